"""The log-determinant criterion of a design, and its maximisation over the weights.

A design with the shares w has the information M = Σ w f fᵀ per shot, and ln det M is concave in w. By the
equivalence theorem of Kiefer and Wolfowitz it is largest when no setting's sensitivity fᵀ M⁻¹ f exceeds their
weighted mean (chapter 6). The search adds the worst offender and reweighs, until none is left.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from ..._arrays import FloatArray, IntArray

_NUISANCE = 0.999
"""Just short of one, so that a design for one parameter still determines the others."""
_NO_WEIGHT = 1e-7
"""A setting with a smaller share leaves the design."""


@dataclass(frozen=True)
class Criterion:
    """The mean over samples of ln det M, with M = base + Σ w f fᵀ.

    The rows f have shape (samples, settings, k). With `last_only`, the determinant of the other
    parameters' block is divided out, which leaves the inverse variance of the last one.
    """

    base: FloatArray
    last_only: bool = False

    @property
    def order(self) -> float:
        """The power of the number of shots with which the determinant grows."""
        k = self.base.shape[-1]
        return k - _NUISANCE * (k - 1) * self.last_only

    def evaluate(self, rows: FloatArray, weights: FloatArray) -> tuple[float, FloatArray]:
        """The criterion, and its derivative with respect to each sample's M.

        Returns
        -------
        tuple[float, FloatArray]
            The derivative has shape (samples, k, k).
        """
        information = self.base + (rows.transpose(0, 2, 1) * weights) @ rows
        value, slope = np.linalg.slogdet(information)[1], np.linalg.inv(information)
        if self.last_only:
            value -= _NUISANCE * np.linalg.slogdet(information[:, :-1, :-1])[1]
            slope[:, :-1, :-1] -= _NUISANCE * np.linalg.inv(information[:, :-1, :-1])
        return float(value.mean()), np.asarray(slope, dtype=float)


def sensitivity(rows: FloatArray, slope: FloatArray) -> FloatArray:
    """How fast the criterion grows with weight on each setting: fᵀ M⁻¹ f, averaged over the samples.

    Returns
    -------
    FloatArray
        Shape (settings,).
    """
    return np.asarray(np.einsum("sck,sck->c", rows @ slope, rows) / len(rows))


def best_weights(
    criterion: Criterion, rows: FloatArray, tolerance: float, most: int | None = None
) -> tuple[IntArray, FloatArray]:
    """The best settings among the rows, and their weights.

    The criterion is concave, so a design falls short of the optimum by no more than the excess of its
    largest sensitivity over its mean one (the equivalence theorem). The setting with that sensitivity
    joins the design until the excess is within `tolerance`. Beyond `most` settings, it takes the place of
    the one with the least weight, until that is the newcomer itself.

    Returns
    -------
    tuple[IntArray, FloatArray]
        Indices of the chosen settings, and shares that add up to one. Each has shape (chosen,).
    """
    k = rows.shape[-1]
    support = qr(rows[0].T, mode="r", pivoting=True)[1][:k]
    weights = np.ones(len(support))
    rounds = 2 * most if most else 60 + 20 * k
    for turn in range(1, rounds + 1):
        weights = _reweigh(criterion, rows[:, support], weights / weights.sum(), tolerance)
        if most and len(support) > most:
            rejected = weights.argmin() == most
            support, weights = (np.delete(column, weights.argmin()) for column in (support, weights))
            weights = _reweigh(criterion, rows[:, support], weights / weights.sum(), tolerance)
            if rejected:
                break
        support, weights = support[weights > _NO_WEIGHT], weights[weights > _NO_WEIGHT]
        gains = sensitivity(rows, criterion.evaluate(rows[:, support], weights)[1])
        best = gains.argmax()
        if gains[best] - gains[support] @ weights < tolerance * criterion.order or turn == rounds:
            break
        if best not in support:
            support, weights = np.r_[support, best], np.r_[weights, 0.1 / len(support)]
    return support, weights / weights.sum()


def _reweigh(criterion: Criterion, rows: FloatArray, weights: FloatArray, tolerance: float) -> FloatArray:
    def loss(shares: FloatArray) -> tuple[float, FloatArray]:
        total = shares.sum() + 1e-300
        value, slope = criterion.evaluate(rows, shares / total)
        gains = sensitivity(rows, slope)
        return -value, (gains @ shares / total - gains) / total

    simplex = {"type": "eq", "fun": lambda shares: shares.sum() - 1, "jac": np.ones_like}
    options = {"ftol": max(tolerance**2, 1e-14), "maxiter": 100}
    found = minimize(
        loss,
        weights,
        jac=True,
        method="SLSQP",
        bounds=[(1e-9, 1)] * len(weights),
        constraints=simplex,
        options=options,
    )
    return np.asarray(found.x / found.x.sum()) if found.fun <= loss(weights)[0] else weights
