"""A table in memory: for each column, its distinct cells and which of them each row holds."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..experiments.quantity import Quantity
from .names import Choices, Name, understand

LIMIT = 100_000_000
"""The size in bytes of the largest file that is read, and of all the arrays in a binary one."""
_FEW = 5000
"""A column with no role is kept only while it has this few distinct cells, as the qubits of a chip have."""
_BLOCK = 500
_INDEX = re.compile(r"|unnamed\d+|index|idx|row|id|no|shot(index|id|number)?")
"""The names of columns that merely number the rows."""

Rows = Iterable[tuple[int, Sequence[Any]]]


class Options(NamedTuple):
    """What the user said about a source: the arguments of `read_counts`, checked."""

    choices: Choices = ()
    unit: str | None = None
    shots: int | None = None
    pulses: int | None = None
    phase_unit: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass
class Column:
    """One column. Each distinct cell is parsed once, however many rows hold it."""

    header: str
    position: int
    cells: list[Any]
    codes: NDArray[np.integer]
    rows: NDArray[np.int32]
    """The number of each row in its source."""

    @property
    def name(self) -> Name:
        """What the header means."""
        return understand(self.header)

    @property
    def key(self) -> str:
        """What `columns` would call it."""
        return self.header[:60] or str(self.position)

    def __str__(self) -> str:
        return f"column {self.header[:60]!r}" if self.header else f"column {self.position}"

    def unit(self, known: Container[str], given: str | None, flag: str) -> str | None:
        """The unit in the header if it is a known one, and else the one that the user gave with `flag`."""
        named = self.name.unit or ""
        if named in known and given not in (None, named):
            raise ValueError(f"{self} is in {named}, but the unit was given as {given}: leave out {flag}")
        return named if named in known else given

    def select(self, picked: NDArray[Any]) -> Column:
        """Some of the rows, with only the cells that they hold."""
        held, codes = np.unique(self.codes[picked], return_inverse=True)
        return replace(self, cells=[self.cells[i] for i in held], codes=codes, rows=self.rows[picked])

    def levels(self) -> tuple[list[str], NDArray[Any]]:
        """The distinct cells as text, with 3.0 as 3, and the place of each row among them."""
        texts = [
            str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell) for cell in self.cells
        ]
        places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        return list(places), np.array([places[text] for text in texts], dtype=int)[self.codes]

    def groups(self) -> dict[str, NDArray[Any]]:
        """The indices of the rows that hold each distinct text, in order of appearance."""
        names, places = self.levels()
        members = np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1])
        return dict(sorted(zip(names, members, strict=False), key=lambda pair: pair[1][0]))

    def fault(self, index: Any, reason: str) -> str:
        """The message that one row, counted from 0, holds a cell that will not do."""
        cell = self.cells[self.codes[index]]
        value = "is empty" if cell == "" else f"is {cell!r:.40}"
        return f"row {self.rows[index]}: {self} {value}: {reason}"

    def refuse(self, bad: ArrayLike, reason: str) -> None:
        """Raise a ValueError that names the first row that `bad` marks."""
        if np.any(bad):
            raise ValueError(self.fault(np.argmax(bad), reason))

    def refuse_cell(self, index: int, reason: str) -> None:
        """Raise a ValueError that names the first row that holds one of the distinct cells."""
        self.refuse(self.codes == index, reason)


@dataclass
class Table:
    """The columns that have a role, the others, and what the reader of the results should know."""

    columns: dict[str, Column]
    unused: list[str]
    """The names of the columns with no role."""
    labels: list[Column]
    """Those of them that take only a few values, and so may describe the experiments."""
    header: Sequence[str]
    delimiter: str
    notes: list[str] = field(default_factory=list)
    plain: bool = False
    """Whether the file states that it is in the plain format."""
    quantity: Quantity | None = None
    """What such a file says that its p0 stands for."""
    faults: dict[int, str] = field(default_factory=dict)
    """Why some rows, by their numbers, cannot be read. Such a row fails only its own group."""
    options: Options = field(default_factory=Options)

    @property
    def rows(self) -> NDArray[np.int32]:
        """The number of each row in its source."""
        return self.columns["time"].rows

    def select(self, picked: NDArray[Any]) -> Table:
        """Some of the rows, as a table with notes of its own."""
        return replace(
            self,
            columns={role: column.select(picked) for role, column in self.columns.items()},
            labels=[column.select(picked) for column in self.labels],
            unused=list(self.unused),
            notes=list(self.notes),
        )

    def release(self, role: str) -> None:
        """Take a column's role away, so that it is not read."""
        column = self.columns.pop(role)
        self.unused.append(column.header)
        self.labels.append(column)


Tables = Mapping[str, Table | str]
"""The tables of a source by their names. A message stands in for one that should be there but is unusable."""


def collect(header: Sequence[str], roles: Mapping[str, int], rows: Rows, delimiter: str) -> Table:
    """Store numbered rows, each as wide as the header, a block at a time."""
    spare = (i for i in range(len(header)) if i not in roles.values())
    unused = [i for i in spare if not _INDEX.fullmatch(understand(header[i]).stem)]
    roles = {role: index for role, index in roles.items() if not role.startswith("ignore")}
    used = set(roles.values())
    seen: dict[int, dict[Any, int]] = {i: defaultdict(count().__next__) for i in (*used, *unused)}
    numbers = [np.zeros(0, np.int32)]
    blocks = {index: numbers.copy() for index in seen}
    rows = iter(rows)
    while block := list(islice(rows, _BLOCK)):
        numbers.append(np.array([number for number, _ in block], dtype=np.int32))
        for index, codes in list(seen.items()):
            blocks[index].append(np.array([codes[cells[index]] for _, cells in block], dtype=np.int32))
            if index not in used and len(codes) > _FEW:
                del seen[index], blocks[index]
    row_numbers = np.concatenate(numbers)
    stored = {
        i: Column(header[i], i + 1, list(map(tidy, cells)), np.concatenate(blocks.pop(i)), row_numbers)
        for i, cells in seen.items()
    }
    return Table(
        {role: stored[index] for role, index in roles.items()},
        [header[index] for index in unused],
        [stored[index] for index in unused if index in stored],
        header,
        delimiter,
    )


def as_cell(value: Any) -> Any:
    """A number or a text. What is missing is the empty text."""
    if isinstance(value, int | str):
        return value
    if isinstance(value, float | Real):
        return float(value) if value == value else ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None or str(value) == "<NA>" else str(value)


def tidy(cell: Any) -> Any:
    """A cell without padding, a comment after it, or typographic forms of digits and signs."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        )
        cell = cell.replace("−", "-").replace("–", "-").replace("\ufeff", "")
    return cell.strip().rstrip("\x1a").partition(" #")[0].rstrip()
