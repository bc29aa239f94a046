"""Measured or simulated data: counts of outcomes, or an averaged signal."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import FloatArray, IntArray, finite, refuse, whole
from .quantity import Quantity, common_scale
from .settings import Settings, SettingsLike, as_settings, per_row
from .units import convenient, usual

_FEWEST_BINS = 100
"""Fewer times than this in a sketch would blur ordinary fringes."""


def binned(times: FloatArray, kinds: IntArray, bins: int) -> IntArray:
    """A number for each row that it shares with its neighbours in time. Each kind has `bins` of them."""
    ranks = np.unique(times, return_inverse=True)[1]
    return kinds * bins + ranks * bins // (ranks.max() + 1)


class Data:
    """Rows of settings with what was seen at each. Repeated experiments are a leading axis."""

    settings: Settings
    time_unit: str | None
    """The unit of the times, such as ``"us"``, if it is known."""
    notes: tuple[str, ...]
    """What a reader of the results should know about where the data came from."""
    quantity: Quantity = Quantity()
    """The user's own axis, on which plots show the data."""
    row_names: NDArray[Any] | None = None
    """What messages call each row, if it came from a file: its number as an editor shows it."""

    _columns: tuple[str, ...]

    def __init__(self, settings: Settings, time_unit: str | None, notes: Sequence[str]) -> None:
        self.settings, self.time_unit, self.notes = settings, usual(time_unit), tuple(notes)

    @property
    def times(self) -> FloatArray:
        """The time of each row."""
        return self.settings.times

    @property
    def basis(self) -> NDArray[np.str_]:
        """The measurement basis of each row."""
        return self.settings.basis

    @property
    def pulses(self) -> IntArray:
        """The number of π pulses of each row."""
        return self.settings.pulses

    @property
    def frequencies(self) -> FloatArray:
        """The observed estimate of p(0) for each row."""
        raise NotImplementedError

    @property
    def runs(self) -> int | None:
        """The number of repeated experiments, or None for a single one."""
        outcomes = getattr(self, self._columns[0])
        return len(outcomes) if outcomes.ndim == 2 else None

    @property
    def knows_errors(self) -> bool:
        """Whether shots or error bars say how far a row may scatter."""
        return True

    def __len__(self) -> int:
        return len(self.settings)

    def select(self, rows: Any) -> Self:
        """The rows that an index array, a mask or a slice picks.

        Returns
        -------
        Data
            The same kind of data, with as many rows as were picked.
        """
        columns = {name: getattr(self, name) for name in (*self._columns, "row_names")}
        picked = {name: column[..., rows] for name, column in columns.items() if column is not None}
        return self.replace(settings=self.settings.select(rows), **picked)

    def run(self, index: Any) -> Self:
        """One of the repeated experiments, or several of them.

        Returns
        -------
        Data
            Outcomes of shape (rows,) for one index, and (runs, rows) for several.
        """
        if self.runs is None:
            raise ValueError("these data are a single experiment, with no runs to choose from")
        return self.replace(**{self._columns[0]: getattr(self, self._columns[0])[index]})

    def averaged(self) -> Self:
        """The mean over the repeated experiments, as one experiment.

        Returns
        -------
        Data
            Outcomes of shape (rows,). Counts become fractions.
        """
        return self.replace(**{self._columns[0]: getattr(self, self._columns[0]).mean(axis=0)})

    def merged(self) -> Self:
        """The same data in order of time, with rows of equal settings pooled where that loses nothing.

        Returns
        -------
        Data
            As many rows as before, or fewer.
        """
        return self.select(np.argsort(self.times, kind="stable"))

    def sketch(self, rows: int) -> Self:
        """About so many rows that stand in for one long experiment, while a search is still far off.

        Neighbouring times are averaged, which blurs only what is nearly as fast as their spacing. Where
        the settings are of too many kinds for that, the rows are a random choice.

        Returns
        -------
        Data
            These very data, if they have no more than twice as many rows.
        """
        if len(self) <= 2 * rows:
            return self
        kinds = self.settings.kinds
        if (bins := rows // (kinds.max() + 1)) < _FEWEST_BINS:
            return self.select(np.random.default_rng(0).choice(len(self), rows, replace=False))
        _, firsts, places = np.unique(binned(self.times, kinds, bins), return_index=True, return_inverse=True)
        times = np.bincount(places, self.times) / np.bincount(places)
        settings = self.settings.select(firsts).at(times)
        return self.replace(settings=settings, row_names=None, **self._pooled(places))

    def _pooled(self, places: IntArray) -> dict[str, Any]:
        """The outcomes of the rows that share each place, taken together."""
        return {name: np.bincount(places, getattr(self, name)) for name in self._columns}

    def __add__(self, other: Self) -> Self:
        if type(other) is not type(self):
            return NotImplemented
        self._require_alike(other)
        pairs = {name: (getattr(self, name), getattr(other, name)) for name in self._columns}
        if any((a is None) != (b is None) for a, b in pairs.values()):
            raise ValueError("a signal with error bars and one without cannot be joined")
        shared = self.quantity == other.quantity or self.quantity.kind == "contrast"
        return self.replace(
            settings=self.settings + other.settings,
            quantity=self.quantity if shared else Quantity(),
            row_names=None,
            time_unit=self.time_unit or other.time_unit,
            notes=tuple(dict.fromkeys(self.notes + other.notes)),
            **{name: np.concatenate(pair, axis=-1) for name, pair in pairs.items() if pair[0] is not None},
        )

    def _require_alike(self, other: Self) -> None:
        if self.time_unit and other.time_unit and self.time_unit != other.time_unit:
            raise ValueError(f"times in {self.time_unit} and in {other.time_unit} cannot be joined")
        if self.runs != other.runs:
            raise ValueError(f"data of {self.runs or 1} and of {other.runs or 1} runs cannot be joined")
        if (self.quantity.kind == "contrast") != (other.quantity.kind == "contrast"):
            raise ValueError("a contrast has no fringe, so it cannot be joined with data that may have one")

    def replace(self, **changes: Any) -> Self:
        """A copy with some attributes replaced. They are not checked, so counts may be fractions.

        Returns
        -------
        Data
            The copy. These data stay as they are.
        """
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def _outcomes(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        values = np.atleast_1d(values)
        if values.ndim > 2 or values.shape[-1] != len(self) or values.size == 0:
            raise ValueError(
                f"{name} has shape {values.shape} but there are {len(self)} times: "
                "give one value for each time, or a row of them for each repeated experiment"
            )
        return values

    def _one_each(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        if values.ndim > 1:
            raise ValueError(f"{name} has shape {values.shape}: give one number, or one for each time")
        return per_row(name, values, len(self))

    def naming(self, rows: IntArray) -> str:
        """These rows in words, as their file numbers them, or else by their indices.

        Returns
        -------
        str
            Such as ``rows 64-67``, ``row a.csv:5`` or ``the row with index 3``.
        """
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        names = np.arange(len(self)) if self.row_names is None else self.row_names
        spans = [f"{names[run[0]]}-{names[run[-1]]}" if len(run) > 1 else f"{names[run[0]]}" for run in runs]
        if self.row_names is None:
            return f"the {'row with index' if len(rows) == 1 else 'rows with indices'} {', '.join(spans)}"
        return f"{'row' if len(rows) == 1 else 'rows'} {', '.join(spans)}"

    def summary(self) -> str:
        """The number of rows and the span of their times, in words.

        Returns
        -------
        str
            Such as ``60 rows, times 1 to 60 us``.
        """
        factor, unit = convenient(self.times.max(), self.time_unit)
        span = f"{self.times.min() * factor:.4g} to {self.times.max() * factor:.4g} {unit or ''}".strip()
        runs = f", {self.runs} runs" if self.runs else ""
        return f"{len(self)} rows, times {span}{runs}"


SomeData = TypeVar("SomeData", bound=Data)


class Counts(Data):
    """How often outcome 0, the +1 eigenvalue, came up at each setting.

    Parameters
    ----------
    times
        The delays, or `Settings`, or a design. They may be unsorted and may repeat.
    shots
        The number of shots, for all rows or for each.
    zeros
        The count of outcome 0: shape (rows,), or (runs, rows) for repeated experiments.
    basis, pulses, **columns
        As for `Settings`. The default is the X basis with no pulses.

    Examples
    --------
    >>> data = Counts([0.5, 2.0], shots=100, zeros=[91, 62]) + Counts([0.5], 100, [85])
    >>> data.merged().frequencies
    array([0.88, 0.62])
    """

    shots: IntArray
    zeros: IntArray
    _columns = ("zeros", "shots")

    def __init__(
        self,
        times: SettingsLike,
        shots: ArrayLike,
        zeros: ArrayLike,
        *,
        basis: ArrayLike | None = None,
        pulses: ArrayLike | None = None,
        time_unit: str | None = None,
        notes: Sequence[str] = (),
        **columns: ArrayLike,
    ) -> None:
        super().__init__(as_settings(times, basis=basis, pulses=pulses, **columns), time_unit, notes)
        self.shots = self._one_each("shots", whole("shots", shots, 1))
        self.zeros = self._outcomes("zeros", whole("zeros", zeros))
        over = self.zeros > self.shots
        row = np.argwhere(over)[0, -1] if over.any() else 0
        refuse(
            "zeros",
            self.zeros,
            over,
            f"a count cannot exceed its shots, and shots[{row}] is {self.shots[row]}",
        )

    @property
    def frequencies(self) -> FloatArray:
        """The fraction of shots with outcome 0."""
        return self.zeros / self.shots

    def merged(self) -> Self:
        """The same counts in order of time, with rows of equal settings added up.

        Returns
        -------
        Counts
            One row for each distinct setting.
        """
        settings, places = self.settings.distinct()
        order = np.argsort(places, kind="stable")
        firsts = np.searchsorted(places[order], np.arange(len(settings)))
        sums = {name: np.add.reduceat(getattr(self, name)[..., order], firsts, -1) for name in self._columns}
        return self.replace(settings=settings, row_names=None, **sums)

    def __repr__(self) -> str:
        return f"<Counts: {self.summary()}, {self.shots.sum():,} shots>"


class Signal(Data):
    """An averaged estimate of p(0) with no shot count. It is fitted with a Gaussian likelihood.

    `errors` are the standard errors of `values`. Without them, all rows count equally and the fit
    estimates the error from their scatter. The other arguments are those of `Counts`.
    """

    values: FloatArray
    errors: FloatArray | None
    _columns = ("values", "errors")

    def __init__(
        self,
        times: SettingsLike,
        values: ArrayLike,
        errors: ArrayLike | None = None,
        *,
        basis: ArrayLike | None = None,
        pulses: ArrayLike | None = None,
        time_unit: str | None = None,
        notes: Sequence[str] = (),
        **columns: ArrayLike,
    ) -> None:
        super().__init__(as_settings(times, basis=basis, pulses=pulses, **columns), time_unit, notes)
        self.values = self._outcomes("values", finite("values", values))
        outside = np.abs(self.values - 0.5) > 1
        refuse(
            "values", self.values, outside, "a signal estimates a probability, so scale it to about 0 to 1"
        )
        self.errors = None if errors is None else self._one_each("errors", finite("errors", errors))
        if self.errors is not None:
            refuse("errors", self.errors, self.errors <= 0, "an error bar must be positive")

    @property
    def frequencies(self) -> FloatArray:
        """The values themselves."""
        return self.values

    @property
    def knows_errors(self) -> bool:
        """Whether there are error bars."""
        return self.errors is not None

    def _pooled(self, places: IntArray) -> dict[str, Any]:
        weights = np.ones(len(self)) if self.errors is None else self.errors**-2.0
        total = np.bincount(places, weights)
        errors = None if self.errors is None else total**-0.5
        return {"values": np.bincount(places, weights * self.values) / total, "errors": errors}

    def __add__(self, other: Self) -> Self:
        if type(other) is not type(self) or "arbitrary" not in (self.quantity.kind, other.quantity.kind):
            return super().__add__(other)
        common, theirs = common_scale(self.quantity, self.values, other.quantity, other.values)
        return Data.__add__(self._rescaled(self.quantity, common), other._rescaled(theirs, common))

    def _rescaled(self, old: Quantity, new: Quantity) -> Self:
        values = (old.offset + old.gain * self.values - new.offset) / new.gain
        errors = None if self.errors is None else self.errors * abs(old.gain / new.gain)
        return self.replace(values=values, errors=errors, quantity=new)

    def __repr__(self) -> str:
        return f"<Signal: {self.summary()}, {'no' if self.errors is None else 'with'} error bars>"
