"""Which reader a file or an object needs. The content tells, not the name."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import hdf5, numpy_files
from .arrays import Array, tables_of
from .frames import from_frame
from .names import Choices
from .qiskit_experiments import from_experiment
from .table import LIMIT, Options, Tables
from .text import SAVE, from_text
from .workbooks import from_workbook


def tables_in(source: Any, options: Options) -> Tables:
    """The tables in a file or an object, by their names. A lone table may have the empty name."""
    choices, sheet = options.choices, options.sheet
    if isinstance(source, Path):
        return _from_file(_content(source), choices, sheet)
    if hasattr(source, "data_vars"):
        return tables_of({"": hdf5.xarray_arrays(source)}, choices, sheet, quadratures=True)
    if hasattr(source, "experiment_type") and hasattr(source, "data"):
        return {"": from_experiment(source, options)}
    if isinstance(source, np.ndarray) and source.dtype.names:
        return tables_of({"": Array.split("", source)}, choices, sheet)
    if isinstance(source, Mapping) or (hasattr(source, "columns") and hasattr(source, "index")):
        return {"": from_frame(source, choices)}
    raise ValueError(
        f"read_counts takes a path or a table with named columns, not {type(source).__name__}: "
        "for arrays use Counts(times, shots, zeros), and for Qiskit's results from_qiskit"
    )


def _content(path: Path) -> bytes:
    if path.is_dir():
        raise ValueError("this is a folder: give the file of counts in it")
    with path.open("rb") as file:
        size = path.stat().st_size
        # A pipe has no size until it is read.
        content = b"" if size > LIMIT else file.read(size or LIMIT + 1)
    if max(size, len(content)) > LIMIT:
        raise ValueError(
            f"the file is larger than the limit of {LIMIT / 1e6:g} MB: add up the shots of each setting first"
        )
    return content


def _from_file(content: bytes, choices: Choices, sheet: str | None) -> Tables:
    if hdf5.is_hdf5(content):
        return tables_of(hdf5.arrays_in(content, sheet), choices, sheet, quadratures=True)
    if content.startswith(np.lib.format.MAGIC_PREFIX):
        return tables_of(numpy_files.arrays_in({"": content}), choices, sheet)
    if content.startswith(b"PK\x03\x04"):
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
        except Exception as error:
            raise ValueError(
                f"this xlsx or npz file is cut short or damaged: copy it again, or {SAVE}"
            ) from error
        if any(name.endswith(".npy") for name in archive.namelist()):
            return tables_of(numpy_files.arrays_in(numpy_files.members(archive)), choices, sheet)
        return {"": from_workbook(archive, content, choices, sheet)}
    if sheet is not None:
        raise ValueError(f"the sheet {sheet!r} was asked for, but this is not an xlsx workbook")
    return {"": from_text(content, choices)}
