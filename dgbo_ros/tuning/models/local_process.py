"""One agent's cost near a setting, from its own runs and what the other agents predict."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import matern52

_SHAPES = ((0.5, 1.0, 0.0), (1.0, 2.0, 0.0), (2.0, 4.0, 4.0), (2.0, 0.001, 2.0))
"""The kernels: a factor on the length scale, the Matérn part's variance, and that of a quadratic trend."""
_NOISES = (1e-6, 0.005, 0.06, 0.35)
_LIKENESSES = ((0.0, 1.0), (0.6, 1.0), (0.8, 0.3), (0.9, 0.1))
"""The expected slope of this agent's cost on the others' prediction, and its own share of the variance."""
_SLOPE_VARIANCE, _LEVEL_VARIANCE = 0.15, 4.0
_ALIKE = 1.0  # the log odds, before any data, that the others' prediction says something


def correlation(points: Array, others: Array, length: float) -> Array:
    return matern52(cdist(points, others, "sqeuclidean") / length**2)[0]


class LocalProcess:
    """An average of Gaussian processes, each weighted by how well it explains the runs.

    A dozen runs cannot fix a length scale for each of ten parameters, so nothing is fitted. The processes
    differ in their smoothness, their noise, and how far they follow `others`: the other agents' summed
    prediction at each point. An agent that is unlike the rest thereby learns to ignore them.
    """

    def __init__(self, points: Array, costs: Array, length: float, others: Array | None = None) -> None:
        self._points, self._length, self._middle = points, length, points.mean(axis=0)
        self._level, self._scale = float(costs.mean()), float(costs.std())
        values = (costs - self._level) / (self._scale or 1.0)
        follows = others is not None and others.std() > 0
        self._others = (others.mean(), others.std()) if others is not None and follows else (0.0, np.inf)
        feature = self._feature(others, len(points))

        kernels, identity = self._kernels(points), np.eye(len(points))
        cases = list(itertools.product(range(len(_SHAPES)), _NOISES, _LIKENESSES[: None if follows else 1]))
        shapes, noises, likenesses = map(np.array, zip(*cases, strict=True))
        slopes, own_shares = likenesses.T
        slope_variances = _SLOPE_VARIANCE * (slopes > 0)
        covariances = (
            own_shares[:, None, None] * kernels[shapes]
            + slope_variances[:, None, None] * np.outer(feature, feature)
            + noises[:, None, None] * identity
            + _LEVEL_VARIANCE
        )
        residuals = values - slopes[:, None] * feature
        solutions = np.linalg.solve(covariances, residuals[:, :, None])[:, :, 0]
        misfits = ((residuals * solutions).sum(axis=1) + np.linalg.slogdet(covariances)[1]) / 2
        log_weights = _ALIKE * (slopes > 0) - misfits
        weights = softmax(log_weights)
        self.log_evidence = float(logsumexp(log_weights) - len(points) * np.log(self._scale or 1.0))
        """Comparable between transforms of the same costs, once their slopes are allowed for."""

        of_shape = shapes == np.arange(len(_SHAPES))[:, None]
        self._coefficients = (of_shape * weights * own_shares) @ solutions
        self._offset = _LEVEL_VARIANCE * weights @ solutions.sum(axis=1)
        self._slope = weights @ (slopes + slope_variances * (solutions @ feature))
        self.noise_deviation = self._scale * float(np.sqrt(weights @ noises))
        likeliest = int(np.argmax(weights))
        self._shape, self._own_share = _SHAPES[shapes[likeliest]], own_shares[likeliest]
        self._whitener = np.linalg.inv(np.linalg.cholesky(covariances[likeliest]))

    def mean(self, points: Array, others: Array | None = None) -> Array:
        own = np.einsum("spn,sn->p", self._kernels(points), self._coefficients)
        return self._level + self._scale * (
            self._offset + own + self._slope * self._feature(others, len(points))
        )

    def variance(self, points: Array) -> Array:
        """Of the agent's own part of the cost, by the likeliest process."""
        _, variance, trend = self._shape
        squares = np.square(points - self._middle).sum(axis=1) / self._length**2
        prior = self._own_share * (variance + trend * (squares + squares**2)) + _LEVEL_VARIANCE
        towards = self._own_share * self._kernel(points, *self._shape) + _LEVEL_VARIANCE
        return self._scale**2 * np.maximum(prior - np.square(towards @ self._whitener.T).sum(axis=1), 0)

    def _feature(self, others: Array | None, count: int) -> Array:
        return np.zeros(count) if others is None else (others - self._others[0]) / self._others[1]

    def _kernels(self, points: Array) -> Array:
        return np.array([self._kernel(points, *shape) for shape in _SHAPES])

    def _kernel(self, points: Array, stretch: float, variance: float, trend: float) -> Array:
        products = (points - self._middle) @ (self._points - self._middle).T / self._length**2
        smooth = correlation(points, self._points, stretch * self._length)
        return variance * smooth + trend * (products + products**2)
