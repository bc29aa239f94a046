"""Aliases, which are distant parameters with the same predictions, and guard times that expose them.

Two points whose predictions differ by χ² are mistaken for each other with a probability near exp(-χ²/8).
Guards are added one by one, each where it most lowers the expected cost of such mistakes (chapter 11).
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray
from ...experiments.data import Counts
from ...experiments.ranges import Range, time_scale
from ...experiments.settings import Settings
from ..bayes.particles import resample
from ..fitting.search import search
from ..information import sensitivities, summed_information
from ..likelihood import likelihood
from ..space import Space
from .design import Design

_NEARBY = 3.0
"""The factor either way within which an alias matters by default: the range of the paper's fits."""
_APART = 0.04
"""The least distance of a guard from another time, as a share of the longest. A closer one tests nothing."""
_DISTANT = 25.0
"""The squared number of standard errors from which two points count as different answers."""
_PAIRS = 256
"""The pairs of points, drawn by their risk, on which a guard is judged."""
_CONFUSABLE = 16.0
"""Below this deviance, shot noise makes the wrong answer win in more than one run in fifty."""
_CONFUSABLE_IF_SATURATED = 9.0
"""With no spare settings the truth fits perfectly, so noise must carry the data all the way to the alias,
not half of it. Below this deviance, that happens in more than one run in a thousand."""


def neighbourhood(design: Design, bounds: Mapping[str, Range]) -> Space:
    """A factor of three either way round the design's first truth, or `bounds` where they are given.

    Returns
    -------
    Space
        The region in which to look for aliases.
    """
    space, time = design.goal.space, time_scale(design.times)
    ranges = dict(space.ranges)
    for spec, value in zip(space.specs, space.theta(design.goal.u[0])[space.free], strict=True):
        small = 0.1 * time**spec.dimension
        low, high = sorted((value / _NEARBY, _NEARBY * value)) if value else (-small, small)
        whole = (spec.lower, spec.upper)
        ranges[spec.name] = whole if spec.periodic else (max(low, spec.lower), min(high, spec.upper))
    return Space(space.model, ranges | dict(bounds), time)


def rivals(design: Design, space: Space, shots: int) -> tuple[FloatArray, FloatArray]:
    """Parameter vectors at the distant local optima of a fit to noiseless counts, and their deviances.

    Returns
    -------
    tuple[FloatArray, FloatArray]
        Shapes (optima, parameters) and (optima,).
    """
    goal = design.goal
    truth = goal.space.theta(goal.u[0])
    each = np.maximum(shots * design.weights, 1)
    exact = each * goal.space.probabilities(goal.u[0], design.settings).clip(0, 1)
    data = Counts(design.settings, 1, np.zeros(len(each))).replace(shots=each, zeros=exact)
    optima = search(space, likelihood(data), likelihood)
    theta, deviance = space.theta(optima.u[0]), optima.deviance[0]
    gap = space.offset(optima.u[0], space.coordinates(truth))
    slopes = sensitivities(space, space.coordinates(truth[None]), design.settings)[0]
    distance = (gap @ slopes.T) ** 2 @ each
    distant = (distance > _DISTANT + 2 * deviance) & np.isfinite(deviance)
    return theta[distant], deviance[distant]


def alias_warnings(design: Design, space: Space, shots: int) -> list[str]:
    """A warning if the design confuses its truth with a distant point of the space.

    Returns
    -------
    list[str]
        One sentence, or none.
    """
    theta, deviance = rivals(design, space, shots)
    saturated = len(design.settings) <= len(space.names)
    if not (deviance < (_CONFUSABLE_IF_SATURATED if saturated else _CONFUSABLE)).any():
        return []
    alias = theta[deviance.argmin(), space.free]
    values = ", ".join(f"{name} = {value:.3g}" for name, value in zip(space.names, alias, strict=True))
    return [
        f"These times have an alias: {values} gives nearly the same probabilities (deviance "
        f"{abs(deviance.min()):.1f} with {shots:,} shots), so a fit can land there. Add guard times."
    ]


class Suspects(NamedTuple):
    """Parameter vectors that could be mistaken for each other, one to a row."""

    truths: FloatArray
    others: FloatArray
    costs: FloatArray | None = None
    """What it costs to take each truth for each other, of shape (truths, others). By default it is the fourth
    power of the distance between their predictions: one gross mistake outweighs many small ones."""


def squared_errors(space: Space, truths: FloatArray, others: FloatArray, candidates: Settings) -> FloatArray:
    """How far each other lies from each truth, in the standard errors that an even sweep gives that truth.

    The gap is that of the parameters as a fit reports them, not of their logarithms. So a rate that comes out
    five times too large costs far more than one that is five times too small, as it does in a mean squared
    error.

    Returns
    -------
    FloatArray
        The squares, of shape (truths, others).
    """
    u = space.coordinates(truths)
    gaps = space.offset(space.coordinates(others), u[:, None])
    gaps[..., space.logarithmic] = np.expm1(gaps[..., space.logarithmic])
    sweep = summed_information(space, u, candidates, 1.0)
    return np.asarray((gaps @ sweep * gaps).sum(axis=-1))


def with_guard(design: Design, suspects: Suspects, candidates: Settings, shots: int, share: float) -> Design:
    """The design with one more setting, which takes `share` of the budget.

    Returns
    -------
    Design
        With one more row, unless every candidate is already in use.
    """
    model, each, cost = design.model, shots * design.weights, design.goal.limits.cost

    def angles(theta: FloatArray, settings: Settings) -> FloatArray:
        """Coordinates in which shot noise is the same everywhere: χ² is shots times distance squared."""
        with np.errstate(all="ignore"):
            return 2 * np.arcsin(np.sqrt(np.nan_to_num(model.probabilities(theta, settings)).clip(0, 1)))

    def squared_distances(a: FloatArray, b: FloatArray) -> FloatArray:
        return np.asarray((a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T)

    truths, others, costs = suspects
    curves, other_curves = angles(truths, candidates), angles(others, candidates)
    if costs is None:
        costs = squared_distances(curves, other_curves) ** 2
    misfit = squared_distances(*(angles(x, design.settings) * np.sqrt(each) for x in (truths, others)))
    risk = np.log(costs.clip(1e-200)) - misfit / 8
    pairs = resample(np.exp(risk - risk.max()).ravel(), _PAIRS, np.random.default_rng(0))
    first, second = np.unravel_index(pairs, risk.shape)

    added = share / (1 - share) * (each @ cost(design.times)) / cost(candidates.times)
    exponent = -added * (curves[first] - other_curves[second]) ** 2 / 8
    remaining = np.logaddexp.reduce(exponent, axis=0)
    kinds = (candidates + design.settings).kinds
    apart = np.abs(candidates.times[:, None] - design.times) / design.times[-1]
    apart = np.where(kinds[: len(candidates), None] == kinds[len(candidates) :], apart, 1).min(axis=1)
    if apart.max() == 0:
        return design
    best = np.where(apart >= min(_APART, apart.max()), remaining, np.inf).argmin()
    settings, each = design.settings + candidates.select([best]), np.r_[each, added[best]]
    order = np.argsort(settings.times, kind="stable")
    return dataclasses.replace(design, settings=settings.select(order), weights=each[order] / each.sum())


def guard_shares(guards: int, total: float) -> list[float]:
    """The share that each guard takes of what there is by then, so that they end equal and sum to `total`.

    Returns
    -------
    list[float]
        One share for each guard.
    """
    if not 0 < total < 1:
        raise ValueError(f"guard_share is {total}: it must lie between 0 and 1")
    return [1 / (guards * (1 - total) / total + added) for added in range(1, guards + 1)]
