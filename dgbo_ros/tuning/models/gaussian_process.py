"""Gaussian process regression with a length scale per parameter and learned noise."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array

Kernel = Callable[[Array], tuple[Array, Array]]
"""From squared scaled distances to the correlation and its derivative with respect to them."""

_LENGTH_BOUNDS, _TREND_BOUNDS, _NOISE_BOUNDS = (0.02, 50.0), (1e-3, 1e5), (1e-10, 10.0)
_LENGTH, _LENGTH_SPREAD = 0.3, 1.0
_TREND_SPREAD = 4.0
_NOISE_PENALTY = 0.1
MOST_FITTED = 100
"""Points from which length scales and noise are learned. All of them are then used to predict."""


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
        value = self.length_surprise(logs) + weights @ gradient[self.groups : -1] / 2
        return float(value + _NOISE_PENALTY * logs[-1]), gradient

    def length_surprise(self, logs: Array) -> float:
        """The part of `surprise` that is due to the length scales."""
        return float(np.square((logs[: self.groups] - np.log(self._usual_length)) / _LENGTH_SPREAD).sum() / 2)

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


class GaussianProcess:
    """Fitted on construction, from fixed starts: the same data always give the same model.

    The constant mean and the signal variance have closed forms; the rest maximises the posterior.
    """

    def __init__(self, covariance: Covariance, values: Array, starts: Sequence[Array] = ()) -> None:
        self._covariance = covariance
        self._offset, self._scale = float(np.mean(values)), float(np.ptp(values))
        unit, starts = (values - self._offset) / (self._scale or 1.0), starts or covariance.starts()
        self.logs = starts[0]
        self.misfit = 0.0
        """The negative log posterior, comparable between transforms of the same values."""
        if self._scale > 0:
            rows = telling_rows(values)
            options = {"maxiter": 60, "ftol": 1e-4}
            given = (covariance.among(rows), unit[rows])
            fits = [
                minimize(
                    misfit,
                    start,
                    given,
                    jac=True,
                    method="L-BFGS-B",
                    bounds=covariance.bounds,
                    options=options,
                )
                for start in starts
            ]
            best = min(fits, key=lambda fit: fit.fun)
            self.logs, self.misfit = best.x, best.fun + (len(rows) - 1) * np.log(self._scale)
        factor, _ = covariance.factor(self.logs)
        self._whitener = dtrtri(factor, lower=True)[0]
        _, (self._level,), weights, (variance,), _ = _solved(factor, unit[:, None])
        self._weights = weights[:, 0]
        self.length_scales = np.exp(self.logs[: covariance.groups])
        self.signal_deviation = self._scale * np.sqrt(variance)
        self.noise_deviation = self.signal_deviation * np.exp(self.logs[-1] / 2)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The posterior mean, and the standard deviation of the noise-free function."""
        mean, share = self.predict_relative(points)
        return mean, self.signal_deviation * share

    def predict_relative(self, points: Array) -> tuple[Array, Array]:
        """The mean, and the deviation as a share of the signal's, which constant data still have."""
        towards, prior = self._covariance.towards(points, self.logs)
        explained = np.square(towards @ self._whitener.T).sum(axis=1)
        mean = self._offset + self._scale * (self._level + towards @ self._weights)
        return mean, np.sqrt(np.maximum(prior - explained, 0))


def telling_rows(values: Array) -> NDArray[np.int_]:
    """All of few. Of many, the lowest, and as many evenly from the rest."""
    if len(values) <= MOST_FITTED:
        return np.arange(len(values))
    order, half = np.argsort(values, kind="stable"), MOST_FITTED // 2
    return np.append(order[:half], order[np.linspace(half, len(values) - 1, half).round().astype(int)])


def misfits(logs: Array, covariance: Covariance, columns: Array) -> Array:
    """The negative log posterior (restricted likelihood times priors) of each column of values."""
    return _solved(covariance.factor(logs)[0], columns)[-1] + covariance.surprise(logs)[0]


def misfit(logs: Array, covariance: Covariance, values: Array) -> tuple[float, Array]:
    """The same for one, and its gradient."""
    factor, chain = covariance.factor(logs)
    of_ones, _, weights, (variance,), (value,) = _solved(factor, values[:, None])
    whitener = dtrtri(factor, lower=True)[0]
    by_entry = (
        whitener.T @ whitener
        - of_ones[:, None] * (of_ones / of_ones.sum())
        - weights * (weights.T / variance)
    )
    surprise, gradient = covariance.surprise(logs)
    return float(value + surprise), chain(by_entry) + gradient


def _solved(factor: Array, columns: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The solution for ones; and for each column its level, weights, variance and negative log likelihood."""
    count = len(columns)
    solutions = dpotrs(factor, np.column_stack([np.ones(count), columns]), lower=True)[0]
    of_ones, sums = solutions[:, 0], solutions.sum(axis=0)
    precision = max(sums[0], 1e-300)
    levels = sums[1:] / precision
    weights = solutions[:, 1:] - of_ones[:, None] * levels
    variances = np.maximum(((columns - levels) * weights).sum(axis=0) / max(count - 1, 1), 1e-30)
    values = ((count - 1) * np.log(variances) + np.log(precision)) / 2 + np.log(factor.diagonal()).sum()
    return of_ones, levels, weights, variances, values
