"""Expectation propagation for Gaussian variables of which each is said, fallibly, to lie in an interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from dgbo_ros.core.arrays import Array

_SWEEPS, _DAMPING = 12, 0.6
_LEAST_PRECISION = 1e-4  # a statement that looks wrong would widen the posterior; it is let go instead


@dataclass(frozen=True)
class Sites:
    """Gaussian observations that stand in for the statements. The first axis counts separate problems."""

    values: Array
    variances: Array
    inverse: Array
    """Of the prior covariance plus the `variances`."""
    log_evidence: Array


def propagate(mean: Array, covariance: Array, lower: Array, upper: Array, slips: Array) -> Sites:
    """All sites are updated at once. A share `slips` of the statements is wrong, whatever the truth."""
    precision, shift = np.full_like(mean, _LEAST_PRECISION), np.zeros_like(mean)
    identity = np.eye(mean.shape[1])
    for sweep in range(_SWEEPS + 1):
        values, variances = shift / precision, 1 / precision
        joint = covariance + variances[:, None] * identity
        inverse = np.asarray(np.linalg.inv(joint), dtype=float)
        pull, diagonal = (inverse @ (values - mean)[..., None])[..., 0], np.einsum("hii->hi", inverse)
        # The cavity: what all other statements say of each variable.
        centre, variance = values - pull / diagonal, np.maximum(1 / diagonal - variances, 1e-10)
        likelihood, moved, narrowed = _tilt(centre, variance, lower, upper, slips)
        if sweep < _SWEEPS:
            wanted = np.maximum(1 / narrowed - 1 / variance, _LEAST_PRECISION)
            shift += _DAMPING * (moved * (wanted + 1 / variance) - centre / variance - shift)
            precision += _DAMPING * (wanted - precision)
    own = np.log(likelihood) + (pull**2 / diagonal - np.log(diagonal) - pull * (values - mean)) / 2
    return Sites(values, variances, inverse, own.sum(axis=1) - np.linalg.slogdet(joint)[1] / 2)


def _tilt(
    centre: Array, variance: Array, lower: Array, upper: Array, slips: Array
) -> tuple[Array, Array, Array]:
    """The statement's probability, and the mean and the variance given it."""
    deviation = np.sqrt(variance)
    low, high = (np.clip((bound - centre) / deviation, -30, 30) for bound in (lower, upper))
    likelihood = slips + (1 - 2 * slips) * (ndtr(high) - ndtr(low))
    at_low, at_high = (
        (1 - 2 * slips) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / likelihood for z in (low, high)
    )
    move = at_low - at_high
    share = np.maximum(1 + low * at_low - high * at_high - move**2, 1e-4)
    return likelihood, centre + deviation * move, variance * share
