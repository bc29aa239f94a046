"""Named arrays as tables, for HDF5, xarray and NumPy alike.

An array of outcomes spans a grid, such as times × qubits. Its table has one row for each point of the grid,
and one column for each array that lies along some of its axes. An axis with no name is known by its length.
"""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .frames import from_columns
from .names import OUTCOMES, Choices, assign, find, listing, understand
from .presumptions import presumed_roles
from .table import LIMIT, Table, Tables, as_cell

_CELLS = LIMIT // 8
"""The most cells in the tables of one file: as many numbers as fit in the largest file."""
_QUBIT = re.compile(r"q(ubit)?[ _]?\d+", re.IGNORECASE)


class Array(NamedTuple):
    """One array, with the header that a text file would give it."""

    key: str
    """Its name in the file."""
    header: str
    values: NDArray[Any]
    axes: tuple[str, ...]
    swept: bool = False
    """Whether the file says that it was set, and not measured."""

    @staticmethod
    def split(
        key: str,
        values: NDArray[Any],
        attributes: Mapping[str, Any] | None = None,
        axes: Sequence[str] = (),
        swept: bool = False,
    ) -> list[Array]:
        """The real arrays in one that may be structured or complex, named by its key and attributes."""
        if values.dtype.names:
            return [array for field in values.dtype.names for array in Array.split(field, values[field])]
        if not axes:
            values = values.squeeze()
            axes = [f"axis of {length}" for length in values.shape]
        parts = {" real": values.real, " imag": values.imag} if values.dtype.kind == "c" else {"": values}
        return [
            Array(key + end, _header(key, attributes or {}, end, swept), part, tuple(axes), swept)
            for end, part in parts.items()
        ]

    def lies_on(self, grid: Mapping[str, int]) -> bool:
        """Whether each of its axes is another of a grid's."""
        along = dict(zip(self.axes, self.values.shape, strict=True))
        return len(along) == len(self.axes) and along.items() <= grid.items()

    def on(self, grid: Mapping[str, int]) -> NDArray[Any]:
        """The value at each point of a grid: shape (rows,)."""
        turned = self.values.transpose([self.axes.index(axis) for axis in grid if axis in self.axes])
        shape = [length if axis in self.axes else 1 for axis, length in grid.items()]
        return np.broadcast_to(turned.reshape(shape), tuple(grid.values())).ravel()


def _header(key: str, attributes: Mapping[str, Any], end: str, swept: bool) -> str:
    """The first of an array's names that has a meaning, with its unit."""
    # Quantify may store each attribute as JSON, and so in quotation marks.
    long, short, *units = (
        str(as_cell(attributes.get(name))).strip('" ') for name in ("long_name", "name", "units", "unit")
    )
    unit = next((f" ({unit})" for unit in units if unit), "")
    headers = [name + end + ("" if understand(name).unit else unit) for name in (long, short, key) if name]
    header = max(headers, key=lambda header: understand(header).role is not None, default="")
    return f"swept {header}" if swept and understand(header).role in OUTCOMES else header


def tables_of(
    parts: Mapping[str, list[Array]], choices: Choices, sheet: str | None, quadratures: bool = False
) -> Tables:
    """The tables of outcomes among the named parts of a file, each a list of arrays.

    With `quadratures`, two measured arrays of one unit are I and Q, whatever their names. A part with no
    table is passed over, unless its arrays have the names of a part with one: then it is a qubit that failed.
    """
    parts = dict(_for_each_qubit(parts, choices))
    if sheet is not None and sheet not in parts:
        raise ValueError(f"there is no table {sheet!r}: {listing(list(parts), 'tables')}")
    tables: dict[str, Table | str] = {}
    faults, room = dict[str, tuple[int, str]](), _CELLS
    for title, arrays in (parts if sheet is None else {sheet: parts[sheet]}).items():
        for grid in _grids(arrays):
            columns = _columns(arrays, grid, choices)
            if (room := room - math.prod(grid.values()) * len(columns)) < 0:
                raise ValueError(
                    f"the arrays make more than the limit of {_CELLS:,} cells: save fewer of them"
                )
            others = [array for array in arrays if array.axes and not array.lies_on(grid)]
            try:
                table = _table(columns, grid, choices, quadratures)
            except ValueError as error:
                faults[title] = max(faults.get(title, (0, "")), _fault(title, error, columns, others))
                continue
            table.unused += [array.header for array in others]
            tables[f"{title}{list(grid.values())}" if title in tables else title] = table
    if not tables:
        raise ValueError(max(faults.values())[1] if faults else "the file holds no arrays of numbers")
    names = {title: {_QUBIT.sub("q", array.key) for array in arrays} for title, arrays in parts.items()}
    usable = [names[title] for title in parts if title in tables]
    failed = {title: message for title, (_, message) in faults.items() if names[title] in usable}
    return tables | {title: failed[title] for title in failed if title not in tables}


def _for_each_qubit(parts: Mapping[str, list[Array]], choices: Choices) -> Iterator[tuple[str, list[Array]]]:
    """The parts, with any that holds arrays q0, q1, ... cut into one for each."""
    for title, arrays in parts.items():
        qubits = {array.key: array for array in arrays if _QUBIT.fullmatch(array.key)}
        if len(qubits) < 2 or qubits.keys() & {name for _, name in choices}:
            yield title, arrays
            continue
        shared = [array for array in arrays if array.key not in qubits]
        yield from ((f"{title}/{key}".strip("/"), [*shared, array]) for key, array in qubits.items())


def _grids(arrays: Sequence[Array]) -> list[dict[str, int]]:
    """The length of each axis, for each set of distinct axes that an array spans."""
    spanning = {frozenset(array.axes): array for array in arrays if 0 < len({*array.axes}) == len(array.axes)}
    return [dict(zip(array.axes, array.values.shape, strict=True)) for array in spanning.values()]


def _columns(arrays: Sequence[Array], grid: Mapping[str, int], choices: Choices) -> list[Array]:
    """The arrays that lie on a grid, and a count from 0 for each of several axes that has none of its own."""
    columns = []
    for array in arrays:
        named = any(find([array.key, array.header], str(name)) for _, name in choices)
        wanted = array.axes or named or understand(array.header).role in ("shots", "pulses", "basis")
        if wanted and array.lies_on(grid):
            columns.append(array)
    bare = [axis for axis in grid if len(grid) > 1 and (axis,) not in [array.axes for array in columns]]
    return columns + [Array(axis, axis, np.arange(min(grid[axis], _CELLS)), (axis,), True) for axis in bare]


def _table(columns: list[Array], grid: Mapping[str, int], choices: Choices, quadratures: bool) -> Table:
    header = [array.header for array in columns]
    places = {array.key: place for place, array in enumerate(columns, 1) if array.key != array.header}
    choices = [(role, places.get(str(name), name)) for role, name in choices]
    measured = [i for i, array in enumerate(columns) if _is_measured(array, grid)]
    presumed = presumed_roles(header, choices, measured, quadratures)
    roles = assign(header, choices, presumed)
    outcome = next(columns[roles[role]] for role in OUTCOMES if role in roles)
    if len(outcome.axes) < len(grid):
        raise ValueError(f"{outcome.header!r} does not fill the grid {tuple(grid.values())}")
    rows = _finished(outcome.on(grid))
    table = from_columns(header, roles, [array.on(grid)[:rows] for array in columns])
    if rows < outcome.values.size:
        table.notes.append(f"The rows after row {rows} were left out: they are NaN, as in a stopped run.")
    table.notes.extend(_guesses(table, presumed))
    return table


def _guesses(table: Table, presumed: Container[str]) -> list[str]:
    """A note on each column whose role came from its place, and not from its name."""
    return [
        f"The {column} was taken as the {role}."
        for role, column in table.columns.items()
        if role in ("time", "signal") and role in presumed and column.name.role != role
    ]


def _fault(title: str, error: ValueError, columns: list[Array], others: list[Array]) -> tuple[int, str]:
    """How near some arrays came to being a table, and why they are none."""
    timed = any(understand(array.header).role == "time" for array in columns)
    message = f"in {title!r}, {error}" if title else str(error)
    unnamed = [array for array in columns if array.values.size > 1 and not understand(array.header).role]
    if dead := [array.header for array in unnamed if not _varies(array)]:
        message += f". These arrays never vary: {', '.join(repr(name[:40]) for name in dead[:6])}"
    if others:
        shapes = ", ".join(f"{array.header[:40]!r} {array.values.shape}" for array in others[:6])
        message += f". These arrays have another shape, or two axes of one length: {shapes}"
    return len(columns) + (_CELLS if timed else 0), message


def _is_measured(array: Array, grid: Mapping[str, int]) -> bool:
    numeric = array.values.dtype.kind in "fiu" and len(array.axes) == len(grid)
    return numeric and not array.swept and (array.values.size < 2 or _varies(array))


def _varies(array: Array) -> bool:
    return bool((array.values != array.values.flat[0]).any())


def _finished(outcomes: NDArray[Any]) -> int:
    """The number of rows up to the last that is not NaN, with which a file is filled before a run."""
    filled = np.flatnonzero(outcomes == outcomes)
    return int(filled[-1]) + 1 if len(filled) else len(outcomes)
