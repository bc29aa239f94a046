"""The table in an xlsx workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from .layout import HEAD, find_layout
from .names import Choices, assign, listing
from .table import LIMIT, Table, as_cell
from .text import NO_TABLE, SAVE, from_lines

_UNPACKED = 5 * LIMIT
"""The XML of a sheet takes about five times the bytes of its CSV."""
_FORMULA = "the formula in cell "
_UNSTORED = "it has no stored value, so open the file in a spreadsheet and save it again"


def from_workbook(archive: zipfile.ZipFile, content: bytes, choices: Choices, sheet: str | None) -> Table:
    """The table in the one sheet that holds data, or in the chosen one."""
    import openpyxl

    if sum(item.file_size for item in archive.infolist()) > _UNPACKED:
        raise ValueError(f"the workbook unpacks to more than {_UNPACKED / 1e6:g} MB: save it as CSV")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions that it skips.
        try:
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored)
                for stored in (True, False)
            )
        except Exception as error:  # A damaged archive fails in zipfile, zlib, the XML parser or openpyxl.
            raise ValueError(f"this is not an xlsx workbook, or it is damaged: {SAVE}") from error
        sheets = {page.title: (page, formulas[page.title]) for page in values.worksheets}
        title = _choose_sheet(sheets, choices) if sheet is None else sheet
        if title not in sheets:
            raise ValueError(f"there is no sheet {title!r}: {listing(list(sheets), 'sheets')}")
        rows = _sheet_rows(*sheets[title])
        table = from_lines(list(islice(rows, HEAD)), rows, choices)
    for column in table.columns.values():
        formula = np.array([str(cell).startswith(_FORMULA) for cell in column.cells], dtype=bool)
        for index in np.flatnonzero(formula[column.codes]):
            table.faults.setdefault(column.rows[index], column.fault(index, _UNSTORED))
    if len(sheets) > 1 and sheet is None:
        table.notes.append(f"Of the {len(sheets)} sheets, only {title!r} was read.")
    return table


def _sheet_rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    """The stored values of each row. A formula that was never worked out is named, not left empty."""
    # Some programs state the dimensions wrongly, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    written = enumerate(formulas.iter_rows())
    try:
        for number, row in enumerate(values.iter_rows()):
            cells = [as_cell(cell.value) for cell in row]
            # A formula whose result is the empty text has the type of a text.
            if blank := [i for i, cell in enumerate(row) if cell.value is None and cell.data_type == "n"]:
                same = next(other for place, other in written if place == number)
                for i in blank:
                    cells[i] = _FORMULA + same[i].coordinate if same[i].data_type == "f" else ""
            yield cells
    except Exception as error:
        raise ValueError(f"the sheet {values.title!r} is damaged: {SAVE}") from error


def _choose_sheet(sheets: Mapping[str, Any], choices: Choices) -> str:
    """The one sheet with a table of outcomes; failing that, the first with a table of any kind."""
    tables, usable = [], []
    for title, sheet in sheets.items():
        if found := find_layout(list(islice(_sheet_rows(*sheet), HEAD)), choices):
            tables.append(title)
            try:
                assign(found.header, choices)
            except ValueError:
                continue
            usable.append(title)
    if len(usable) > 1:
        raise ValueError(
            f"the sheets {', '.join(map(repr, usable))} each hold data: "
            f"choose one with --sheet NAME (in Python, sheet={usable[0]!r})"
        )
    if not tables:
        raise ValueError(NO_TABLE)
    return (usable or tables)[0]
