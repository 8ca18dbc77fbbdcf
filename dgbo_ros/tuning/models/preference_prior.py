"""What a calibrator's hidden cost may look like: a weighted sum of features, under many hypotheses.

Comparisons reveal a cost only up to a rising function of it, so a bowl with some ripples goes a long way.
"""

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array

_WAVES = 256


class PreferencePrior:
    """Each row of the attributes belongs to one hypothesis. Under each, a cost varies by about 1."""

    def __init__(self, owner: NDArray[np.int_], count: int, random: np.random.Generator) -> None:
        width, parameters = len(owner), int(owner.max()) + 1

        def spread(low: float, high: float, shape: tuple[int, int] = (count, 1)) -> Array:
            return low * (high / low) ** random.random(shape)

        self._pairs = np.nonzero(np.triu(owner[:, None] != owner))
        # A wave spans few parameters, since most of a cost is usually made of such parts.
        spanned = random.random((_WAVES, parameters))
        spanned = (spanned <= spanned.min(axis=1, keepdims=True)) | (spanned < 1.5 / parameters)
        directions = random.standard_normal((_WAVES, width)) * spanned[:, owner]
        self._frequencies = (
            directions / np.linalg.norm(directions, axis=1, keepdims=True) * spread(1.5, 40, (_WAVES, 1))
        )
        self._phases = 2 * np.pi * random.random(_WAVES)

        relevance = spread(0.02, 1, (count, parameters)) ** (random.random((count, 1)) * 2.5 - 1).clip(0)
        relevance = (relevance / relevance.max(axis=1, keepdims=True))[:, owner]
        waves = (1 + np.square(spread(0.06, 0.6) / relevance) @ self._frequencies.T**2) ** -1.25
        deviations = [
            spread(0.5, 3) * relevance,
            spread(0.1, 1) * relevance,
            spread(0.1, 3) * np.sqrt(relevance[:, self._pairs[0]] * relevance[:, self._pairs[1]]),
            spread(0.1, 6) * np.sqrt(waves / waves.sum(axis=1, keepdims=True)),
        ]
        deviation = np.hstack(deviations)
        mean = np.zeros_like(deviation)
        mean[:, width : 2 * width] = relevance * (random.random((count, 1)) < 0.75)

        variances = self.features(random.random((256, width))).var(axis=0)
        size = np.sqrt((deviation**2 + mean**2) @ variances)[:, None]
        self.mean, self.deviation = mean / size, deviation / size
        """Of each feature's weight."""
        self.blur = spread(0.002, 0.2)
        """The deviation of the noise on a difference of costs."""
        self.slips = np.where(random.random((count, 1)) < 0.6, 0.003, 0.1)
        """The share of answers that are simply wrong."""
        self.indifference = spread(0.01, 3)
        """The difference below which two costs seem the same, for someone who ever says so."""

    def features(self, points: Array) -> Array:
        centred = 2 * points - 1
        products = centred[:, self._pairs[0]] * centred[:, self._pairs[1]]
        return np.hstack(
            [centred, centred**2, products, np.cos(centred @ self._frequencies.T + self._phases)]
        )
