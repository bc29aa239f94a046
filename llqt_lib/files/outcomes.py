"""What was seen in each row: counts, a single shot, a probability, a contrast or an averaged signal."""

from __future__ import annotations

import numpy as np

from .._arrays import FloatArray, IntArray
from ..experiments.data import Counts, Signal
from ..experiments.quantity import ARBITRARY_RANGE, Quantity
from ..experiments.settings import Settings
from ..experiments.units import VOLTS
from .names import OUTCOMES, option
from .numbers import real, stated_units, tallies, tallies_or_given
from .quadratures import projection
from .settings import labels
from .table import Column, Table

_BITS = {"0": "0|0x0|g|ground|false", "1": r"1|0x1|e|excited|true", "+1": r"\+1|\+", "-1": "-1|-"}
_QUANTITIES = {
    "p0": Quantity(),
    "p1": Quantity("probability of outcome 1", offset=1.0, gain=-1.0),
    "expectation": Quantity("expectation value", offset=-1.0, gain=2.0),
    "contrast": Quantity("contrast", offset=-1.0, gain=2.0, kind="contrast"),
}
_GIVE_SHOTS = "--shots N (in Python, shots=N)"
_SHOTS_UNUSED = "The number of shots was not used, as {} is not a fraction of them."
_PROBABILITY = (-0.2, 1.2)
"""A signal within these bounds may be a probability, which a readout correction can push past 0 or 1."""
_LEAST_SWING = 0.1
"""A signal that varies by less is more likely a voltage than a probability."""
_FRINGE = 1 / 3
"""A contrast that falls below zero by this share of its maximum is oscillating, which noise would not do."""


def read_outcomes(table: Table, settings: Settings) -> Counts | Signal:
    """The data in a table, row for row. What had to be assumed is added to its notes."""
    columns = table.columns
    seen = [columns[role] for role in OUTCOMES if role in columns]
    if all(set(column.cells) == {""} for column in seen):
        raise ValueError(
            f"{seen[0]} is empty in every row: if this is a plan of measurements, "
            "fill in what was measured at each setting first"
        )
    shots = tallies_or_given(table, "shots", table.options.shots)
    data: Counts | Signal
    if "outcome" in columns:
        data = _single_shots(table, settings, shots)
    elif "counts" in columns:
        key = columns["counts"].key
        raise ValueError(
            f"{columns['counts']} does not say which outcome it counts: "
            f"say so with {option('count0', key)}, or with count1 in place of count0"
        )
    elif columns.keys() & {"i", "readout_phase", "signal2"}:
        data = _pair(table, settings)
        if shots is not None:
            table.notes.append(_SHOTS_UNUSED.format("a pair of signals"))
    elif columns.keys() & {"count0", "count1"}:
        data = _counts(table, settings, shots)
    else:
        data = _averages(table, settings, shots)
    if isinstance(data, Counts) and "error" in columns:
        table.notes.append(f"The {columns['error']} was not used: the errors follow from the counts.")
    return data


def _measured(table: Table, settings: Settings, shots: IntArray, zeros: IntArray) -> Counts:
    """The counts of the rows that have any shots. An outcome that never came up needs no note."""
    if not shots.any():
        raise ValueError("every row has 0 shots")
    if not shots.all() and "outcome" not in table.columns:
        empty = table.rows[shots == 0]
        table.notes.append(f"Rows with no shots were left out: {len(empty)} of them, from row {empty[0]}.")
    some = slice(None) if shots.all() else shots > 0  # A slice spares a copy of a million single shots.
    return Counts(settings.select(some), shots[some], zeros[some]).replace(row_names=table.rows[some])


def _counts(table: Table, settings: Settings, shots: IntArray | None) -> Counts:
    counts = {role: tallies(table, role) for role in ("count0", "count1") if role in table.columns}
    role = next(iter(counts))
    column = table.columns[role]
    if len(counts) == 2:
        total = counts["count0"] + counts["count1"]
        if shots is not None and (wrong := total != shots).any():
            row, stated = np.argmax(wrong), table.columns.get("shots")
            advice = f"add {option('ignore', stated.key)}" if stated else "leave out --shots"
            column.refuse(
                wrong,
                f"with {table.columns['count1']} that makes {total[row]} shots, not {shots[row]}; "
                f"if the others were discarded, {advice}",
            )
        shots = total
    if shots is None:
        raise ValueError(
            f"{column} holds counts, but not out of how many shots: "
            f"give their number with {_GIVE_SHOTS}, or their column with {option('shots')}"
        )
    over = counts[role] > shots
    column.refuse(over, f"a count cannot exceed its shots, which are {shots[np.argmax(over)]}")
    if role == "count0":
        return _measured(table, settings, shots, counts[role])
    return _measured(table, settings, shots, shots - counts[role]).replace(quantity=_QUANTITIES["p1"])


def _single_shots(table: Table, settings: Settings, shots: IntArray | None) -> Counts:
    """One row for each shot, or for each outcome with its count."""
    column = table.columns["outcome"]
    reason = (
        "the outcome of a shot on one qubit is 0 or 1; for anything else give the column its role, "
        f"such as count0, p1 or signal, with {option('count0', column.key)}"
    )
    bits = labels(column, _BITS, reason)
    zero = bits == "0"
    if np.isin(bits, ["+1", "-1"]).any() and (bits == "-1").any():
        column.refuse(zero, "other outcomes are -1, so use either 0 and 1, or +1 and -1")
        zero = bits != "-1"
        table.notes.append("The outcomes +1 and -1 were read as eigenvalues: +1 is outcome 0.")
    elif not zero.any() and (bits == "+1").all():
        zero = ~zero
    weights = tallies(table, "counts") if "counts" in table.columns else np.ones(len(zero), dtype=np.int64)
    if shots is not None and (shots != weights).any():
        _check_totals(table, settings, weights, shots)
    return _measured(table, settings, weights, weights * zero)


def _check_totals(table: Table, settings: Settings, weights: IntArray, shots: IntArray) -> None:
    """Insist that the outcomes of each setting add up to the shots that are stated."""
    places = settings.distinct()[1]
    totals = np.bincount(places, weights).astype(np.int64)[places]
    if (shots != totals).any():
        row, stated = np.argmax(shots != totals), table.columns.get("shots")
        advice = "leave out --shots"
        if stated:
            advice = (
                f"use {option('counts', stated.key)} if it says how often each outcome came up, "
                "or else ignore in place of counts"
            )
        raise ValueError(
            f"row {table.columns['time'].rows[row]}: its setting has {totals[row]} outcomes, "
            f"but {shots[row]} shots are stated: {advice}"
        )


def _unit(table: Table, role: str) -> str | None:
    """The unit of a column of values: per cent if its cells say so, and else what its header says."""
    column = table.columns[role]
    marked = np.array([unit == "%" for unit in stated_units(column)])
    if not marked.any() or column.name.unit == "%":
        return column.name.unit
    bare = ~marked[column.codes] & (real(table, role, "%") != 0)
    column.refuse(bare, "other cells are in per cent, so this one must say % too")
    return "%"


def _fractions(table: Table, role: str) -> tuple[FloatArray, float]:
    """A column as fractions of one, and the factor that made it so."""
    column, unit = table.columns[role], _unit(table, role)
    values = real(table, role, unit)
    if unit != "%":
        return values, 1.0
    if np.abs(values).max() <= 1.5 and "%" not in stated_units(column):
        raise ValueError(
            f"{column} is headed as per cent, but no value is above 1.5: "
            "if they are fractions, as a spreadsheet stores per cent, take the % out of the header"
        )
    return values / 100, 0.01


def _averages(table: Table, settings: Settings, shots: IntArray | None) -> Counts | Signal:
    columns = table.columns
    role = next(role for role in OUTCOMES if role in columns)
    column = columns[role]
    stated, scale = _fractions(table, role)
    quantity = _quantity(table, settings, role, stated, scale, shots)
    p0, stretch = (stated - quantity.offset) / quantity.gain, 1 / abs(quantity.gain)
    column.refuse(
        np.abs(p0 - 0.5) > 1,
        f"that is far outside the range of {role}; for per cent put (%) in the header, "
        f"and for arbitrary units use {option('signal', column.key)}",
    )
    if role == "p0" and "p1" in columns:
        column.refuse(
            np.abs(p0 + _fractions(table, "p1")[0] - 1) > 0.011,
            f"with {columns['p1']} that does not add up to 1, so choose one, "
            f"as with {option('p0', column.key)}",
        )
    if scale != 1:
        quantity = quantity._replace(unit="%", offset=quantity.offset / scale, gain=quantity.gain / scale)
    if shots is not None and role in ("signal", "contrast"):
        table.notes.append(_SHOTS_UNUSED.format(column))
    elif shots is not None and _are_counts(table, column, stated, p0 * shots, shots, stretch):
        zeros = np.rint(p0 * shots).astype(np.int64)
        return _measured(table, settings, shots, zeros).replace(quantity=quantity)
    errors = _errors(table, "error", column, scale)
    data = Signal(settings, p0, None if errors is None else errors * stretch)
    return data.replace(row_names=column.rows, quantity=quantity)


def _are_counts(
    table: Table, column: Column, stated: FloatArray, zeros: FloatArray, shots: IntArray, stretch: float
) -> bool:
    """Whether probabilities are whole counts, to within half the last digit that they were written with."""
    rounding, nearest = stretch * _last_digit(stated) / 2, np.rint(zeros)
    missed = (np.abs(zeros - nearest) > shots * (rounding + 1e-7)) | (nearest < 0) | (nearest > shots)
    if missed.any():
        row = np.argmax(missed)
        table.notes.append(
            f"In row {column.rows[row]}, {stated[row]:.6g} is not a whole count out of {shots[row]} shots, "
            "as happens after a readout correction, so the number of shots was not used."
        )
    elif (2 * rounding.min() * shots > 1).any() and np.abs(zeros - nearest).max() > 1e-6:
        table.notes.append(f"The {column} has too few digits to fix the counts, so they are rounded.")
    return not missed.any()


def _quantity(
    table: Table, settings: Settings, role: str, values: FloatArray, scale: float, shots: IntArray | None
) -> Quantity:
    """How a column is taken as p(0)."""
    column, low, high = table.columns[role], values.min(), values.max()
    if role == "contrast" and low < -_FRINGE * high:
        table.notes.append(f"The {column} swings below zero, so it was read as a signal with a fringe.")
    elif role != "signal":
        return _QUANTITIES[role]
    quantity = Quantity(column.name.label or "signal", column.name.unit)
    physical = column.name.unit in (*VOLTS, "a.u.") or "voltage" in column.name.stem or role != "signal"
    swings = high - low > _LEAST_SWING or scale != 1
    if physical or not (_PROBABILITY[0] < low and high < _PROBABILITY[1] and swings):
        return _arbitrary(table, settings, column, quantity, values)
    _require_unlabelled(settings, column, counted=shots is not None and low >= 0 and high <= 1)
    table.notes.append(
        f"The {column} was taken as the probability of outcome 0. If it is that of outcome 1, "
        "the phase is off by π and the readout errors are swapped, but the noise is the same."
    )
    return quantity


def _require_unlabelled(settings: Settings, column: Column, counted: bool = False) -> None:
    """Refuse a signal that does not name its outcome, where that matters."""
    absolute = "prep" in settings.columns or (settings.basis == "Z").any()
    if absolute or counted:
        need = "Z rows and tomography need" if absolute else "counts need"
        raise ValueError(
            f"{column} does not say which outcome it is the probability of, which {need}: "
            f"calibrate it if need be, and use {option('p0', column.key)}, or p1 in place of p0"
        )


def _arbitrary(
    table: Table, settings: Settings, column: Column, quantity: Quantity, values: FloatArray
) -> Quantity:
    _require_unlabelled(settings, column)
    if values.min() == values.max():
        raise ValueError(f"{column} is {values[0]:g} in every row, so it holds no signal")
    low, high = ARBITRARY_RANGE
    table.notes.append(
        f"The signal is in arbitrary units, so its range was mapped onto {low} to {high}. "
        "The readout errors must be fitted, and then stand only for its scale and offset."
    )
    return quantity.spanning(values)


def _pair(table: Table, settings: Settings) -> Signal:
    """The one signal in two columns: quadratures, or opposite projections of the qubit."""
    role = "i" if "i" in table.columns else "signal"
    if role not in table.columns:
        raise ValueError(f"signal2 and readout_phase go with a signal: name it with {option('signal')}")
    column = table.columns[role]
    errors = _errors(table, "error", column, 1.0)
    if "signal2" in table.columns:
        values = real(table, role, column.name.unit) - real(table, "signal2", column.name.unit)
        quantity = Quantity("difference of the projections", column.name.unit)
        others = _errors(table, "error2", column, 1.0)
        errors = None if errors is None else np.hypot(errors, errors if others is None else others)
        table.notes.append(
            f"The {table.columns['signal2']} was taken as the opposite projection and subtracted, which "
            f"cancels a drift. To read one column alone, use {option('signal', column.key)}."
        )
    else:
        values, quantity = projection(table, settings)
    quantity = _arbitrary(table, settings, column, quantity, values)
    errors = None if errors is None else errors / quantity.gain
    data = Signal(settings, (values - quantity.offset) / quantity.gain, errors)
    return data.replace(row_names=column.rows, quantity=quantity)


def _errors(table: Table, role: str, signal: Column, scale: float) -> FloatArray | None:
    column = table.columns.get(role)
    if column is None or set(column.cells) == {""}:
        return None
    unit, theirs = _unit(table, role), "%" if scale != 1 else signal.name.unit
    if unit not in (None, theirs):
        raise ValueError(f"{column} is in {unit} but {signal} is not: give both in the same unit")
    if unit is None and scale != 1:
        table.notes.append(f"The {column} was taken to be in per cent, like {signal}.")
    errors = real(table, role, unit)
    column.refuse(
        errors <= 0, f"an error bar must be positive; to fit without any, use {option('ignore', column.key)}"
    )
    if column.name.stem.endswith(("std", "dev")):
        table.notes.append(f"The {column} was taken as the standard error of the average, not of one shot.")
    return errors * scale


def _last_digit(values: FloatArray) -> FloatArray:
    """The place value of each number's last decimal digit, taking at least two decimals."""
    place = np.zeros(len(values))
    for decimals in range(8, 1, -1):
        place[np.abs(np.round(values, decimals) - values) < 1e-12] = 10.0**-decimals
    return place
