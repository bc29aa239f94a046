"""How a listed noise sharpens the direct test of the free decay.

A test that is fair to every monotone curve cannot see a small revival. A listed noise that revives may then
earn a "yes", but only by predicting the data better than smooth monotone curves do, with and without the
flaws of an instrument, and better than each listed noise that does not revive. Chapter 13 shows why
beating the list alone is not enough.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..experiments.ramsey import Ramsey
from ..inference.fitting.result import FitResult
from ..inference.likelihood import ONE_IN_TWENTY
from ..physics.noise import joint_parameters
from .carrier import Shapes
from .decay import Decay
from .ranking import Ranking, noise_name
from .revival import Finding, between, more_shots
from .rises import Rise, foot_and_top
from .shape import Fitted, misfit

_SMALLEST = 0.03
"""A fitted noise whose |W| rises by less than this does not count: a slight tilt can fake that."""
_HALF_FRINGES = 1.05
"""One basis shows |W| only twice in a fringe, so a rise must last longer than half of one. A shorter one
is a misshapen fringe."""
_PRICE = 2.0
"""What a parameter costs against a smooth curve, as in Akaike's criterion."""
_CONVINCING = 4.0
"""The lead over every smooth curve that earns a "yes". Curves that never rise seldom give it."""
_PLAUSIBLE = -6.0
"""A reviving noise forbids a "no" unless a smooth curve leads it by more than this."""
_LISTED_LEAD = 2.0
"""It must also lead the listed noises that do not revive by this much in BIC."""


class Witness(NamedTuple):
    """The best listed noise that revives."""

    fit: FitResult
    rise: Rise
    over_listed: float
    """Its lead in BIC over the best one that does not."""
    over_smooth: float
    """Its lead in Akaike's criterion over the best smooth monotone curve."""


def sharpened(decay: Decay, fits: Sequence[FitResult]) -> tuple[Decay, FitResult | None]:
    """The free decay with the answer that these fits allow, and the fit that made it a "yes", if one did."""
    shapes, found = decay.working.shapes, decay.working.finding
    if decay.pulses or shapes is None or not found.open or (witness := best_witness(shapes, fits)) is None:
        return decay, None
    # The best of many smooth curves has luck on its side, but the one stretched exponential has none.
    if witness.over_smooth < _PLAUSIBLE or _lead(witness.fit, [shapes.plain]) < -_PRICE:
        return decay, None
    rise, name = witness.rise, noise_name(witness.fit)
    claim = f"{name} noise, whose |W| rises by {rise.size:.2f} {between(shapes, rise)},"
    # Smooth curves cannot follow a fall with shoulders, so the curve that may fall in steps is a rival too.
    lead = min(witness.over_smooth, _lead(witness.fit, [shapes.monotone]))
    earned = lead > _CONVINCING and witness.over_listed > _LISTED_LEAD
    if earned:
        found = Finding("yes", f"{claim} fits clearly better than any smooth curve that never rises", rise)
    else:
        shots = more_shots(2 * _CONVINCING / max(lead, _CONVINCING / 2))
        reason = (
            f"{claim} fits, but a curve that never rises fits about as well. Assuming that noise would "
            f'make this a "yes". {shots} would settle it'
        )
        found = Finding("undecided", reason, rise)
    limit = max(decay.revival_limit, rise.size)
    working = decay.working._replace(finding=found._replace(limit=limit))
    return replace(
        decay, revives=found.answer, revival_limit=limit, working=working
    ), witness.fit if earned else None


def best_witness(shapes: Shapes, fits: Sequence[FitResult]) -> Witness | None:
    """The reviving fit with the lowest BIC, unless one that does not revive leads it by odds of 20 to 1."""
    falling, found = np.inf, None
    for fit, lag in zip(*Ranking.of(fits)[:2], strict=True):
        if (rise := _rise(fit, shapes.trace.end)).size < _SMALLEST:
            falling = min(falling, lag)
        elif found is None and lag < ONE_IN_TWENTY and not _within_a_fringe(shapes, fit, rise):
            found = fit, rise, lag
        if falling < np.inf and (found or lag >= ONE_IN_TWENTY):
            break
    if found is None:
        return None
    return Witness(*found[:2], float(falling - found[2]), _lead(found[0], shapes.smooth))


def _within_a_fringe(shapes: Shapes, fit: FitResult, rise: Rise) -> bool:
    trace = shapes.trace
    fringe = max(shapes.plain.shape.values["frequencies"][0], fit.values.get("detuning", 0) * trace.end)
    brief = (rise.end - rise.start) * fringe < _HALF_FRINGES * np.pi
    return bool(brief and shapes.fringes and not trace.in_plane)


def may_be_the_instrument(decay: Decay, fit: FitResult) -> bool:
    """Whether a noise that oscillates explains no more than a plain decay through an ordinary instrument.

    A mode at the frequency of the fringes, or at twice that, is a good model of a baseline or a distortion.
    """
    shapes = decay.working.shapes
    if shapes is None or decay.pulses or decay.revives == "yes" or not frequencies_of(fit):
        return False
    harmonics = abs(decay.detuning) * np.array([[1], [2]])
    harmonic = (np.abs(np.abs(frequencies_of(fit)) - harmonics) * shapes.trace.end < np.pi).any()
    return bool(shapes.fringes and harmonic) or _lead(fit, [shapes.plain, shapes.flawed]) < _CONVINCING


def frequencies_of(fit: FitResult) -> list[float]:
    """The frequencies at which a fit's noise oscillates, if it has any."""
    noises = fit.model.noises if isinstance(fit.model, Ramsey) else ()
    return [fit.values[spec.name] for spec in joint_parameters(noises) if spec.frequency]


def _lead(fit: FitResult, curves: Sequence[Fitted]) -> float:
    """A noise's lead in Akaike's criterion over the best of some curves for one sequence."""
    trace = curves[0].trace
    residuals = (trace.values - trace.scaled(fit.predict(trace.data.settings))) * trace.weights
    # Parameters that only other sequences see are no part of this curve.
    used = len(fit.names) - 2 * len(getattr(fit.model, "options", {}).get("own_readout", ()))
    best = min(curve.cost + _PRICE * curve.leverages.sum() for curve in curves)
    return float(best - misfit(trace, residuals) - _PRICE * used)


def _rise(fit: FitResult, end: float) -> Rise:
    """The largest rise of a fitted noise's |W|, at shares of the window."""
    times = np.linspace(0, 1, 1000)
    size = np.abs(fit.noise.coherence(times * end))
    foot, top = foot_and_top(size)
    return Rise(np.nan, times[foot], times[top], float(size[top] - size[foot]), np.nan)
