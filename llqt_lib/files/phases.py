"""A column of phases: the scanned phase of the last pulse, or the measured phase of the readout."""

from __future__ import annotations

import numpy as np

from .._arrays import FloatArray
from ..experiments.units import RADIANS, VOLTS
from .layout import is_numeric
from .names import MAGNITUDE, OUTCOMES, option, understand
from .numbers import real
from .table import Column, Table

_RADIANS_REACH = (2.0, 13.0)
"""A scan in radians goes beyond 2, where one in turns or in units of π ends, and stops by two turns."""
_DEGREES_REACH = (45.0, 720.0)


def settle_phase(table: Table) -> None:
    """Decide what a column stands for whose name says no more than "phase".

    Beside counts or probabilities it was set. Beside an analogue signal it was set if its values and the
    times form a grid; otherwise it was measured, and completes a magnitude unless the user chose that.
    """
    chosen = dict(table.options.choices).keys()
    if "phase" not in table.columns.keys() - chosen:
        return
    column, signal = table.columns["phase"], table.columns.get("signal")
    analogue = any(understand(name).role in ("signal", "i", "contrast") for name in table.header)
    if table.columns.keys() & {"contrast", "prep", "prep_x"} or not any(map(is_numeric, column.cells)):
        table.release("phase")
    elif "pulse" in column.name.stem:
        return
    elif len(column.cells) == 1 and column.name.unit not in RADIANS:
        table.release("phase")
    elif analogue and not _is_scanned(column, table.columns["time"]):
        magnitude = signal and (MAGNITUDE.fullmatch(signal.name.stem) or signal.name.unit in VOLTS)
        if magnitude and chosen.isdisjoint(OUTCOMES):
            table.columns.setdefault("readout_phase", table.columns.pop("phase"))
        else:
            table.release("phase")


def _is_scanned(column: Column, time: Column) -> bool:
    """Whether the phases recur, and fill at least half of the grid that they span with the times."""
    pairs = np.unique(time.codes.astype(np.int64) * len(column.cells) + column.codes)
    return 2 * len(pairs) >= len(time.cells) * len(column.cells)


def radians(table: Table, role: str) -> FloatArray:
    """The `phase` or the `readout_phase` of each row, in radians: shape (rows,)."""
    column = table.columns[role]
    unit = column.unit(RADIANS, table.options.phase_unit, "--phase-unit")
    phases = real(table, role, unit)
    if role == "phase":
        unit = unit or _unit_of_scan(column, phases)
        table.notes.append(f"The {column} was read as the phase of the last pulse, in {unit}.")
    elif unit is None:
        unit = "deg" if np.abs(phases).max() > _RADIANS_REACH[1] else "rad"
        table.notes.append(f"The {column} was taken to be in {unit}; --phase-unit says otherwise.")
    return phases * RADIANS[unit]


def _unit_of_scan(column: Column, phases: FloatArray) -> str:
    reach, quarters = np.abs(phases).max(), phases / (np.pi / 2)
    recurring = 2 * len(column.cells) <= len(phases) or (phases == np.rint(phases)).all()
    if _DEGREES_REACH[0] <= reach <= _DEGREES_REACH[1] and recurring:
        return "deg"
    if _RADIANS_REACH[0] < reach < _RADIANS_REACH[1] or np.allclose(quarters, np.rint(quarters), 0, 0.01):
        return "rad"
    raise ValueError(
        f"{column} reaches {reach:.4g}, which leaves its unit open: give it with --phase-unit "
        f"rad, deg, turns or pi (in Python, phase_unit='rad'), or use {option('ignore', column.key)}"
    )
