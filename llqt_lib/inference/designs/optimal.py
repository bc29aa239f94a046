"""The optimal design for known parameters.

It maximises ln det I over the shares of a grid of candidates (see `criterion`), and then lets the times slide
off the grid to the exact optimum. Chapters 5 to 7 derive it for one, two and three parameters.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import minimize

from ..._arrays import FloatArray, count
from ...experiments.limits import Limits
from ...experiments.ranges import Range, spread
from ...experiments.settings import Settings, SettingsLike
from ...experiments.shorthand import Truth, as_experiment
from ..candidates import admitted
from ..information import around, invert, sensitivities
from ..space import Space, checked_range
from .criterion import Criterion, best_weights, sensitivity
from .design import Design, Goal, certified
from .guards import Suspects, alias_warnings, guard_shares, neighbourhood, rivals, with_guard
from .window import informative_times, own_times

_CONVERGED = 0.99
"""A search that certifies less than this efficiency has failed, and says so."""
_UNDETERMINED = 1e12
"""A variance in u, after 100 shots of an even sweep, that no experiment could bring below one."""


def optimal_design(
    truth: Truth,
    *,
    times: SettingsLike | None = None,
    parameter: str | None = None,
    fixed: Sequence[str] = (),
    limits: Limits | None = None,
    guards: int = 0,
    guard_share: float = 0.15,
    shots: int = 10_000,
    bounds: Mapping[str, Range] | None = None,
) -> Design:
    """The settings and weights that minimise the determinant of the covariance.

    The optimum is global, and `Design.efficiency` certifies it by the equivalence theorem.

    Parameters
    ----------
    truth
        A noise, for the ideal Ramsey experiment, or ``model.at(...)``.
    times
        Candidate times or `Settings`. By default every time is a candidate.
    parameter
        Minimise the variance of this parameter alone, the others being unknown too.
    fixed
        The names of parameters that are known.
    limits
        The laboratory's limits.
    guards, guard_share
        Add this many guard times, with this share of the budget between them. They rule out aliases,
        and leave degrees of freedom for testing the model.
    shots, bounds
        The size of the experiment, and the region in which an alias matters: by default, within a factor
        of three of the truth. They affect only the guards and the warning of an alias.

    Returns
    -------
    Design
        The settings in order of time, their shares of the shots, and any warnings.

    Examples
    --------
    >>> from llqt_lib import OrnsteinUhlenbeck
    >>> design = optimal_design(OrnsteinUhlenbeck(t2=1.0, tau_c=0.5))
    >>> design.times.round(3), design.weights.round(3), round(design.efficiency, 4)
    (array([0.559, 1.994]), array([0.5, 0.5]), 1.0)
    """
    truth, limits, shots = as_experiment(truth), limits or Limits(), count("shots", shots)
    model, shares = truth.model, guard_shares(count("guards", guards, 0), guard_share)
    model.require_known(bounds or {})
    bounds = {
        s.name: checked_range(s, bounds[s.name]) for s in model.parameters if bounds and s.name in bounds
    }
    # In a unit set by the fastest parameter, a slow frequency still has a slope above the rounding errors.
    space, u = around(truth, fixed, float(own_times(model, truth.theta).min()))
    grid = None
    if times is None:
        times = grid = informative_times(space, truth.theta[None], limits, 400, 1e-3)
    candidates, notes = admitted(model, times, limits)
    if parameter is not None and parameter not in space.names:
        raise ValueError(f"parameter is {parameter!r}: it must be one of {', '.join(space.names)}")
    rival = f"the best design for {parameter or 'these values'}"
    if grid is None:
        rival += " among the candidates"
    design, candidates = _search(_goal(space, u, candidates, parameter, limits, rival), candidates, grid)
    warnings = [*notes, *model.unread_columns(truth.theta, candidates)]
    if design.efficiency < _CONVERGED:
        warnings.append(
            f"The search did not converge: it certifies an efficiency of only {design.efficiency:.1%}."
        )

    region = neighbourhood(design, bounds)
    for share in shares:
        others = np.r_[
            rivals(design, region, shots)[0], spread(model.parameters, region.ranges, design.times)
        ]
        design = with_guard(design, Suspects(truth.theta[None], others), candidates, shots, share)
    design.warnings = warnings + alias_warnings(design, region, shots)
    return design


def _search(goal: Goal, candidates: Settings, grid: FloatArray | None) -> tuple[Design, Settings]:
    """The best design, and all the candidates that were tried. Given their grid, times may leave it."""
    limits = goal.limits
    rows = goal.rows(candidates)
    support, spent = best_weights(goal.criterion, rows, 1e-6 if grid is None else 1e-4)
    settings = candidates.select(support)
    if grid is not None:
        settings, spent = _off_grid(goal, settings, spent, candidates, rows, grid)
        if limits.step:
            ticks = [settings.at((settings.times + shift * limits.step).clip(0)) for shift in (-1, 0, 1)]
            candidates = limits.admit(sum(ticks, candidates))
            rows = goal.rows(candidates)
            support, spent = best_weights(goal.criterion, rows, 1e-6)
            settings = candidates.select(support)
    return certified(goal, settings, spent, rows), candidates


def _goal(
    space: Space, u: FloatArray, candidates: Settings, parameter: str | None, limits: Limits, rival: str
) -> Goal:
    """The criterion, in coordinates in which equal weights on all candidates give the unit matrix."""
    rows, k = sensitivities(space, u, candidates)[0], len(space.names)
    lost = np.diag(invert(rows.T @ rows * (100 / len(rows)))) > _UNDETERMINED
    if lost.any():
        raise ValueError(
            f"no design can determine {', '.join(np.array(space.names)[lost])} at these values from these "
            "candidate settings: fix a parameter, or offer other settings"
        )
    order = sorted(range(k), key=lambda j: space.names[j] == parameter)
    scaled = rows[:, order] / np.sqrt(limits.cost(candidates.times) * len(rows))[:, None]
    whitening = np.eye(k)[:, order] @ np.linalg.inv(np.linalg.qr(scaled, mode="r"))
    criterion = Criterion(1e-11 * np.eye(k)[None], last_only=parameter is not None and k > 1)
    return Goal(space, u, np.zeros((1, k, k)), u, criterion, whitening, limits, rival)


def _off_grid(
    goal: Goal,
    settings: Settings,
    spent: FloatArray,
    candidates: Settings,
    rows: FloatArray,
    grid: FloatArray,
) -> tuple[Settings, FloatArray]:
    """Let the times move freely, and add any candidate that the equivalence theorem still objects to."""
    for attempt in range(12):
        settings, spent = _pooled(*_slide(goal, *_pooled(settings, spent, grid), grid), grid)
        gains = sensitivity(rows, goal.criterion.evaluate(goal.rows(settings), spent)[1])
        if gains.max() < goal.criterion.order * (1 + 2e-5) or attempt == 11:
            break
        settings, spent = settings + candidates.select([gains.argmax()]), np.r_[0.98 * spent, 0.02]
    return settings, spent


def _pooled(settings: Settings, spent: FloatArray, grid: FloatArray) -> tuple[Settings, FloatArray]:
    """Drop settings without weight, and merge those that are neighbours on the grid."""
    order = np.lexsort((settings.times, settings.kinds))
    order = order[spent[order] > 1e-5]
    settings, spent = settings.select(order), spent[order]
    apart = (np.diff(np.searchsorted(grid, settings.times)) > 3) | (np.diff(settings.kinds) != 0)
    firsts = np.flatnonzero(np.r_[True, apart])
    total = np.add.reduceat(spent, firsts)
    times = np.add.reduceat(spent * settings.times, firsts) / total
    return settings.select(firsts).at(times.clip(grid[0], grid[-1])), total / total.sum()


def _slide(
    goal: Goal, settings: Settings, spent: FloatArray, grid: FloatArray
) -> tuple[Settings, FloatArray]:
    """The local optimum in times and weights together."""
    m = len(settings)
    place = np.searchsorted(grid, settings.times)
    unit = grid[(place + 8).clip(max=len(grid) - 1)] - grid[(place - 8).clip(0)]
    thrice = settings.select(np.tile(np.arange(m), 3))

    def loss(x: FloatArray) -> tuple[float, FloatArray]:
        times, total = x[:m] * unit, x[m:].sum()
        earlier, later = np.maximum(times - 1e-3 * unit, 0), times + 1e-3 * unit
        rows = goal.rows(thrice.at(np.r_[times, earlier, later]))
        value, slope = goal.criterion.evaluate(rows[:, :m], x[m:] / total)
        here, before, after = sensitivity(rows, slope).reshape(3, m)
        by_time = x[m:] * (after - before) / (later - earlier) * unit
        return -value, -np.r_[by_time, here - here @ x[m:] / total] / total

    box = [*zip(grid[0] / unit, grid[-1] / unit, strict=True), *[(1e-7, 1.0)] * m]
    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 300}
    x = minimize(
        loss, np.r_[settings.times / unit, spent], jac=True, method="L-BFGS-B", bounds=box, options=options
    ).x
    return settings.at(x[:m] * unit), x[m:] / x[m:].sum()
