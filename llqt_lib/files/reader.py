"""From files and tables in memory to data: one set, or one for each group."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from .._arrays import count
from ..experiments.data import Counts, Signal
from ..experiments.groups import Groups
from ..experiments.units import RADIANS, time_unit, unit_of
from .joining import joined, short_names
from .names import checked_choices, listing
from .numbers import decimal_marks
from .outcomes import read_outcomes
from .phases import settle_phase
from .settings import read_settings
from .sources import tables_in
from .table import Options, Table, Tables
from .unused import account_for_unused

_EMPTY = "there is a header but no row of data below it"
_PARTS = ("qubit", "array")
"""What `by` may call the arrays of a file."""
_TOTALS = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)


@overload
def read_counts(source: Any, *, by: str, **options: Any) -> Groups[Counts | Signal]: ...
@overload
def read_counts(source: Any, *, by: None = None, **options: Any) -> Counts | Signal: ...
def read_counts(  # type: ignore[misc]
    source: Any,
    *,
    by: str | None = None,
    columns: Mapping[str, Any] | None = None,
    unit: str | None = None,
    shots: int | None = None,
    pulses: int | None = None,
    phase_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Counts | Signal | Groups[Counts | Signal]:
    """Read measurements from a file as it was saved, or from a table in memory.

    Whatever was assumed or left out is in the result's ``notes``, and whatever is ambiguous raises a
    ValueError that names the row and the remedy.

    Parameters
    ----------
    source
        The path of a text, xlsx, HDF5 or NumPy file of at most 100 MB; a DataFrame, a dictionary of columns,
        a structured array, an xarray Dataset or Qiskit's ExperimentData; or a list of these, to be joined.
    by
        The column whose values name the groups, such as qubits or runs. ``"file"`` makes a group of each
        file in a list, and ``"qubit"`` of each table in a NumPy or HDF5 file, unless a column has that name.
    columns
        The name, or the position from 1, of each column that its header does not explain, such as
        ``{"time": "x", "count0": 3}``. The roles are time, shots, count0, count1, p0, p1, expectation,
        contrast, signal, error, signal2, error2, i, q, readout_phase, outcome, counts, basis, pulses,
        phase, prep, prep_x to meas_z, and ignore.
    unit
        The unit of the times, if the header has none: s, ms, us, ns, ps or dt. Times are converted only
        to join several files, to the unit of the first.
    shots, pulses
        The number of shots, and of π pulses, in each row, if no column has it.
    phase_unit
        The unit of a column of phases, if the header has none: rad, deg, turns or pi.
    decimal
        The decimal mark, ``"."`` or ``","``, if the numbers leave it open.
    sheet
        The sheet of a workbook, or the table of a NumPy or HDF5 file, if several hold data.

    Returns
    -------
    Counts, Signal or Groups
        A `Signal` for an average with no number of shots, and `Counts` otherwise, with outcomes of shape
        (rows,) in the order of the file. Rows of single shots are pooled by setting. With `by`, a mapping
        from each name to such data, whose ``failed`` has the message of each group that could not be read.

    Examples
    --------
    >>> data = read_counts({"Delay (µs)": [0.5, 2.0], "ones": [9, 38]}, shots=100)
    >>> data.zeros, data.time_unit
    (array([91, 62]), 'us')
    >>> read_counts({"qubit": [0, 1, 2], "time": 0.5, "count0": [91, 88, -1]}, shots=100, by="qubit")
    <Groups: 0, 1; failed: 2>
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal is {decimal!r}: the decimal mark is '.' or ','")
    if phase_unit is not None and unit_of(str(phase_unit)) not in RADIANS:
        raise ValueError(f"the unit of phase is {phase_unit!r}: it must be one of {', '.join(RADIANS)}")
    options = Options(
        checked_choices(columns) + ([] if by is None else [("by", str(by))]),
        time_unit(unit),
        None if shots is None else count("shots", shots),
        None if pulses is None else count("pulses", pulses, least=0),
        phase_unit and unit_of(phase_unit),
        decimal,
        sheet,
    )
    sources = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    if not sources:
        raise ValueError("the list of files is empty")
    if by is not None:
        return _read_groups(sources, str(by), options)
    parts = [
        (name, _read_source(one, options)) for name, one in zip(short_names(sources), sources, strict=True)
    ]
    return joined(parts) if len(parts) > 1 else parts[0][1]


def _located(source: Any, error: Exception) -> str:
    """The message of an error, after the file that it is about."""
    message = getattr(error, "strerror", None) or str(error)
    return f"{source}: {message}" if isinstance(source, str | os.PathLike) else message


def _read_source(source: Any, options: Options) -> Counts | Signal:
    try:
        tables = _tables(source, options)
        first, *others = tables
        if others:
            raise ValueError(
                f"{listing(list(tables), 'tables')}: take each as a group with --by qubit (in Python, "
                f"by='qubit'), or choose one with --sheet {first!r} (in Python, sheet={first!r})"
            )
        return _read(tables[first])
    except ValueError as error:
        raise ValueError(_located(source, error)) from error.__cause__


def _tables(source: Any, options: Options) -> Tables:
    source = Path(source).expanduser() if isinstance(source, str | os.PathLike) else source
    tables = tables_in(source, options)
    for table in tables.values():
        if isinstance(table, Table):
            table.options = options
            settle_phase(table)
    return tables


def _read(table: Table | str) -> Counts | Signal:
    if isinstance(table, str):
        raise ValueError(table)
    if not len(table.rows):
        raise ValueError(_EMPTY)
    if table.faults and (faulty := np.isin(table.rows, list(table.faults))).any():
        raise ValueError(table.faults[table.rows[np.argmax(faulty)]])
    settings, unit = read_settings(table)
    data = read_outcomes(table, settings)
    account_for_unused(table, data)
    if "outcome" in table.columns:
        firsts = np.unique(data.settings.distinct()[1], return_index=True)[1]
        data = data.merged().replace(row_names=np.asarray(data.row_names)[firsts])
    notes = tuple(dict.fromkeys(table.notes))
    return data.replace(time_unit=unit, notes=notes, quantity=table.quantity or data.quantity)


def _read_groups(sources: Sequence[Any], by: str, options: Options) -> Groups[Counts | Signal]:
    parts: dict[str, list[tuple[str, Counts | Signal]]] = {}
    failed: dict[str, str] = {}
    for file, source in zip(short_names(sources), sources, strict=True):
        try:
            pieces = list(_pieces(_tables(source, options), file, by))
        except (ValueError, OSError) as error:
            if len(sources) == 1 and isinstance(error, OSError):
                raise
            failed[file], pieces = _located(source, error), []
        for name, table in pieces:
            try:
                parts.setdefault(name, []).append((file, _read(table)))
            except ValueError as error:
                failed.setdefault(name, _located(source, error))
    return _gathered(parts, failed, several=len(sources) > 1)


def _pieces(tables: Tables, file: str, by: str) -> Iterator[tuple[str, Table | str]]:
    """The name and the rows of each group in one file."""
    for title, table in tables.items():
        within = [title] if len(tables) > 1 else []
        if isinstance(table, Table) and not len(table.rows) and not within:
            raise ValueError(_EMPTY)
        if isinstance(table, Table) and "by" in table.columns:
            yield from ((":".join([*within, name]), part) for name, part in _split(table))
        elif by == "file":
            yield ":".join([file, *within]), table
        elif isinstance(table, str) or (title and by in _PARTS):
            yield title, table
        else:
            raise ValueError(f"there is no column {by!r} to group by: {listing(table.header)}")


def _split(table: Table) -> Iterator[tuple[str, Table]]:
    """The rows that share each value of the column `by`."""
    column = table.columns.pop("by")
    # The whole file may show a decimal mark that one group does not.
    if not table.options.decimal and len(marks := decimal_marks(table)) == 1:
        table.options = table.options._replace(decimal=min(marks))
    for name, picked in column.groups().items():
        if not name or (len(picked) == 1 and _TOTALS.fullmatch(name)):
            reason = "that is no measurement, so delete the row" if name else "the row is in no group"
            table.faults[column.rows[picked[0]]] = column.fault(picked[0], reason)
        yield name or "(empty)", table.select(picked)


def _gathered(
    parts: Mapping[str, list[tuple[str, Counts | Signal]]], failed: dict[str, str], several: bool
) -> Groups[Counts | Signal]:
    """Each group's rows from all the files. If no group is left, the fault is not that of any one."""
    groups = {}
    for name in [name for name in parts if name not in failed]:
        try:
            alone = not several or [name] == [file for file, _ in parts[name]]
            groups[name] = parts[name][0][1] if alone else joined(parts[name])
        except ValueError as error:
            failed[name] = str(error)
    if not groups:
        raise ValueError(next(iter(failed.values()), _EMPTY))
    return Groups(groups, failed)
