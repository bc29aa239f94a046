"""The rows of one pulse sequence, in the units in which every curve looks alike.

Times run up to 1 and the signal swings by about 1, so that what an instrument may do to a curve can be
said once, for volts and counts, nanoseconds and seconds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import FloatArray, IntArray
from ..experiments.data import Counts, Data, binned
from ..experiments.ramsey import spans_plane
from ..experiments.ranges import nyquist

MOST_CALIBRATIONS = 8
"""Control software appends two to six calibration points to a sweep. So many last rows are never pooled."""
_MOST_POINTS = 1000
"""Beyond this, neighbouring rows are pooled. A thousand points still resolve some hundreds of fringes."""
_FEW_SHOTS = 10
"""Repeats of a setting with fewer shots than this are pooled, since each is far from normal."""
_MIDDLE_SPREAD = {"counts": 0.05, "contrast": 0.025}
"""How far from 1/2 a probability may settle, through unequal readout errors or the bias of a contrast."""
_ANY_MIDDLE = 10.0
"""The same for any other signal, in swings: in effect, anywhere."""
_FINEST_SCATTER = 1e-4
"""No instrument is cleaner than this share of its swing. Exact curves would otherwise fit to rounding."""
_FREQUENCY_STEP = np.pi / 2
"""A quarter of a turn over the window: a fit finds a line from that near."""
_MOST_EVEN_STEPS = 2048
_FAINTEST_WAVE = 0.01
"""A wave that the points sample only at its zeros is rounding error, and is not scaled up."""
_RATIO_BEYOND = 1.03
"""Beyond the even steps only a short-lived fringe can be seen, and its line is broad."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One sequence's points. p(0) is `middle` + `swing` × value, and the time is `end` × time."""

    times: FloatArray
    azimuths: FloatArray
    values: FloatArray
    weights: FloatArray
    """The inverse of each point's error. Without error bars, that of the finest scatter."""
    points: IntArray
    """For each row of `data`, the point that it went into."""
    data: Data
    end: float
    middle: float
    swing: float
    middle_spread: float
    """How far from zero the values may settle."""

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def in_plane(self) -> bool:
        """Whether both quadratures were measured."""
        return spans_plane(self.azimuths)

    @cached_property
    def distinct_times(self) -> FloatArray:
        """The measured times in ascending order, each once."""
        return np.unique(self.times)

    @cached_property
    def frequencies(self) -> FloatArray:
        """The angular frequencies at which to look for a line, up to the Nyquist frequency."""
        fastest = nyquist(self.times)
        even = np.arange(_FREQUENCY_STEP / 2, fastest + _FREQUENCY_STEP / 2, _FREQUENCY_STEP)
        even = even[:_MOST_EVEN_STEPS]
        beyond = np.exp(np.arange(np.log(even[-1] * _RATIO_BEYOND), np.log(fastest), np.log(_RATIO_BEYOND)))
        positive = np.r_[even, beyond]
        return np.r_[-positive[::-1], positive] if self.in_plane else positive

    @cached_property
    def waves(self) -> tuple[FloatArray, FloatArray]:
        """The cosine and the sine of each frequency as each point measures it: (points, frequencies)."""
        angles = (self.times[:, None] * self.frequencies - self.azimuths[:, None]).astype(np.float32)
        return np.cos(angles), np.sin(angles)

    @cached_property
    def _unit_waves(self) -> tuple[FloatArray, FloatArray]:
        """`waves` made orthonormal, which they are far from near zero and near the Nyquist frequency."""
        cos, sin = self.waves
        cos = cos / np.linalg.norm(cos, axis=0).clip(_FAINTEST_WAVE)
        sin = sin - cos * (cos * sin).sum(axis=0)
        return cos, sin / np.linalg.norm(sin, axis=0).clip(_FAINTEST_WAVE)

    def periodogram(self, values: FloatArray) -> FloatArray:
        """How much of the sum of squares of some values, one for each point, a wave explains.

        Returns
        -------
        FloatArray
            One number for each of the `frequencies`.
        """
        cos, sin = (values.astype(np.float32) @ wave for wave in self._unit_waves)
        return np.asarray(cos**2 + sin**2)

    def without(self, points: IntArray) -> Trace:
        """The other points, in the same units.

        Returns
        -------
        Trace
            For a fit that is to predict these points. Its `points` and `data` are those of the whole.
        """
        columns = ("times", "azimuths", "values", "weights")
        left: dict[str, Any] = {name: np.delete(getattr(self, name), points) for name in columns}
        return replace(self, **left)

    def scaled(self, p: FloatArray) -> FloatArray:
        """Probabilities of the rows, of shape (rows,), as values of the points.

        Returns
        -------
        FloatArray
            Shape (points,).
        """
        return (np.bincount(self.points, p) / np.bincount(self.points) - self.middle) / self.swing


def trace_of(data: Data, expected: FloatArray | None = None) -> Trace:
    """The trace of rows that all have the same number of pulses, and none of which is in the Z basis.

    The shot noise of counts is that of the `expected` p(0) of each point, or else of the measured one.

    Returns
    -------
    Trace
        At most about a thousand points, in the order of the rows unless these were pooled.
    """
    points = _pooling(data)
    if isinstance(data, Counts):
        share = data.shots.astype(float)
    else:
        errors = getattr(data, "errors", None)
        share = np.ones(len(data)) if errors is None else errors**-2.0
    total = np.bincount(points, share).astype(float)
    times, p = (np.bincount(points, share * column) / total for column in (data.times, data.frequencies))
    azimuths = np.angle(_summed(points, share * np.exp(1j * data.settings.azimuths)))

    # The last third of a curve is near the level at which it settles.
    settled = float(np.median(p[times >= np.quantile(times, 2 / 3)]))
    swing = float(np.abs(p - settled).max()) or 1.0
    kind = "counts" if isinstance(data, Counts) else data.quantity.kind
    middle = 0.5 if kind in _MIDDLE_SPREAD else settled
    spread = _MIDDLE_SPREAD[kind] / swing if kind in _MIDDLE_SPREAD else _ANY_MIDDLE
    if isinstance(data, Counts):
        likely = p if expected is None else expected.clip(0, 1)
        likely = (likely * total + 1) / (total + 2)  # Never certain, even where every shot agreed.
        total = total / (likely * (1 - likely))
    weights = np.sqrt(total) * (swing if data.knows_errors else 1 / _FINEST_SCATTER)
    end = float(data.times.max())
    return Trace(
        times / end, azimuths, (p - middle) / swing, weights, points, data, end, middle, swing, spread
    )


def _summed(points: IntArray, values: np.ndarray) -> np.ndarray:
    return np.bincount(points, values.real) + 1j * np.bincount(points, values.imag)


def _pooling(data: Data) -> IntArray:
    """For each row, the number of its point."""
    sparse = isinstance(data, Counts) and np.median(data.shots) < _FEW_SHOTS
    if len(data) <= _MOST_POINTS and not sparse:
        return np.arange(len(data))
    points = data.settings.distinct()[1]
    if points.max() >= _MOST_POINTS:
        # Axes within a sixteenth of a turn are pooled too, for a phase that differs from row to row.
        axes = np.unique(np.round(data.settings.azimuths * 8 / np.pi) % 16, return_inverse=True)[1]
        points = binned(data.times, axes, _MOST_POINTS // (axes.max() + 1))
    if not sparse:
        points[-MOST_CALIBRATIONS:] = points.max() + 1 + np.arange(MOST_CALIBRATIONS)
    return np.unique(points, return_inverse=True)[1]
