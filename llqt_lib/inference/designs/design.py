"""A design: where to measure, with what share of the shots, and what precision that buys.

Its D-efficiency is (det I / det I*)^(1/k), for k parameters and the information I* of the best design
(chapter 6). The equivalence theorem puts a ceiling on det I*, so the efficiency is never overstated.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..._arrays import FloatArray, IntArray, count, durations, finite
from ...experiments.limits import Limits
from ...experiments.model import Model
from ...experiments.settings import Settings, SettingsLike, as_settings
from ...experiments.simulate import apportion, shots_per_row
from ..display import Displayed, Summary, draw
from ..information import invert, sensitivities, summed_information
from ..space import Space
from .criterion import Criterion, sensitivity

_MOST_LOG_SHOTS = 35.0
"""No experiment has more than exp(35), or 1e15, shots."""


@dataclass(frozen=True)
class Goal:
    """What a design is for: the parameter values that it should suit, the criterion and the limits."""

    space: Space
    u: FloatArray
    """One truth, or samples of a prior or a posterior."""
    known: FloatArray
    """For each sample, the information in the counts that are already measured."""
    judged: FloatArray
    """The points over which the criterion is averaged."""
    criterion: Criterion
    whitening: FloatArray
    """Turns slopes in u into the well-conditioned coordinates of the criterion."""
    limits: Limits
    rival: str
    """The design that an efficiency is relative to, in words."""

    def rows(self, settings: Settings) -> FloatArray:
        """The rows of the criterion: information per unit of the budget.

        Returns
        -------
        FloatArray
            Shape (samples, settings, k).
        """
        cost = self.limits.cost(settings.times)[:, None]
        return sensitivities(self.space, self.judged, settings) @ self.whitening / np.sqrt(cost)

    def information(self, settings: Settings, shots: FloatArray) -> FloatArray:
        """The information in u after these shots, for each sample.

        Returns
        -------
        FloatArray
            Shape (samples, k, k).
        """
        return self.known + summed_information(self.space, self.u, settings, shots)


@dataclass(repr=False, eq=False)
class Design(Displayed):
    """Settings and their shares of the shots, from `optimal_design` or `robust_design`."""

    settings: Settings
    """The rows to measure, in order of time."""
    weights: FloatArray
    """Each setting's share of the shots."""
    _goal: Goal
    _ceiling: float
    """A value of the criterion that no design can exceed."""
    warnings: list[str] = field(default_factory=list)
    """Every reason to doubt the design, such as an alias."""

    @property
    def times(self) -> FloatArray:
        """The time of each setting, in ascending order."""
        return self.settings.times

    @property
    def goal(self) -> Goal:
        """What the design is for: the values that it should suit, the criterion and the limits."""
        return self._goal

    @property
    def model(self) -> Model:
        """The model that the design is for."""
        return self._goal.space.model

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of `covariance`."""
        return self._goal.space.names

    def _evaluate(self) -> tuple[float, FloatArray]:
        spent = self.weights * self._goal.limits.cost(self.times)
        return self._goal.criterion.evaluate(self._goal.rows(self.settings), spent / spent.sum())

    @property
    def efficiency(self) -> float:
        """The share of this design's budget, guards included, with which the best design would match it.

        It is a lower limit that the equivalence theorem guarantees, so a value of 1 certifies a design.
        For a robust design, the best is the one design that suits the whole prior best, and the figure is a
        geometric mean over the prior, weighted towards the values with most to measure. Earlier counts add to
        the information of both. For one qubit within wide ranges it can be far lower, which
        ``optimal_design(qubit).assess(design)`` shows.
        """
        return min(1.0, math.exp((self._evaluate()[0] - self._ceiling) / self._goal.criterion.order))

    def sensitivity(self, times: SettingsLike) -> FloatArray:
        """The function d(t) = ∇pᵀ I⁻¹ ∇p / p(1 - p) of the equivalence theorem.

        For a D-optimal design it peaks at the design's times, at the number of parameters.

        Returns
        -------
        FloatArray
            Shape (settings,).
        """
        return sensitivity(self._goal.rows(as_settings(times)), self._evaluate()[1])

    def assess(self, times: SettingsLike, shots: ArrayLike | None = None) -> Design:
        """Your own times, with equal shots or these, as a design for the same goal.

        Returns
        -------
        Design
            Its `efficiency` says how good they are.
        """
        settings = as_settings(times)
        each = np.ones(len(settings)) if shots is None else shots_per_row(times, len(settings), shots)
        each = getattr(times, "weights", each) if shots is None else each
        order = np.argsort(settings.times, kind="stable")
        unread = self.model.unread_columns(self._goal.space.theta(self._goal.u[0]), settings)
        return Design(settings.select(order), each[order] / each.sum(), self._goal, self._ceiling, unread)

    def allocate(self, shots: int) -> IntArray:
        """Whole numbers of shots for the settings, at least one each, that add up to `shots`.

        Returns
        -------
        IntArray
            Shape (settings,).
        """
        return apportion(self.weights, count("shots", shots, len(self.weights)))

    def covariance(self, shots: float) -> FloatArray:
        """The asymptotic covariance after this many shots in total.

        For a robust design it has the median errors over the prior, and counts the earlier data. The prior
        itself does not count.

        Returns
        -------
        FloatArray
            Shape (k, k), in the order of `names`.
        """
        if not finite("shots", shots) > 0:
            raise ValueError(f"shots is {shots}: it must be positive")
        goal = self._goal
        stretch = goal.space.stretch(goal.u)
        covariance = invert(goal.information(self.settings, shots * self.weights))
        covariance *= stretch[:, None] * stretch[..., None]
        if len(covariance) == 1:
            return covariance[0]
        errors = np.sqrt(np.einsum("sii->si", covariance))
        typical, seen = np.median(errors, axis=0), np.isfinite(errors).all(axis=1)
        if not np.isfinite(typical).all() or not seen.any():
            return np.diag(typical**2)
        correlations = covariance[seen] / errors[seen, None] / errors[seen, :, None]
        return np.asarray(correlations.mean(axis=0) * np.outer(typical, typical))

    def errors(self, shots: float) -> dict[str, float]:
        """The standard errors that `covariance` implies.

        Returns
        -------
        dict[str, float]
            One for each free parameter.
        """
        return dict(zip(self.names, np.sqrt(np.diag(self.covariance(shots))).tolist(), strict=True))

    def shots_for(self, **errors: float) -> int:
        """The total of shots that brings each named parameter down to the given standard error.

        Returns
        -------
        int
            The least such total, and at least one shot for each setting.
        """
        if not errors or not all(name in self.names and goal > 0 for name, goal in errors.items()):
            raise ValueError(
                f"the goal is {errors}: give a positive error for any of {', '.join(self.names)}"
            )

        def excess(log_shots: float) -> float:
            reached = self.errors(math.exp(log_shots))
            return min(1e3, max(math.log(reached[name] / goal) for name, goal in errors.items()))

        if excess(_MOST_LOG_SHOTS) > 0:
            raise ValueError(f"no number of shots at these settings reaches {errors}")
        enough = math.exp(brentq(excess, 0.0, _MOST_LOG_SHOTS, xtol=1e-12)) if excess(0.0) > 0 else 1
        return max(math.ceil(enough), len(self.weights))

    def shots_within(self, wall_time: float) -> int:
        """The total of shots whose allocation fits into this wall time.

        Returns
        -------
        int
            The largest such total.
        """
        if self._goal.limits.dead_time is None:
            raise ValueError("wall time needs the cost of a shot: design with Limits(dead_time=...)")
        cost = self._goal.limits.cost(self.times)
        shots = int(durations("wall_time", wall_time) / (self.weights @ cost))
        while shots >= len(cost) and self.allocate(shots) @ cost > wall_time:
            shots -= 1
        if shots < len(cost):
            raise ValueError(f"wall_time is {wall_time}: one shot at each setting takes {cost.sum():g}")
        return shots

    def plot(self, ax: Any = None) -> Any:
        """Draw the weights and the sensitivity against time.

        Returns
        -------
        Figure
            Matplotlib's figure.
        """
        return draw(self, ax)

    def table(self, heading: str, entries: Sequence[str]) -> list[list[str]]:
        """A row for each setting, with the columns that differ from their defaults.

        Returns
        -------
        list[list[str]]
            A header, then the rows. The last column holds `entries`.
        """
        shown = self.settings.columns_in_use
        return [["time", *shown, heading]] + [
            [f"{time:.5g}", *(str(column[row]) for column in shown.values()), entries[row]]
            for row, time in enumerate(self.times)
        ]

    def summary(self) -> Summary:
        table = self.table("share of shots", [f"{weight:.3f}" for weight in self.weights])
        least = math.floor(self.efficiency * 1e3 + 0.05) / 1e3
        note = f"Efficiency at least {least:.1%}, relative to {self._goal.rival}."
        if least == 1:
            note = f"Optimal: by the equivalence theorem, this is {self._goal.rival}."
        return Summary(f"Design for {self.model}", table, [note], self.warnings)


def certified(goal: Goal, settings: Settings, spent: FloatArray, candidate_rows: FloatArray) -> Design:
    """The design that spends these shares of the budget, with the ceiling that the candidates give it.

    Returns
    -------
    Design
        Its settings are in order of time.
    """
    rows = goal.rows(settings)
    value, slope = goal.criterion.evaluate(rows, spent)
    own = sensitivity(rows, slope)
    excess = max(sensitivity(candidate_rows, slope).max(), own.max()) - own @ spent
    shots, order = spent / goal.limits.cost(settings.times), np.argsort(settings.times, kind="stable")
    return Design(settings.select(order), shots[order] / shots.sum(), goal, value + float(excess))
