"""A Gaussian process's covariance, relative to its signal's variance, and the priors on what shapes it."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array

Kernel = Callable[[Array], tuple[Array, Array]]
"""From squared scaled distances to the correlation and its derivative with respect to them."""

_LENGTH_BOUNDS, _TREND_BOUNDS, _NOISE_BOUNDS = (0.02, 50.0), (1e-3, 1e5), (1e-10, 10.0)
_LENGTH, _LENGTH_SPREAD = 0.3, 1.0
_TREND_SPREAD = 4.0
_NOISE_PENALTY = 0.1


def matern52(squared: Array) -> tuple[Array, Array]:
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    return (1 + distance + 5 / 3 * squared) * decay, -5 / 6 * (1 + distance) * decay


def squared_exponential(squared: Array) -> tuple[Array, Array]:
    correlation = np.exp(-squared / 2)
    return correlation, -correlation / 2


class Covariance:
    """`logs` holds the logarithms of each parameter's length scale, any trend's two weights, and the noise.

    `owner` gives each coordinate's parameter. The `trend` is a random quadratic: one weight is that of its
    terms in one coordinate, and one that of its products.
    """

    def __init__(
        self, points: Array, owner: NDArray[np.int_], kernel: Kernel = matern52, trend: bool = False
    ) -> None:
        self.points, self.owner, self.kernel, self.trend = points, owner, kernel, trend
        self.groups = int(owner.max()) + 1
        self.bounds = np.log([*[_LENGTH_BOUNDS] * self.groups, *[_TREND_BOUNDS] * 2 * trend, _NOISE_BOUNDS])
        self._membership, self._usual_length = np.eye(self.groups)[owner], _LENGTH * np.sqrt(self.groups)
        self._trends = self._trends_with(points)

    def among(self, rows: NDArray[np.int_]) -> "Covariance":
        whole = len(rows) == len(self.points)
        return self if whole else Covariance(self.points[rows], self.owner, self.kernel, self.trend)

    def starts(self, stretches: tuple[float, ...] = (1.0,)) -> list[Array]:
        weights = [[0.01, 0.01], [10.0, 10.0]] if self.trend else [[]]
        return [
            np.log([*[self._usual_length * stretch] * self.groups, *trend, noise])
            for stretch, trend, noise in itertools.product(stretches, weights, (1e-6, 3e-2))
        ]

    def factor(self, logs: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The lower Cholesky factor, and what turns twice a derivative by each entry into one by `logs`."""
        values = np.exp(logs)
        scaled, weights = self.points / values[self.owner], values[self.groups : -1]
        matrix, slope = self.kernel(cdist(scaled, scaled, "sqeuclidean"))
        for weight, trend in zip(weights, self._trends, strict=True):
            matrix += weight * trend
        matrix.flat[:: len(matrix) + 1] += values[-1] + 1e-13 * weights.sum()
        factor, failed = dpotrf(matrix, lower=True)
        while failed:  # only by rounding
            matrix.flat[:: len(matrix) + 1] *= 1 + 1e-9
            factor, failed = dpotrf(matrix, lower=True)

        def chain(by_entry: Array) -> Array:
            by_distance = by_entry * slope
            by_coordinate = 2 * scaled * (by_distance @ scaled - by_distance.sum(axis=1)[:, None] * scaled)
            by_weight = [np.vdot(by_entry, trend) for trend in self._trends]
            rest = np.array([*by_weight, by_entry.trace()]) * values[self.groups :] / 2
            return np.concatenate([by_coordinate.sum(axis=0) @ self._membership, rest])

        return factor, chain

    def towards(self, others: Array, logs: Array) -> tuple[Array, Array]:
        """Each of the others' covariances with the points, and its own variance."""
        values = np.exp(logs)
        lengths, weights = values[self.owner], values[self.groups : -1]
        matrix, _ = self.kernel(cdist(others / lengths, self.points / lengths, "sqeuclidean"))
        if not self.trend:
            return matrix, np.ones(len(others))
        squares = np.square(2 * others - 1)
        own = self._quadratic(squares.sum(axis=1), np.square(squares).sum(axis=1))
        for weight, trend in zip(weights, self._trends_with(others), strict=True):
            matrix += weight * trend
        return matrix, 1 + weights @ own

    def surprise(self, logs: Array) -> tuple[float, Array]:
        """The negative log prior and its gradient. Few points cannot tell noise from detail: this decides."""
        gradient = np.full(len(logs), _NOISE_PENALTY)
        lengths, weights = (logs[: self.groups] - np.log(self._usual_length)), logs[self.groups : -1]
        gradient[: self.groups], gradient[self.groups : -1] = (
            lengths / _LENGTH_SPREAD**2,
            weights / _TREND_SPREAD**2,
        )
        value = (lengths @ gradient[: self.groups] + weights @ gradient[self.groups : -1]) / 2
        return float(value + _NOISE_PENALTY * logs[-1]), gradient

    def _trends_with(self, others: Array) -> list[Array]:
        if not self.trend:
            return []
        theirs, own = 2 * others - 1, 2 * self.points - 1
        return self._quadratic(theirs @ own.T, theirs**2 @ (own**2).T)

    def _quadratic(self, products: Array, products_of_squares: Array) -> list[Array]:
        return [
            (products + products_of_squares) / self.groups,
            (products**2 - products_of_squares) / self.groups,
        ]
