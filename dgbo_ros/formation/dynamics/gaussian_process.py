"""Gaussian processes for control: their mean and joint entropy come with their gradients by the inputs."""

import contextlib
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from dgbo_ros.core.arrays import Array

_JITTER = 1e-7  # of the signal's variance


@dataclass(frozen=True)
class Prior:
    """What the hyperparameters are likely to be: the signal's and the noise's deviation, then the lengths."""

    typical: Array
    spread: float
    """The standard deviation of their logarithms."""


class DynamicsProcesses:
    """One process for each row of `targets` and of `hyperparameters`, on the same inputs.

    Each has zero mean and a squared-exponential kernel. Sample i has the variance noise² / `precision[i]`.
    The entropy counts the share `noise_share` of the noise: what lies far below that is not worth learning.
    """

    def __init__(
        self, inputs: Array, targets: Array, precision: Array, hyperparameters: Array, noise_share: float
    ) -> None:
        self.hyperparameters = hyperparameters
        self._signal = hyperparameters[:, 0, None, None] ** 2  # variances, one for each process
        noise = hyperparameters[:, 1, None, None] ** 2
        self._floor = noise_share * noise + _JITTER * self._signal
        self._rates = 1 / hyperparameters[:, None, 2:] ** 2  # 1 / length², for each input
        self._halved_rates = -0.5 * self._rates[..., None]
        self._with_ones = np.column_stack([inputs, np.ones(len(inputs))])
        # The kernel's exponent is linear in (x, x², 1), so one product gives it for all processes.
        scaled = self._rates * inputs
        constant = np.log(self._signal) - 0.5 * (scaled * inputs).sum(axis=2, keepdims=True)
        self._exponent = np.concatenate([scaled, np.zeros_like(scaled) - 0.5 * self._rates, constant], axis=2)
        self._exponent = self._exponent.transpose(0, 2, 1).copy()
        pairs = zip(self._kernel(inputs), noise.ravel(), strict=True)
        self._inverse = np.array([_inverse(kernel, own / precision)[0] for kernel, own in pairs])
        self.weights = targets[:, None] @ self._inverse

    def mean(self, points: Array) -> tuple[Array, Array]:
        """The posterior means (process, point), and their gradients (process, point, input)."""
        # One product gives Σ k w x over the samples, and in its last column Σ k w, which is the mean.
        sums = (self._kernel(points) * self.weights) @ self._with_ones
        gradients = (sums[:, :, :-1] - sums[:, :, -1:] * points) * self._rates
        return sums[:, :, -1], gradients

    def deviation(self, points: Array) -> Array:
        """The posterior standard deviations (process, point)."""
        cross = self._kernel(points)
        explained = ((cross @ self._inverse) * cross).sum(axis=2)
        return np.sqrt(np.maximum(self._signal[:, 0] - explained, 0.0))

    def log_determinant(self, points: Array) -> tuple[float, Array]:
        """The summed log det of the joint posterior covariances (the paper's H), and its gradient."""
        cross = self._kernel(points)
        gaps = points - points[:, None]
        own = self._signal * np.exp((gaps * gaps) @ self._halved_rates)[..., 0]
        gains = cross @ self._inverse
        covariance = own - gains @ cross.transpose(0, 2, 1) + self._floor * np.eye(len(points))
        inverse = np.linalg.inv(covariance)
        sums = ((inverse @ gains) * cross) @ self._with_ones
        slopes = ((inverse * own)[:, :, None] @ gaps)[:, :, 0] - sums[:, :, :-1] + sums[:, :, -1:] * points
        return float(np.linalg.slogdet(covariance)[1].sum()), 2 * (slopes * self._rates).sum(axis=0)

    def _kernel(self, points: Array) -> Array:
        """The kernel between the points and the samples, as (process, point, sample)."""
        return np.exp(
            np.concatenate([points, points * points, np.ones((len(points), 1))], axis=1) @ self._exponent
        )


def likeliest(
    inputs: Array, targets: Array, precision: Array, start: Array, prior: Prior, evaluations: int
) -> Array:
    """The most probable hyperparameters that are found from `start` in that many evaluations."""
    gaps = (inputs.T[:, :, None] - inputs.T[:, None, :]).reshape(inputs.shape[1], -1) ** 2
    centre = np.log(prior.typical)
    reach = 3 * prior.spread
    tried: list[tuple[float, Array]] = []

    def cost(logs: Array) -> tuple[float, Array]:
        if len(tried) == evaluations:
            raise StopIteration  # the optimiser's own limit lets a line search run on
        value, gradient = negative_log_likelihood(logs, gaps, targets, precision)
        away = (logs - centre) / prior.spread
        tried.append((value + float(away @ away) / 2, logs.copy()))
        return tried[-1][0] / len(targets), (gradient + away / prior.spread) / len(targets)

    first = np.clip(np.log(start), centre - reach, centre + reach)
    with contextlib.suppress(StopIteration):
        minimize(cost, first, jac=True, method="L-BFGS-B", bounds=np.c_[centre - reach, centre + reach])
    _, best = min(tried, key=lambda pair: pair[0])
    return np.exp(best)


def negative_log_likelihood(
    logs: Array, gaps: Array, targets: Array, precision: Array
) -> tuple[float, Array]:
    """Returns it and its gradient by `logs`, which are the logarithms of the hyperparameters.

    `gaps` holds, for each input, the squared differences of all pairs of samples.
    """
    rates = np.exp(-2 * logs[2:])
    noise = np.exp(2 * logs[1]) / precision
    kernel = np.exp(2 * logs[0] - 0.5 * rates @ gaps).reshape(len(targets), -1)
    inverse, log_determinant = _inverse(kernel, noise)
    weights = inverse @ targets
    slope = inverse - np.outer(weights, weights)
    by_kernel = (slope * kernel).ravel()
    by_signal = by_kernel.sum() + _JITTER * kernel[0, 0] * slope.trace()
    gradient = np.array([by_signal, slope.diagonal() @ noise, *(0.5 * rates * (gaps @ by_kernel))])
    return float(targets @ weights + log_determinant) / 2, gradient


def _inverse(kernel: Array, noise: Array) -> tuple[Array, float]:
    """The inverse and the log determinant of the kernel with that noise on its diagonal."""
    noisy = kernel.copy()
    diagonal = noisy.reshape(-1)[:: len(noisy) + 1]  # a view
    diagonal += noise + _JITTER * kernel[0, 0]
    factor, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    log_determinant = 2 * float(np.log(factor.diagonal()).sum())
    root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return root.T @ root, log_determinant
