"""The direct test of "|W| never rises".

The points are demodulated with the carrier of the best monotone curve, and averaged in windows of several
widths. If |W| never rises, no window exceeds an earlier one, so the statistic is the largest

    z = (|W| in a later window - |W| in an earlier one) / its standard error.

Its p-value comes from data sets simulated about the monotone curve. Beats that are as fast as the fringes
escape the windows, so a second test asks whether several lines fit better than that curve and rise.
Chapter 13 does the first by hand.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri, stdtr

from .._arrays import FloatArray
from .carrier import TURN, Shapes
from .shape import Fitted

SMALLEST_RISE = 0.02
"""A rise of |W| below this is within what a good instrument's gain and baseline wander by."""
_DRAWS = 400
_SHARE_OF_WINDOWS = 0.85
"""The share of the false alarms that the windows may raise. The lines have the rest."""
_BOTH_QUADRATURES = 0.6
"""A window sees both quadratures if their information differs by less than this share of its sum."""
_MOST_TIMES = 60
"""Windows start and end at no more than this many of the measured times."""
_WIDTHS = (2, 3, 5, 8, 13)
"""The windows' widths, counted in those times. A single time is left out, since it may be a glitch."""
_FINEST_AVERAGE = 0.1
_LIMIT_LEVEL = 0.975
"""The confidence of `limit`, with room for the errors of the carrier and of W(0)."""


class Rise(NamedTuple):
    """The evidence for a revival. Times are shares of the window, and sizes shares of W(0)."""

    p_value: float
    start: float
    end: float
    size: float
    sigmas: float


def evidence(shapes: Shapes) -> Rise:
    """The most significant rise.

    Returns
    -------
    Rise
        Its p-value allows for every place, width and test that was tried.
    """
    rise = _in_windows(shapes)
    rise = rise._replace(p_value=min(1.0, rise.p_value / _SHARE_OF_WINDOWS))
    if shapes.lines is None:
        return rise
    beat = largest_rise(shapes.lines)
    added = len(shapes.lines.shape.values["frequencies"]) - 1
    gain = max(shapes.monotone.cost - shapes.lines.cost, 0)
    p_value = max(float(len(shapes.trace)) ** added * chdtrc(2 * added, gain), beat.p_value)
    beat = beat._replace(p_value=min(1.0, float(p_value) / (1 - _SHARE_OF_WINDOWS)))
    return min(rise, beat, key=lambda found: found.p_value)


def largest_rise(fitted: Fitted) -> Rise:
    """The largest rise of a fitted |W| between measured times, and how sure the fit is of it.

    Returns
    -------
    Rise
        Its p-value takes the shape for granted.
    """
    times = np.linspace(fitted.trace.distinct_times[0], 1, 400)
    size, slopes = fitted.size(times)
    foot, top = foot_and_top(size)
    error = float(fitted.errors(slopes[top] - slopes[foot])) * np.sqrt(fitted.dispersion) + 1e-12
    rise = float(size[top] - size[foot])
    return Rise(float(ndtr((SMALLEST_RISE - rise) / error)), times[foot], times[top], rise, rise / error)


def foot_and_top(size: FloatArray) -> tuple[int, int]:
    """Where the largest rise of a curve starts and ends. Both are 0 if it never rises."""
    top = int((size - np.minimum.accumulate(size)).argmax())
    return int(size[: top + 1].argmin()), top


class _Windows(NamedTuple):
    """Averages of Z over windows, as linear maps from the weighted points."""

    starts: FloatArray
    ends: FloatArray
    maps: np.ndarray
    """Of shape (windows, points). They are real where only one quadrature can be seen."""
    observed: FloatArray
    """The weighted points, without the instrument's baseline and distortion."""
    expected: FloatArray
    """The same for the monotone curve."""

    def sizes(self, points: FloatArray) -> FloatArray:
        averages = self.maps @ points
        return np.abs(averages) if np.iscomplexobj(averages) else averages

    @property
    def variances(self) -> FloatArray:
        return (self.maps.real**2).sum(axis=1)


def _windows(null: Fitted, starts: FloatArray, ends: FloatArray) -> _Windows:
    """Those of these windows in which |Z| can be measured, under the carrier of a fit."""
    trace = null.trace
    grid = null.shape.grid(trace.times, trace.azimuths)
    signal = (null.shape.coherence(grid)[0] * grid.turned).real
    phases = null.shape.phases(grid)[:, 0] + np.angle(null.shape.values["heights"][0])
    wave = np.exp(-1j * phases) * grid.turned.conj() * trace.weights
    inside = (trace.times >= starts[:, None]) & (trace.times <= ends[:, None])
    norm, twist = inside @ np.abs(wave) ** 2, inside @ wave**2
    if trace.in_plane or abs(null.shape.values["frequencies"][0]) >= TURN:
        kept = np.abs(twist) < _BOTH_QUADRATURES * norm
        norm, twist = norm[kept, None], twist[kept, None]
        maps = 2 * inside[kept] * (norm * wave - twist * wave.conj()) / (norm**2 - np.abs(twist) ** 2)
    else:
        kept = norm + twist.real > 1e-3 * norm
        maps = 2 * inside[kept] * wave.real / (norm + twist.real)[kept, None]
    expected = signal * trace.weights
    return _Windows(starts[kept], ends[kept], maps, expected + null.residuals, expected)


def _in_windows(shapes: Shapes) -> Rise:
    times, scatter = shapes.trace.distinct_times, shapes.closest
    groups = np.array_split(times, min(len(times), _MOST_TIMES))
    spans = [
        (groups[first][0], groups[first + width - 1][-1])
        for width in _WIDTHS
        for first in range(len(groups) - width, -1, -max(1, width // 3))
    ]
    windows = _windows(shapes.monotone, *np.reshape(spans, (-1, 2)).T)
    # Pairs of like widths, with a gap of up to a quarter of the times: far pairs add chances, and no power.
    ranks = np.searchsorted(times, [windows.starts, windows.ends])
    gaps, widths = ranks[0] - ranks[1][:, None], ranks[1] - ranks[0] + 1
    early, late = np.nonzero((gaps > 0) & (gaps <= len(times) / 4) & (widths[:, None] >= widths * 0.55))
    if not len(early):
        return Rise(1.0, np.nan, np.nan, np.nan, 0.0)
    noise = np.sqrt(scatter.dispersion)
    errors = np.sqrt(windows.variances[early] + windows.variances[late]) * noise
    height = _height(shapes.monotone)
    # Where shots abound, the instrument's own wander sets the error.
    errors = np.maximum(errors, SMALLEST_RISE / 3 * height)
    sizes = windows.sizes(windows.observed)
    z = (sizes[late] - sizes[early]) / errors
    best = int(z.argmax())

    freedom = scatter.degrees_of_freedom if scatter.dispersion > 1 else 1e6
    # No more than the chance of one pair times their number: this serves where no draw gets so far.
    p_value = float(len(z) * stdtr(freedom, -z[best]))
    if p_value > 1 / _DRAWS:
        rng = np.random.default_rng(0)  # The same data always get the same verdict.
        draws = windows.expected[:, None] + noise * rng.standard_normal((len(windows.expected), _DRAWS))
        drawn = windows.sizes(draws).astype(np.float32)
        largest = ((drawn[late] - drawn[early]) / errors[:, None].astype(np.float32)).max(axis=0)
        largest = largest / np.sqrt(rng.chisquare(freedom, _DRAWS) / freedom)
        p_value = min(p_value, (1 + int((largest >= z[best]).sum())) / (1 + _DRAWS))
    middles = (windows.starts + windows.ends) / 2
    size = (sizes[late[best]] - sizes[early[best]]) / height
    return Rise(p_value, middles[early[best]], middles[late[best]], float(size), float(z[best]))


def _height(fitted: Fitted) -> float:
    """|Z| at the first time. If |W| has not risen, Z(0) is at least that."""
    grid = fitted.shape.grid(fitted.trace.distinct_times[:1])
    return max(float(np.abs(fitted.shape.coherence(grid)[0][0])), 1e-12)


def limit(shapes: Shapes) -> float:
    """An upper limit on the rise of |W|, averaged over a tenth of the window or one fringe if that is longer.

    The monotone curve bends the instrument's flaws so as to hide a rise, so the plain carrier is asked too.
    """
    limits = [_limit(fitted, shapes.closest.dispersion) for fitted in (shapes.monotone, shapes.plain)]
    if shapes.best is shapes.lines and (beat := largest_rise(shapes.best)).size > 0:
        limits.append(beat.size * (1 + ndtri(_LIMIT_LEVEL) / beat.sigmas))
    return float(min(max(*limits, SMALLEST_RISE), 1.0))


def _limit(fitted: Fitted, dispersion: float) -> float:
    """The largest true rise is that of one pair of windows, so each pair needs only its own confidence."""
    turns, first = abs(fitted.shape.values["frequencies"][0]) / TURN, fitted.trace.distinct_times[0]
    width = float(np.clip(1 / turns, _FINEST_AVERAGE, 0.5)) if turns >= 1 else _FINEST_AVERAGE
    starts = np.linspace(first, max(first, 1 - width), 40)
    windows = _windows(fitted, starts, starts + width + 1e-12)
    early, late = np.triu_indices(len(windows.starts), 1)
    if not len(early):
        return np.inf
    shared = windows.maps.real @ windows.maps.real.T
    variances = (windows.variances[early] + windows.variances[late] - 2 * shared[early, late]).clip(0)
    sizes = windows.sizes(windows.observed)
    rises = sizes[late] - sizes[early] + ndtri(_LIMIT_LEVEL) * np.sqrt(variances * dispersion)
    return float(rises.max()) / _height(fitted)
