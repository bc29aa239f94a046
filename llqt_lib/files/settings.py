"""The settings in a table: times, bases, pulses, phases, and the directions of tomography."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import FloatArray
from ..experiments.settings import Settings
from ..experiments.units import SECONDS, is_time
from ..physics.states import AXES, STATES
from .names import SETTING, option
from .numbers import real, stated_units, tallies_or_given
from .phases import radians
from .table import Column, Table

_STATE_NAMES = {
    "0": r"0|\+z|z\+|zp|zero|g",
    "1": r"1|-z|z-|zm|one|e",
    "+": r"\+|\+x|x\+|xp",
    "-": r"-|-x|x-|xm",
    "+i": r"\+?i|i\+|\+y|y\+|yp",
    "-i": r"-i|i-|-y|y-|ym",
}
_BASIS_NAMES = {axis: rf"\+?(sigma|σ|s|pauli)?{axis.lower()}" for axis in AXES}


def read_settings(table: Table) -> tuple[Settings, str | None]:
    """The settings of each row, and the unit of their times."""
    unit = _unit(table)
    time = table.columns["time"]
    times = real(table, "time", unit)
    time.refuse(times < 0, "a time cannot be negative")
    columns: dict[str, Any] = {}
    if "basis" in table.columns:
        columns["basis"] = labels(table.columns["basis"], _BASIS_NAMES, "a basis is X, Y or Z")
    if (pulses := tallies_or_given(table, "pulses", table.options.pulses)) is not None:
        columns["pulses"] = pulses
    if np.any(pulses) and re.fullmatch("taus?|τ|controlledvariable", time.name.stem):
        table.notes.append(
            f"The {time} was taken as the total time of free evolution, not the time between pulses."
        )
    if "phase" in table.columns:
        columns["pulse_phase"] = radians(table, "phase")
    columns |= _directions(table, columns.get("basis"))
    return Settings(times, **columns, **_further(table, set(columns))), unit


def labels(column: Column, patterns: Mapping[str, str], reason: str) -> NDArray[np.str_]:
    """For each row, the label whose pattern its cell matches, however a spreadsheet has dressed it."""
    found = []
    for index, cell in enumerate(column.cells):
        text = re.sub(r"""[\s_|<>⟩〉'"=]""", "", str(cell).lower()).replace("plus", "+").replace("minus", "-")
        text = re.sub(r"^([-+]?[01])([.,]0*)?(e[-+]?0+)?$", r"\1", text)
        found.append(next((label for label, pattern in patterns.items() if re.fullmatch(pattern, text)), ""))
        if not found[-1]:
            column.refuse_cell(index, reason)
    return np.array(found)[column.codes]


def _unit(table: Table) -> str | None:
    column = table.columns["time"]
    named, unit = column.name.unit, column.unit([*SECONDS, "dt"], table.options.unit, "--unit")
    in_cells = stated_units(column)
    if unit is None and (stated := [one for one in in_cells if is_time(one)]):
        unit = min(stated, key=lambda one: SECONDS.get(one or "", np.inf))
        for index, (cell, one) in enumerate(zip(column.cells, in_cells, strict=True)):
            if one is None and str(cell).strip("0.,"):
                column.refuse_cell(index, "other times state their unit, so this one must too")
    if unit is None and named:
        table.notes.append(f"The unit {named[:20]!r} of the times is not a known one, so results carry none.")
    return unit


def _directions(table: Table, basis: NDArray[np.str_] | None) -> dict[str, FloatArray]:
    """The Bloch vectors `prep` and `meas`, if the table is one of tomography."""
    prep, meas = _vectors(table, "prep"), _vectors(table, "meas")
    if column := table.columns.get("prep"):
        reason = (
            "a preparation is 0, 1, +, -, +i or -i; "
            "a spreadsheet takes +i and -i for formulas, so write |+i> and |-i> there"
        )
        states = labels(column, _STATE_NAMES, reason)
        if prep is None and meas is None and not table.plain and (states == "+").all():
            table.notes.append("Every row is prepared in |+>, so the data were read as a Ramsey experiment.")
            return {}
        named = vectors_of(states, STATES)
        if prep is None:
            prep = named
        column.refuse((prep * named).sum(axis=1) < 0.5, "prep_x, prep_y and prep_z give another state")
    if prep is None:
        if meas is None:
            return {}
        raise ValueError(f"directions are measured but none is prepared: add a column, or {option('prep')}")
    if meas is None:
        if basis is None:
            raise ValueError(
                "states are prepared but no column says what is measured: "
                f"add meas_x, meas_y and meas_z, or a basis, which you can name with {option('basis')}"
            )
        meas = vectors_of(basis, AXES)
    return {"prep": prep, "meas": meas}


def vectors_of(names: NDArray[np.str_], vectors: Mapping[str, tuple[float, ...]]) -> FloatArray:
    """The vector of each name."""
    distinct, places = np.unique(names, return_inverse=True)
    return np.array([vectors[name] for name in distinct])[places]


def _vectors(table: Table, name: str) -> FloatArray | None:
    roles = [f"{name}_{axis}" for axis in "xyz"]
    missing = [role for role in roles if role not in table.columns]
    if len(missing) == 3:
        return None
    if missing:
        raise ValueError(
            f"a Bloch vector needs the column {missing[0]} too: name it with {option(missing[0])}"
        )
    vectors = np.column_stack([real(table, role) for role in roles])
    lengths = np.hypot.reduce(vectors, axis=1)
    first = table.columns[roles[0]]
    first.refuse(lengths > 1.02, f"with {roles[1]} and {roles[2]}, it makes a Bloch vector longer than 1")
    first.refuse((lengths == 0) & (name == "meas"), "so are meas_y and meas_z, which leaves no direction")
    if table.plain:
        return vectors
    if (rounded := (np.abs(lengths - 1) > 1e-9) & (lengths >= 0.98)).any() and (lengths >= 0.98).all():
        vectors[rounded] /= lengths[rounded, None]
        table.notes.append(f"The {name} vectors are within 2% of unit length, and were scaled to it.")
    elif rounded.any() or (lengths < 0.98).any():
        vectors /= np.maximum(lengths, 1)[:, None]
        table.notes.append(
            f"Some {name} vectors are shorter than 1, down to {lengths.min():.3g}, and stay so."
        )
    return vectors


def _further(table: Table, taken: set[str]) -> dict[str, FloatArray]:
    """The columns ``setting:name`` and ``setting:name[0]``, which a user's own model reads."""
    parts: dict[str, dict[int, FloatArray]] = {}
    for role in table.columns:
        if match := SETTING.fullmatch(role):
            parts.setdefault(match[1], {})[int(match[2] or -1)] = real(table, role)
    for name, part in parts.items():
        if name in {"time", "times", "basis", "pulses", "columns", "self", *taken} or hasattr(Settings, name):
            raise ValueError(f"a further setting cannot be called {name!r}: rename its column")
        if sorted(part) not in ([-1], list(range(len(part)))):
            raise ValueError(f"the components of setting:{name} must be numbered from 0, with none left out")
    return {
        name: part[-1] if -1 in part else np.column_stack([part[i] for i in sorted(part)])
        for name, part in parts.items()
    }
