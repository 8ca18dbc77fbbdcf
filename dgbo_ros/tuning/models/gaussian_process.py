"""Gaussian process regression with a length scale per parameter and learned noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrs, dtrtri
from scipy.optimize import minimize

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.covariance import Covariance

MOST_FITTED = 100
"""Points from which length scales and noise are learned. All of them are then used to predict."""


class GaussianProcess:
    """Fitted on construction, from fixed starts: the same data always give the same model.

    The constant mean and the signal variance have closed forms; the rest maximises the posterior.
    """

    def __init__(self, covariance: Covariance, values: Array, starts: Sequence[Array] = ()) -> None:
        self._covariance = covariance
        self._offset, self._scale = float(np.mean(values)), float(np.ptp(values))
        unit, starts = (values - self._offset) / (self._scale or 1.0), starts or covariance.starts()
        self._logs = starts[0]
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
            self._logs, self.misfit = best.x, best.fun + (len(rows) - 1) * np.log(self._scale)
        factor, _ = covariance.factor(self._logs)
        self._whitener = dtrtri(factor, lower=True)[0]
        _, (self._level,), weights, (variance,), _ = _solved(factor, unit[:, None])
        self._weights = weights[:, 0]
        self.length_scales = np.exp(self._logs[: covariance.groups])
        self.signal_deviation = self._scale * np.sqrt(variance)
        self.noise_deviation = self.signal_deviation * np.exp(self._logs[-1] / 2)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The posterior mean, and the standard deviation of the noise-free function."""
        mean, share = self.predict_relative(points)
        return mean, self.signal_deviation * share

    def predict_relative(self, points: Array) -> tuple[Array, Array]:
        """The mean, and the deviation as a share of the signal's, which constant data still have."""
        towards, prior = self._covariance.towards(points, self._logs)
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
