"""What one more shot at each candidate setting is expected to teach.

The greedy rule takes the mutual information of the outcome and the parameters, Σ w KL(p ‖ Σ w p), summed over
the particles with their weights w (chapter 8). It counts every hypothesis by its probability alone.

The lookahead rule also asks what missing a hypothesis would cost in the end. If θ is true, the shots to come
can bring the error down to about b(θ) = det I(θ)^(-1/2k), for k parameters. A run that overlooks θ ends a
distance d away, which is d/b(θ) times worse. So it takes the same sum with the weights w / b⁴ (chapter 11).
"""

from __future__ import annotations

import numpy as np

from ..._arrays import FloatArray
from ...experiments.settings import Settings
from ..likelihood import EDGE
from ..space import Space
from .particles import BLOCK

ROUNDING = 1e-9
"""How far a model's probability may stray outside 0 to 1 before it counts as none."""
_SUBSAMPLE = 512
"""The particles that are asked. A hypothesis with 1% of the weight still has five."""
_PROBES = 48
"""The candidates on which a particle's reach is judged. It varies by decades, so a rough value serves."""
_HORIZON = 20_000
"""The shots of that sweep. Their number matters only for a parameter that they leave to the prior."""
_STAKE = 4
"""The power of 1/b. The mean squared error would ask for 2, but one gross miss outweighs many small ones."""
_NEGLIGIBLE = -40.0
"""The least log weight, relative to the largest. Smaller ones would be slow, subnormal numbers."""


class GainTable:
    """The probabilities of a subsample of the particles at every candidate.

    It lasts until the particles move, so between resamplings a choice costs one matrix-vector product.
    Entries are taken relative to the average probability, and so lose nothing in single precision
    however narrow the posterior becomes. Given the prior's own information, it looks ahead.
    """

    def __init__(
        self, space: Space, theta: FloatArray, candidates: Settings, known: FloatArray | None = None
    ) -> None:
        self.theta, some = theta, theta[:, :_SUBSAMPLE]
        self._free, size = some[space.free], max(1, BLOCK // some.shape[1])
        blocks = [candidates.select(slice(first, first + size)) for first in range(0, len(candidates), size)]
        with np.errstate(all="ignore"):
            p = np.concatenate([space.model.probabilities(some.T, block).T for block in blocks])
        if not (p.min() > -ROUNDING and p.max() < 1 + ROUNDING):
            defined = np.abs(p - 0.5) < 0.5 + ROUNDING
            if not defined.any():
                raise ValueError(f"{space.model} gives NaN, or no probability, at every candidate setting")
            # A particle without a prediction adds nothing to the disagreement.
            average = np.where(defined, p, 0).sum(axis=1) / defined.sum(axis=1).clip(1)
            p = np.where(defined, p, average[:, None])
        p = p.clip(EDGE, 1 - EDGE)
        self._centre = p.mean(axis=1)
        self._table = np.empty((2, *p.shape), dtype=np.float32)
        for first in range(0, len(p), size):
            block, centre = p[first : first + size], self._centre[first : first + size, None]
            self._table[:, first : first + size] = block - centre, _divergence(block, centre)
        self._log_stakes = 0.0 if known is None else log_stakes(space, some, candidates, known)

    def _weights(self, log_weights: FloatArray) -> FloatArray:
        part = np.maximum(log_weights[:_SUBSAMPLE] + self._log_stakes, np.finfo(float).min)
        weights = np.exp(np.maximum(part - part.max(), _NEGLIGIBLE))
        return weights / weights.sum()

    def information(self, log_weights: FloatArray) -> FloatArray:
        """The expected divergence of the posterior from the prior.

        Returns
        -------
        FloatArray
            In nats, of shape (candidates,).
        """
        shift, divergence = self._table @ self._weights(log_weights).astype(np.float32)
        mean = np.minimum(np.maximum(self._centre + shift, EDGE), 1 - EDGE)
        return divergence - _divergence(mean, self._centre)

    def variance(self, log_weights: FloatArray) -> FloatArray:
        """The expected fall of the variance, as a share of itself, summed over the parameters.

        Returns
        -------
        FloatArray
            Shape (candidates,).
        """
        weights, shifts = self._weights(log_weights), self._table[0]
        centred = self._free - (self._free @ weights)[:, None]
        standard = centred / np.sqrt(centred**2 @ weights + np.finfo(float).tiny)[:, None]
        covariances = shifts @ (standard * weights).T.astype(np.float32)
        p = (self._centre + shifts @ weights.astype(np.float32)).clip(EDGE, 1 - EDGE)
        return np.asarray((covariances**2).sum(axis=1) / (p * (1 - p)))


def _divergence(p: FloatArray, centre: FloatArray) -> FloatArray:
    """The Kullback-Leibler divergence of a coin p from the average coin."""
    ones = np.log((1 - p) / (1 - centre))
    return ones + p * (np.log(p / centre) - ones)


def log_stakes(space: Space, theta: FloatArray, candidates: Settings, known: FloatArray) -> FloatArray:
    """ln(1/b⁴) for each column of theta, given the prior's own information.

    Returns
    -------
    FloatArray
        Shape (particles,). Where the model gives NaN, it has nothing to measure.
    """
    # Steps of the golden ratio spread evenly, and never keep to one kind of row as a fixed stride can.
    places = np.arange(_PROBES) * (np.sqrt(5) - 1) / 2 % 1 * len(candidates)
    probes, u = candidates.select(np.unique(places.astype(int))), space.coordinates(theta.T)
    p = space.probabilities(u, probes)
    with np.errstate(all="ignore"):
        rows = space.slopes(u, probes, p) / np.sqrt(np.maximum(p * (1 - p), 1 / _HORIZON))
    rows[~np.isfinite(rows)] = 0
    rows = np.moveaxis(rows, 0, -1)
    information = known / _HORIZON + rows.transpose(0, 2, 1) @ rows / len(probes)
    return np.asarray(_STAKE * np.linalg.slogdet(information)[1] / (2 * u.shape[1]))
