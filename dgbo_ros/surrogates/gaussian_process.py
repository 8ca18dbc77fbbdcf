"""Gaussian process regression with a length scale per parameter and learned noise."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dpotrs
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from dgbo_ros.study.parameters import Array

Kernel = Callable[[Array], tuple[Array, Array]]
"""From squared scaled distances to the correlation and its derivative with respect to them."""

_LOG_LENGTH_BOUNDS = (np.log(0.02), np.log(50.0))
_LOG_NOISE_BOUNDS = (np.log(1e-10), np.log(10.0))  # noise variance as a share of the signal's
_LENGTH, _LENGTH_SPREAD = 0.3, 1.0
_NOISE_PENALTY = 0.1


def matern52(squared: Array) -> tuple[Array, Array]:
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    return (1 + distance + 5 / 3 * squared) * decay, -5 / 6 * (1 + distance) * decay


def squared_exponential(squared: Array) -> tuple[Array, Array]:
    correlation = np.exp(-squared / 2)
    return correlation, -correlation / 2


class GaussianProcess:
    """Fitted on construction, from fixed starts: the same data always give the same model.

    `owner` gives each coordinate's parameter; the coordinates of one parameter share a length scale.
    The constant mean and the signal variance have closed forms; the rest maximises the posterior.
    """

    def __init__(
        self, points: Array, values: Array, owner: NDArray[np.int_], kernel: Kernel = matern52
    ) -> None:
        self._points, self._owner, self._kernel = points, owner, kernel
        self._offset, self._scale = float(np.mean(values)), float(np.ptp(values))
        self._values = (values - self._offset) / (self._scale or 1.0)
        groups = int(owner.max()) + 1
        self._membership = np.eye(groups)[owner]
        self._usual_log_length = np.log(_LENGTH * np.sqrt(groups))

        starts = [np.append(np.full(groups, self._usual_log_length), np.log(noise)) for noise in (1e-6, 3e-2)]
        logs = starts[0]
        self.misfit = 0.0
        """The negative log posterior, comparable between transforms of the same values."""
        if self._scale > 0:
            bounds = [*[_LOG_LENGTH_BOUNDS] * groups, _LOG_NOISE_BOUNDS]
            options = {"maxiter": 60, "ftol": 1e-5}
            fits = [
                minimize(self._misfit, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
                for start in starts
            ]
            best = min(fits, key=lambda fit: fit.fun)
            logs, self.misfit = best.x, best.fun + (len(values) - 1) * np.log(self._scale)
        self.length_scales = np.exp(logs[:-1])
        self._condition(logs)
        self.signal_deviation = self._scale * np.sqrt(self._variance)
        self.noise_deviation = self.signal_deviation * np.exp(logs[-1] / 2)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The posterior mean, and the standard deviation of the noise-free function."""
        mean, share = self.predict_relative(points)
        return mean, self.signal_deviation * share

    def predict_relative(self, points: Array) -> tuple[Array, Array]:
        """The mean, and the deviation as a share of the signal's, which constant data still have."""
        lengths = self.length_scales[self._owner]
        correlation, _ = self._kernel(cdist(points / lengths, self._points / lengths, "sqeuclidean"))
        explained = np.square(solve_triangular(self._factor, correlation.T, lower=True, check_finite=False))
        mean = self._offset + self._scale * (self._level + correlation @ self._weights)
        return mean, np.sqrt(np.maximum(1 - explained.sum(axis=0), 0))

    def _condition(self, logs: Array) -> tuple[Array, Array]:
        """Solves for these log length scales and log noise. Returns the scaled points and kernel slopes."""
        count = len(self._values)
        scaled = self._points / np.exp(logs[:-1])[self._owner]
        correlation, slope = self._kernel(cdist(scaled, scaled, "sqeuclidean"))
        correlation.flat[:: count + 1] += np.exp(logs[-1])
        self._factor = cholesky(correlation, lower=True, check_finite=False)
        right = np.column_stack([np.ones(count), self._values])
        self._of_ones, of_values = self._solve(right).T
        self._level = of_values.sum() / self._of_ones.sum()
        self._weights = of_values - self._level * self._of_ones
        self._variance = max((self._values - self._level) @ self._weights / max(count - 1, 1), 1e-30)
        return scaled, slope

    def _solve(self, right: Array) -> Array:
        """`cho_solve`, without the checks that take longer than the solving."""
        return dpotrs(self._factor, right, lower=True)[0]

    def _misfit(self, logs: Array) -> tuple[float, Array]:
        """The negative log posterior (restricted likelihood times priors) and its gradient."""
        scaled, slope = self._condition(logs)
        count, precision = len(self._values), self._of_ones.sum()
        value = ((count - 1) * np.log(self._variance) + np.log(precision)) / 2
        value += np.log(np.diag(self._factor)).sum()

        # The derivative with respect to each entry of the correlation matrix, doubled.
        by_entry = self._solve(np.eye(count))
        by_entry -= np.outer(self._of_ones, self._of_ones / precision)
        by_entry -= np.outer(self._weights, self._weights / self._variance)
        by_distance = by_entry * slope
        by_coordinate = 2 * (scaled * (by_distance @ scaled) - by_distance.sum(axis=1)[:, None] * scaled**2)
        by_length = by_coordinate.sum(axis=0) @ self._membership
        by_noise = np.trace(by_entry) * np.exp(logs[-1]) / 2

        # Few points cannot tell noise from detail, or long length scales from short: the priors decide.
        surprise = (logs[:-1] - self._usual_log_length) / _LENGTH_SPREAD
        value += surprise @ surprise / 2 + _NOISE_PENALTY * logs[-1]
        return float(value), np.append(by_length + surprise / _LENGTH_SPREAD, by_noise + _NOISE_PENALTY)
