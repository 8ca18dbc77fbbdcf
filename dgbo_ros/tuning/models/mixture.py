"""An average of Gaussian processes, each weighted by how well it explains the runs.

A dozen runs cannot fix a length scale for each of ten parameters, nor tell noise from detail. So the
processes form a grid: a few kernels, with every amplitude, every noise, a pull towards the middle or none,
and each guide followed or not. A guide is what other agents predict. One eigendecomposition for each kernel
serves its whole grid.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import Covariance

# Variances are shares of that of the values.
_AMPLITUDES = (0.02, 0.1, 0.4, 1.0, 2.5)
_NOISES = (0.003, 0.02, 0.08, 0.25, 0.8)
_LEVEL_VARIANCE = 1e3
_IGNORED, _FOLLOWED = (0.0, 0.02), (1.0, 0.16)  # the mean and the variance of the slope on a guide
_PULLS = (0.0, 1.2)  # of the prior towards the middle of the ranges, in deviations of the process
_KEPT = 16


def bowl(points: Array) -> Array:
    """The mean of bowls whose lowest points lie anywhere in the ranges. Its slope is of the order 1."""
    return 6 * np.square(points - 0.5).sum(axis=1)


class Kernel:
    """A covariance with its hyperparameters, decomposed at the points of the runs."""

    def __init__(
        self, covariance: Covariance, logs: Array, log_prior: float = 0.0, variance: float | None = None
    ) -> None:
        """Without a `variance`, it is scaled so that it varies by about 1 over the points."""
        self._covariance, self._logs, self.log_prior = covariance, logs, log_prior
        matrix, diagonal = covariance.towards(covariance.points, logs)
        count = len(matrix)
        # One imagined run stands in for the variation that a single point cannot show.
        self.variance = variance or count / (count * (diagonal.mean() - matrix.mean()) + 0.3)
        self.least_noise = self.variance * float(np.exp(logs[-1]))
        values, self.vectors = np.linalg.eigh(matrix)
        self.values = np.maximum(values, 1e-13 * values[-1])

    def towards(self, points: Array) -> tuple[Array, Array]:
        """Each point's covariances with the runs, in the basis of `vectors`, and its own variance."""
        matrix, own = self._covariance.towards(points, self._logs)
        return matrix @ self.vectors, own


@dataclass(frozen=True)
class _Processes:
    """Those of one kernel, conditioned on the runs. Each array has a row for each process."""

    log_weights: Array
    amplitudes: Array
    noises: Array
    pulls: Array
    """The factor on the bowl."""
    precisions: Array
    """Of the runs, in the kernel's basis."""
    weighted_residuals: Array
    weighted_features: Array
    coefficients: Array
    """The level, and the slope on each guide."""
    coefficient_covariances: Array

    def only(self, rows: NDArray[np.intp]) -> "_Processes":
        return _Processes(*(each[rows] for each in vars(self).values()))

    def predict(self, towards: Array, own: Array, features: Array, bowls: Array) -> tuple[Array, Array]:
        """The means and the variances, with a column for each point."""
        amplitudes = self.amplitudes[:, None]
        means = amplitudes * (self.weighted_residuals @ towards.T) + self.coefficients @ features.T
        variances = amplitudes * own - amplitudes**2 * (self.precisions @ np.square(towards).T)
        unexplained = features - amplitudes[:, :, None] * (towards @ self.weighted_features)
        of_coefficients = ((unexplained @ self.coefficient_covariances) * unexplained).sum(axis=2)
        return means + self.pulls[:, None] * bowls, np.maximum(variances, 0) + of_coefficients


class Mixture:
    """`values` have a mean of 0 and a deviation of 1, or are all 0. `guides` has a column for each guide.

    `trust` holds the log odds, before any run, that each guide is worth following. `bowls` is the shape of
    the pull at each run. The last kernel may have been fitted to the values, and then be too sure of itself.
    With the chance `doubt`, another one is right.
    """

    def __init__(
        self,
        kernels: Sequence[Kernel],
        values: Array,
        guides: Array,
        trust: Array,
        bowls: Array,
        doubt: float = 0.0,
    ) -> None:
        grids = [_conditioned(kernel, values, _features(guides), trust, bowls) for kernel in kernels]
        log_weights = np.array([grid.log_weights for grid in grids])
        weights = softmax(log_weights)
        # Evenly spaced quantiles of the weights stand for them all.
        chosen = np.searchsorted(weights.cumsum(), (np.arange(_KEPT) + 0.5) / _KEPT)
        shares = np.bincount(chosen, minlength=weights.size).reshape(weights.shape) / _KEPT
        doubted = shares.copy()
        doubted.flat[np.argmax(log_weights[:-1])] += doubt * shares[-1].sum()
        kept = doubted > 0
        self._parts = {
            index: grid.only(np.flatnonzero(kept[index]))
            for index, grid in enumerate(grids)
            if kept[index].any()
        }
        self._weights, self._variance_weights = shares[kept], doubted[kept]
        self.kernels = list(self._parts)
        """The indices of those that `predict` needs."""
        parts = self._parts.values()
        self.noise_variance = float(self._weights @ np.concatenate([part.noises for part in parts]))
        self.slopes: Array = self._weights @ np.vstack([part.coefficients for part in parts])[:, 1:]

    def predict(
        self, towards: dict[int, tuple[Array, Array]], guides: Array, bowls: Array
    ) -> tuple[Array, Array]:
        """The mean and the variance without noise. `towards` holds what each of `kernels` gives."""
        features = _features(guides)
        each = [part.predict(*towards[index], features, bowls) for index, part in self._parts.items()]
        means, variances = (np.vstack(rows) for rows in zip(*each, strict=True))
        mean = self._weights @ means
        return mean, self._variance_weights @ (variances + np.square(means - mean))


def _features(guides: Array) -> Array:
    return np.column_stack([np.ones(len(guides)), guides])


def _conditioned(kernel: Kernel, values: Array, features: Array, trust: Array, bowls: Array) -> _Processes:
    """Generalised least squares for the coefficients, under every process of the kernel's grid."""
    slopes = itertools.product((_IGNORED, _FOLLOWED), repeat=features.shape[1] - 1)
    priors = [((0.0, _LEVEL_VARIANCE), *each) for each in slopes]
    grid = list(itertools.product(priors, _AMPLITUDES, (kernel.least_noise, *_NOISES), _PULLS))
    priors_by_row, amplitudes, noises, pulls = map(np.array, zip(*grid, strict=True))
    prior_means, prior_variances = priors_by_row[:, :, 0], priors_by_row[:, :, 1]
    amplitudes = amplitudes * kernel.variance
    pulls = pulls * np.sqrt(amplitudes)

    values, features, bowls = (kernel.vectors.T @ each for each in (values, features, bowls))
    precisions = 1 / (amplitudes[:, None] * kernel.values + noises[:, None])
    residuals = values - pulls[:, None] * bowls - prior_means @ features.T
    weighted_features = precisions[:, :, None] * features
    information = features.T @ weighted_features + np.eye(features.shape[1]) / prior_variances[:, None]
    covariances = np.linalg.inv(information)
    changes = (covariances @ (residuals[:, None] @ weighted_features).transpose(0, 2, 1))[:, :, 0]
    residuals = residuals - changes @ features.T

    misfit = (precisions * residuals**2).sum(axis=1) + (changes**2 / prior_variances).sum(axis=1)
    log_volume = (
        np.linalg.slogdet(information)[1]
        + np.log(prior_variances).sum(axis=1)
        - np.log(precisions).sum(axis=1)
    )
    log_weights = kernel.log_prior + prior_means[:, 1:] @ trust - (misfit + log_volume) / 2
    return _Processes(
        log_weights,
        amplitudes,
        noises,
        pulls,
        precisions,
        precisions * residuals,
        weighted_features,
        prior_means + changes,
        covariances,
    )
