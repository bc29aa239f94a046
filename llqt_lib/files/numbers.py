"""Cells read as numbers, with a decimal point or a decimal comma.

A cell such as ``1,024`` has two readings. The other cells of its column settle which is meant, or else those
of the other columns; if none does, it is refused.
"""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

from .._arrays import FloatArray, IntArray
from ..experiments.units import SECONDS, unit_of
from .table import Column, Table

_WHOLE = ("shots", "count0", "count1", "counts", "pulses")
_OTHER = {".": ",", ",": "."}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{other} '’])\d{{3}}(\2\d{{3}})*|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_SUFFIX = re.compile(r"(.*[\d.,])\s*(%|[^\W\d]+)")


def real(table: Table, role: str, unit: str | None = None) -> FloatArray:
    """A column of finite numbers. Its cells may state `unit`, or a multiple of it."""
    column = table.columns[role]
    values, marks = np.empty(len(column.cells)), None
    for index, cell in enumerate(column.cells):
        value = cell
        if isinstance(cell, str):
            text, suffix = _split(cell)
            either = _EITHER.fullmatch(text)
            if either and not marks:
                marks = _settle(table, role, index)
            value = _value(text, (either and marks) or table.options.decimal or ".,", suffix, unit)
        values[index] = value
        if not math.isfinite(value):
            column.refuse_cell(index, _remedy(cell))
    return values[column.codes]


def tallies(table: Table, role: str) -> IntArray:
    """A column of counts."""
    column, values = table.columns[role], real(table, role)
    column.refuse(values < 0, "it cannot be negative")
    column.refuse(values > 2**53, "it is too large to be a count")
    hint = ", and a fraction belongs in a column p0 or p1" if role.startswith("count") else ""
    column.refuse(np.abs(values - np.rint(values)) > 1e-6, f"it must be a whole number{hint}")
    return np.rint(values).astype(np.int64)


def tallies_or_given(table: Table, role: str, given: int | None) -> IntArray | None:
    """The shots or the pulses of each row: from their column, from the user, or from both if they agree."""
    if role not in table.columns:
        return None if given is None else np.full(len(table.rows), given)
    values = tallies(table, role)
    if given is not None:
        table.columns[role].refuse(values != given, f"{given} {role} were given, so leave out --{role}")
    return values


def stated_units(column: Column) -> list[str | None]:
    """For each distinct cell of a column, the unit that it ends in."""
    return [_split(cell)[1] for cell in column.cells]


def decimal_marks(table: Table) -> set[str]:
    """The decimal marks of those cells in the table that can be read with only one."""
    return set().union(*map(_shown_marks, table.columns.values()))


def _settle(table: Table, role: str, index: int) -> str:
    """The decimal mark of a column that has a cell with two readings."""
    if table.options.decimal:
        return table.options.decimal
    column = table.columns[role]
    text = _split(column.cells[index])[0]
    held = text[-4]
    marks = _shown_marks(column) or decimal_marks(table) or _count_marks(table)
    if not marks and held == "." and table.delimiter in ", ":
        marks = {"."}
    elif not marks and held == "." and table.delimiter != ";" and not _looks_grouped(column):
        table.notes.append(f"In {column}, the point in {text!r} was read as a decimal point.")
        marks = {"."}
    if len(marks) != 1:
        column.refuse_cell(
            index,
            f"that is either {_plain(text, held)} or {_plain(text, _OTHER[held])}, so state the decimal "
            f"mark with --decimal {held!r} or {_OTHER[held]!r} (in Python, decimal={held!r})",
        )
    (mark,) = marks
    if mark != held and role not in _WHOLE:
        table.notes.append(f"In {column}, {text!r} was read as {_plain(text, mark)}.")
    return mark


def _count_marks(table: Table) -> set[str]:
    """Neither 1,024 shots nor 1,000 shots with a count of 523 can hold a decimal mark."""
    counts = _cells(table, "count0", "count1", "counts")
    most = max(map(int, filter(str.isdecimal, counts)), default=0)
    shots = [int(text[:-4]) for text in _cells(table, "shots") if _EITHER.fullmatch(text)]
    too_few = most > max(shots, default=most)
    texts = filter(_EITHER.fullmatch, _cells(table, *_WHOLE))
    return {_OTHER[text[-4]] for text in texts if too_few or not text.endswith("000")}


def _cells(table: Table, *roles: str) -> list[str]:
    """The distinct cells of some columns that are text."""
    columns = [table.columns[role] for role in roles if role in table.columns]
    return [cell for column in columns for cell in column.cells if isinstance(cell, str)]


def _value(text: str, marks: str, suffix: str | None, unit: str | None) -> float:
    """A number in `unit`, read with the first of the decimal marks that fits it; NaN if it is none."""
    text = next((_plain(text, mark) for mark in marks if _FORMS[mark].fullmatch(text)), "nan")
    if suffix in SECONDS and unit in SECONDS and math.isfinite(float(text)) and float(text):
        return float(Decimal(text).scaleb(round(math.log10(SECONDS[suffix] / SECONDS[unit]))))
    return float(text) if suffix in (None, unit) or {suffix, unit} <= SECONDS.keys() else math.nan


def _remedy(cell: Any) -> str:
    return f"{'fill it in' if cell == '' else 'it must be a finite number, so correct it'} or delete the row"


def _split(cell: Any) -> tuple[Any, str | None]:
    """A cell's number and its unit."""
    match = isinstance(cell, str) and not cell[-1:].isdigit() and _SUFFIX.fullmatch(cell)
    return (match[1], unit) if match and (unit := unit_of(match[2])) else (cell, None)


def _plain(text: str, mark: str) -> str:
    if mark == "." and text.replace(".", "", 1).isdecimal():
        return text
    return re.sub(f"[{_OTHER[mark]} '’]", "", text).replace(",", ".")


def _shown_marks(column: Column) -> set[str]:
    """The decimal marks of those cells that can be read with only one."""
    marks = set()
    for cell in column.cells:
        text = _split(cell)[0]
        if isinstance(text, str) and ("." in text or "," in text):
            possible = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            marks.update(possible if len(possible) == 1 else [])
    return marks


def _looks_grouped(column: Column) -> bool:
    """Whether a column runs like 500, 1.000, 1.500: no format writes decimals so."""
    texts = [cell for cell in column.cells if isinstance(cell, str)]
    return any(map(str.isdecimal, texts)) and any("." in text and text.endswith("0") for text in texts)
