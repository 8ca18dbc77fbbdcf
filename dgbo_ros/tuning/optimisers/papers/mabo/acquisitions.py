"""The acquisitions, as values to minimise, from a cost's mean and deviation and the cost to improve on."""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, ndtr

from dgbo_ros.core.arrays import Array

_LEAST_DEVIATION = 1e-9


def as_published(name: str, mean: Array, deviation: Array, best: float, beta: float) -> Array:
    """In the cost's unit, except for the probability of improvement."""
    forms: dict[str, Callable[[], Array]] = {
        "ei": lambda: -np.exp(log_expected_improvement(mean, deviation, best)),
        "pi": lambda: -ndtr(_standard_gain(mean, deviation, best)),
    }
    return forms[name]() if name in forms else order_preserving(name, mean, deviation, best, beta)


def order_preserving(name: str, mean: Array, deviation: Array, best: float, beta: float) -> Array:
    """With the same minimiser, but never flat: where improving is unlikely, EI and PI themselves are 0."""
    if name == "ei":
        return np.arcsinh(-log_expected_improvement(mean, deviation, best))
    if name == "pi":
        return np.arcsinh(-_standard_gain(mean, deviation, best))
    return mean - np.sqrt(beta) * deviation if name == "lcb" else mean


def log_expected_improvement(mean: Array, deviation: Array, best: float) -> Array:
    gain = _standard_gain(mean, deviation, best)
    near, far = np.maximum(gain, -1), np.clip(gain, -1e4, -1)
    density = np.exp(-(near**2) / 2) / np.sqrt(2 * np.pi)
    # φ(z) + z Φ(z), with φ(z) taken out where it would underflow.
    tail = np.log1p(far * np.sqrt(np.pi / 2) * erfcx(-far / np.sqrt(2))) - (gain**2 + np.log(2 * np.pi)) / 2
    logs = np.where(gain > -1, np.log(density + near * ndtr(near)), tail)
    return logs + np.log(np.maximum(deviation, _LEAST_DEVIATION))


def _standard_gain(mean: Array, deviation: Array, best: float) -> Array:
    return (best - mean) / np.maximum(deviation, _LEAST_DEVIATION)
