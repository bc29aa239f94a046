"""The design that is best on average over what is not yet known.

It maximises the mean of ln det [K(θ) + N M(θ)] over draws θ from the prior or the posterior. K is the
information in the counts so far, and N M that of the coming round. Many draws are picked by their stake, as
in the learner's lookahead rule, so that an improbable value with much to measure still has a say.
A later round also heeds a wary posterior, in case the counts so far were unlucky. Chapter 11 builds it up.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import softmax

from ..._arrays import FloatArray, Seed, count
from ...experiments.data import Counts
from ...experiments.limits import Limits
from ...experiments.ranges import time_scale
from ...experiments.settings import Settings, SettingsLike
from ...experiments.shorthand import ModelLike, as_model
from ..bayes.gain import log_stakes
from ..bayes.particles import Batch, Cloud, absorb, from_prior, resample
from ..bayes.posterior import doubts
from ..bayes.prior import Prior
from ..candidates import admitted
from ..display import listed
from ..information import sensitivities, summed_information
from ..likelihood import EDGE
from ..space import Space
from .criterion import Criterion, best_weights
from .design import Design, Goal, certified
from .guards import Suspects, guard_shares, neighbourhood, rivals, squared_errors, with_guard
from .window import informative_times

_PARTICLES = 600
"""For each parameter, so that a value with 0.5% of the probability is still among them."""
_SAMPLES = 128
"""Draws over which the criterion is averaged."""
_WARY_SAMPLES = 38
"""In a later round, this many of them come from the wary posterior, by their stake."""
_SUSPECTS = 256
"""Draws among which the guards look for aliases."""
_HEED = 0.5
"""The power of the likelihood L in the wary posterior. A truth has the weight L, and by Chernoff's bound a
rival with L' leads after the round with a chance of at most √(L'/L) exp(-χ²/8). So a pair counts with
√(L L'), and a truth that unlucky counts have made improbable is looked at again."""
_BY_STAKE = 0.85
"""The share of the draws that go by their stake. The rest go by their probability alone."""
_BY_STAKE_AT_FIRST = 0.5
"""Less in a first round, which may be the only one and must then suit the typical qubit too."""
_FLOOR = 1e-2
"""The share of an even sweep's information below which a draw counts as unseen, so that one that no time can
see does not rule the design. It is the same for any number of shots."""
_ALIKE = 1e-3
"""Draws whose log information has a smaller variance count as alike. The floor left keeps M invertible."""
_AVERAGED = "on an average that favours the values with most to measure"
_FIRST_ROUND = 3000
"""The default size of a first round: enough to see a coherence of 0.1 at any of a few times."""
_SLIGHT = 0.05
"""A setting with less than this part of an equal share is not worth setting up."""


def robust_design(
    model: ModelLike,
    prior: Mapping[str, Any],
    *,
    times: SettingsLike | None = None,
    data: Counts | None = None,
    shots: int | None = None,
    limits: Limits | None = None,
    guards: int = 3,
    guard_share: float = 0.2,
    rng: Seed = None,
) -> Design:
    """The design that maximises a mean of ln det I over a prior, or over the posterior after `data`.

    The information I includes that of the earlier data, so the design supplies what they lack. The prior
    only says where the truth may be: it never counts as information, so a first round can be fitted on its
    own, and narrow ranges give the optimal design with guards. Draws with much to measure, such as a narrow
    revival, count more in the mean, because a misplaced time costs them most.

    Parameters
    ----------
    model, prior
        As for `Learner`.
    times
        Candidate times or `Settings`. By default they span the decay of a typical draw.
    data
        All counts so far.
    shots
        The size of the coming round: by default twice that of `data`, or else 3000.
    limits, guards, guard_share
        As for `optimal_design`.

    Returns
    -------
    Design
        The settings in order of time, their shares of the shots, and any warnings.

    Examples
    --------
    >>> import llqt_lib as llqt
    >>> prior = {"t2": (0.3, 3), "tau_c": (0.1, 1.5)}
    >>> first = robust_design(llqt.OrnsteinUhlenbeck, prior, rng=1)
    >>> data = llqt.simulate(llqt.OrnsteinUhlenbeck(1.0, 0.5), first, shots=3000, rng=1)
    >>> second = robust_design(llqt.OrnsteinUhlenbeck, prior, data=data, rng=1)
    >>> int(second.allocate(6000).sum())
    6000
    """
    model, limits, generator = as_model(model), limits or Limits(), np.random.default_rng(rng)
    guard_shares(count("guards", guards, 0), guard_share)  # Refuses a bad share before any work.
    if data is not None and (not isinstance(data, Counts) or data.runs):
        raise ValueError(f"data is {data!r}: a design builds on the Counts of one experiment")
    data = data and model.usable(data.replace(notes=())).merged()
    if shots is None:
        shots = 2 * int(data.shots.sum()) if data else _FIRST_ROUND
    shots = count("shots", shots)

    # Draws do not depend on the time scale, which may have to follow from them.
    belief = Prior(model, prior, 1.0)
    cloud, wary = _clouds(belief, data, generator)
    typical = _central_first(belief, _drawn(cloud, cloud.weights, _SAMPLES, generator))
    if times is None:
        times = informative_times(belief.space, typical[:8], limits, 100, 0.03)
    candidates, notes = admitted(model, times, limits)
    belief = Prior(model, prior, time_scale(candidates.times))
    by_stake = _BY_STAKE_AT_FIRST if data is None else _BY_STAKE
    weights = by_stake * _staked(belief, cloud, candidates) + (1 - by_stake) * cloud.weights
    if data is None:
        judges = _drawn(cloud, weights, _SAMPLES, generator)
    else:
        trusting = _drawn(cloud, weights, _SAMPLES - _WARY_SAMPLES, generator)
        wary_stakes = _staked(belief, wary, candidates)
        judges = np.r_[trusting, _drawn(wary, wary_stakes, _WARY_SAMPLES, generator)]
    design = _best_on_average(belief.space, typical, judges, candidates, data, shots, limits)
    if guards:
        others = _drawn(wary, wary.weights, _SUSPECTS, generator)
        suspects = Suspects(others, others)
        if data is not None:  # Stakes would leave a first round blind to a tenth of the dull qubits.
            truths = _drawn(wary, wary_stakes, _SUSPECTS, generator)
            suspects = Suspects(truths, others, squared_errors(belief.space, truths, others, candidates))
        design = _guarded(design, suspects, candidates, shots, guards, guard_share, first=data is None)
    design.warnings = [*doubts(belief, cloud, data), *notes, *_cautions(design, candidates, data, shots)]
    return design


def _clouds(belief: Prior, data: Counts | None, rng: np.random.Generator) -> tuple[Cloud, Cloud]:
    """The posterior, and a wary one that heeds the data less."""
    cloud = wary = from_prior(belief, _PARTICLES * max(len(belief.space.names), 3), rng)
    if data is not None:
        part, rest = (Batch(data.settings, x * data.shots, x * data.zeros) for x in (_HEED, 1 - _HEED))
        wary = absorb(cloud, belief, part, lambda: None, lambda: rng)
        cloud = absorb(wary, belief, rest, lambda: part, lambda: rng)
    return cloud, wary


def _drawn(cloud: Cloud, weights: FloatArray, size: int, rng: np.random.Generator) -> FloatArray:
    return cloud.theta.T[resample(weights, size, rng)]


def _central_first(belief: Prior, draws: FloatArray) -> FloatArray:
    u = belief.space.coordinates(draws)
    return np.roll(draws, -(((u - u.mean(axis=0)) ** 2) @ np.diag(belief.information)).argmin(), axis=0)


def _staked(belief: Prior, cloud: Cloud, candidates: Settings) -> FloatArray:
    """Each particle's probability times its stake, scaled to add up to one."""
    return softmax(cloud.log_weights + log_stakes(belief.space, cloud.theta, candidates, belief.information))


def _best_on_average(
    space: Space,
    typical: FloatArray,
    judges: FloatArray,
    candidates: Settings,
    data: Counts | None,
    shots: int,
    limits: Limits,
) -> Design:
    """The design without its guards. It is best for the `judges`, and reports the errors of the `typical`."""
    u, judged = space.coordinates(typical), space.coordinates(judges)
    k, cost = len(space.names), limits.cost(candidates.times)
    rows = sensitivities(space, judged, candidates) / np.sqrt(cost)[:, None]
    known = _known(space, judged, data) / (shots * np.median(cost))
    criterion = Criterion(_floor(rows, EDGE / cost.max()) + known)
    support, spent = best_weights(criterion, rows, 0.01, most=3 * k)
    kept = spent > _SLIGHT / len(spent)
    rival = "the best design for these ranges"
    if data is not None:
        rival = "the best next round, with the earlier counts added to both"
    goal = Goal(
        space, u, _known(space, u, data), judged, criterion, np.eye(k), limits, f"{rival}, {_AVERAGED}"
    )
    return certified(goal, candidates.select(support[kept]), spent[kept] / spent[kept].sum(), rows)


def _known(space: Space, u: FloatArray, data: Counts | None) -> FloatArray:
    """The information of the counts so far, at each point."""
    if data is None:
        return np.zeros((*u.shape, u.shape[1]))
    return summed_information(space, u, data.settings, data.shots)


def _floor(rows: FloatArray, least: float) -> FloatArray:
    """The information that every draw is granted. It fades as the draws become alike."""
    sweep = (rows**2).mean(axis=1) + least
    # Were it to stay, it would stand in for a time that they all need.
    unlike = np.log(sweep).var(axis=0).clip(_ALIKE, 1)
    return np.diag(_FLOOR * unlike**2 * sweep.mean(axis=0))


def _guarded(
    design: Design,
    suspects: Suspects,
    candidates: Settings,
    shots: int,
    guards: int,
    total: float,
    *,
    first: bool,
) -> Design:
    """The design with guards against confusing the suspects.

    A first round may be fitted without the prior, so it is guarded against aliases outside the ranges too.
    """
    region = neighbourhood(design, {}) if first else None
    # A round that tops up earlier data may need few settings, but should still be able to test the model.
    for share in guard_shares(max(guards, len(design.names) + 1 - len(design.times)), total):
        others = np.r_[suspects.others, rivals(design, region, shots)[0]] if region else suspects.others
        design = with_guard(design, suspects._replace(others=others), candidates, shots, share)
    return design


def _cautions(design: Design, candidates: Settings, data: Counts | None, shots: int) -> list[str]:
    """Warnings about rows and columns that count for nothing, and parameters that stay unknown."""
    theta = design.goal.space.theta(design.goal.u[0])
    cautions = design.model.unread_columns(theta, candidates)
    if data is not None:
        cautions += [*data.notes, *design.model.unread_columns(theta, data.settings)]
    if lost := [name for name, error in design.errors(shots).items() if error == np.inf]:
        cautions.append(
            f"These settings cannot determine {listed(lost)}, so a fit will need the ranges too. "
            "Fix a parameter, or offer other settings."
        )
    return list(dict.fromkeys(cautions))
