"""Fisher information, and the Cramér-Rao bound on the covariance that it implies.

N shots at a setting with the probability p carry I = N ∇p ∇pᵀ / p(1 - p), and settings add up. No unbiased
estimate has a covariance below I⁻¹. Chapter 5 derives this for one parameter, and chapter 6 for several.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray
from ..experiments.model import Experiment
from ..experiments.ranges import time_scale
from ..experiments.settings import Settings, SettingsLike, as_settings
from ..experiments.shorthand import Truth, as_experiment
from ..experiments.simulate import shots_per_row
from .space import Space


def fisher_information(
    truth: Truth, times: SettingsLike, shots: ArrayLike, *, fixed: Sequence[str] = ()
) -> FloatArray:
    """The Fisher information of an experiment: the sum over its rows of N ∇p ∇pᵀ / p(1 - p).

    The arguments are those of `simulate`. Rows and columns follow the model's parameters, less those
    named in `fixed`.

    Returns
    -------
    FloatArray
        Shape (k, k) for k free parameters, or (..., k, k) for arrays of values.

    Examples
    --------
    >>> from llqt_lib import White
    >>> fisher_information(White(t2=1.0), [0.8], shots=1000).round(1)
    array([[161.9]])
    """
    information, stretch = _information(truth, times, shots, fixed)
    return information / (stretch[..., None] * stretch[..., None, :])


def asymptotic_covariance(
    truth: Truth, times: SettingsLike, shots: ArrayLike, *, fixed: Sequence[str] = ()
) -> FloatArray:
    """The Cramér-Rao bound: the inverse of `fisher_information`, which takes the same arguments.

    A parameter that these settings cannot determine has an infinite variance.

    Returns
    -------
    FloatArray
        Shape (k, k) for k free parameters, or (..., k, k) for arrays of values.
    """
    information, stretch = _information(truth, times, shots, fixed)
    return invert(information) * (stretch[..., None] * stretch[..., None, :])


def _information(
    truth: Truth, times: SettingsLike, shots: ArrayLike, fixed: Sequence[str]
) -> tuple[FloatArray, FloatArray]:
    truth, settings = as_experiment(truth), as_settings(times)
    each = shots_per_row(times, len(settings), shots)
    parts = []
    for theta in truth.theta.reshape(-1, truth.theta.shape[-1]):
        space, u = around(Experiment(truth.model, theta), fixed, time_scale(settings.times))
        parts.append((summed_information(space, u, settings, each)[0], space.stretch(u[0])))
    lead, k = truth.theta.shape[:-1], len(space.names)
    information, stretch = (np.array(part) for part in zip(*parts, strict=True))
    return information.reshape(*lead, k, k), stretch.reshape(*lead, k)


def around(truth: Experiment, fixed: Sequence[str], time: float) -> tuple[Space, FloatArray]:
    """A space that spans the domains of the free parameters, and the truth as its one point.

    Returns
    -------
    tuple[Space, FloatArray]
        The space, and coordinates of shape (1, k).
    """
    if truth.theta.ndim > 1:
        raise ValueError(f"the parameters have shape {truth.theta.shape[:-1]}: give single values")
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
    truth.model.require_known(fixed)
    ranges = {}
    for spec, value in zip(truth.model.parameters, truth.theta, strict=True):
        lower = value * 1e-9 if spec.is_scale else value - np.pi if spec.periodic else spec.lower
        upper = value + np.pi if spec.periodic else spec.upper
        ranges[spec.name] = (value, value) if spec.name in fixed else (lower, upper)
    space = Space(truth.model, ranges, time)
    return space, space.coordinates(truth.theta[None])


def sensitivities(space: Space, u: FloatArray, settings: Settings) -> FloatArray:
    """∇p/√(p(1 - p)), whose outer square is the information of one shot: shape (points, rows, k)."""
    p = space.probabilities(u, settings)
    # Within rounding of certainty, a slope is noise and is not to be amplified.
    deviation = np.sqrt(np.maximum(p * (1 - p), 1e-7))
    rows = np.moveaxis(space.slopes(u, settings, p, precise=True) / deviation, 0, -1)
    if not np.isfinite(rows).all():
        raise ValueError(f"{space.model} gives NaN at some of these settings and parameters")
    return np.ascontiguousarray(rows)


def summed_information(space: Space, u: FloatArray, settings: Settings, shots: ArrayLike) -> FloatArray:
    """The Fisher information in the coordinates u, of these shots at these settings.

    Returns
    -------
    FloatArray
        Shape (points, k, k), for u of shape (points, k).
    """
    rows = sensitivities(space, u, settings)
    return np.asarray((rows.transpose(0, 2, 1) * np.asarray(shots)) @ rows)


def invert(information: FloatArray) -> FloatArray:
    """The inverse of information matrices in u, with infinite variance along directions that have none.

    Returns
    -------
    FloatArray
        In the shape of `information`, (..., k, k).
    """
    k = information.shape[-1]
    size = np.sqrt(np.einsum("...ii->...i", information))
    # A slope below the rounding error of the differences counts as none.
    size = np.maximum(size, 1e-4 * np.maximum(1, 1e-4 * size.max(axis=-1, keepdims=True)))
    outer = size[..., None] * size[..., None, :]
    correlation = (information / outer).reshape(-1, k, k)
    inverse = np.linalg.inv(correlation + 1e-13 * np.eye(k))
    doubtful = np.abs(inverse).max(axis=(1, 2)) > 1e9
    if doubtful.any():
        values, vectors = np.linalg.eigh(correlation[doubtful])
        flat = values < 1e-11
        finite = (vectors / np.where(flat, np.inf, values)[:, None]) @ vectors.transpose(0, 2, 1)
        lost = (vectors**2 * flat[:, None]).sum(axis=-1) > 1e-7
        finite[lost[:, None] | lost[..., None]] = 0
        np.einsum("pii->pi", finite)[lost] = np.inf
        inverse[doubtful] = finite
    return inverse.reshape(information.shape) / outer
