"""Ways to spend shots on a simulated qubit. Call one with a truth for one run, or let `study` repeat it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from ..._arrays import Seed, finite
from ...experiments.data import Counts
from ...experiments.ranges import Range, time_scale
from ...experiments.settings import Setting, SettingsLike
from ...experiments.shorthand import Truth, as_experiment
from ...experiments.simulate import apportion, simulate
from ..bayes.learner import Learner, Strategy
from ..bayes.prior import Prior
from ..designs.robust import robust_design
from ..fitting.fit import fit
from ..fitting.result import FitResult


@dataclass(frozen=True)
class FixedTimes:
    """Measure at a design or at given times, then fit within `bounds`.

    The ``"global"`` protocol is `fit` as it comes. The ``"paper"`` protocol is weighted least squares
    from one start, drawn uniformly within the bounds.
    """

    times: SettingsLike
    shots: int
    _: KW_ONLY
    bounds: Mapping[str, Range] | None = None
    protocol: Literal["global", "paper"] = "global"
    runs_at_once: ClassVar[int] = 2500

    def __call__(self, truth: Truth, rng: Seed = None) -> FitResult:
        truth, rng = as_experiment(truth), np.random.default_rng(rng)
        data = simulate(truth, self.times, self.shots, rng=rng)
        if self.protocol == "global":
            return fit(data, truth.model, bounds=self.bounds)
        if self.protocol != "paper" or set(self.bounds or ()) != set(truth.model.names):
            raise ValueError("protocol must be 'global', or 'paper' with bounds on every parameter")
        start = {name: rng.uniform(*ends, data.runs) for name, ends in (self.bounds or {}).items()}
        return fit(data, truth.model, bounds=self.bounds, method="least_squares", start=start)


@dataclass(frozen=True)
class Adaptive:
    """Let a `Learner` choose among the times, `batch` shots at a time, by its `strategy`."""

    prior: Mapping[str, Any]
    times: SettingsLike
    shots: int
    _: KW_ONLY
    batch: int = 100
    particles: int = 4000
    strategy: Strategy = "lookahead"

    def __call__(self, truth: Truth, rng: Seed = None) -> Learner:
        truth, rng = as_experiment(truth), np.random.default_rng(rng)
        learner = Learner(
            truth.model, self.prior, self.times, particles=self.particles, strategy=self.strategy, rng=rng
        )
        known: dict[str, float] = {}

        def measure(setting: Setting, shots: int) -> int:
            if (key := repr(setting)) not in known:
                known[key] = float(truth.probabilities(setting).clip(0, 1)[0])
            return int(rng.binomial(shots, known[key]))

        return learner.run(measure, shots=self.shots, batch=self.batch)


@dataclass(frozen=True)
class Rounds:
    """Measure in a few rounds, each a `robust_design` on the data so far, then fit within the prior.

    `shares` splits the shots among the rounds. After unlucky counts, rounds can miss a faint revival. The
    performance page says how often, and compares them with `Adaptive`.
    """

    prior: Mapping[str, Any]
    times: SettingsLike | None
    shots: int
    _: KW_ONLY
    shares: Sequence[float] = (0.15, 0.30, 0.55)

    def __call__(self, truth: Truth, rng: Seed = None) -> FitResult:
        truth, rng = as_experiment(truth), np.random.default_rng(rng)
        data: Counts | None = None
        for shots in apportion(finite("shares", self.shares), self.shots):
            design = robust_design(truth.model, self.prior, times=self.times, data=data, shots=shots, rng=rng)
            fresh = simulate(truth, design, shots, rng=rng)
            data = fresh if data is None else data + fresh
        assert data is not None
        space = Prior(truth.model, self.prior, time_scale(data.times)).space
        fixed = {name: low for name, (low, high) in space.ranges.items() if low == high}
        return fit(data, truth.model, bounds=space.ranges, fixed=fixed)
