"""Bounds on a Lipschitz function from noisy samples: equations 6 to 9 of the MA-SMGO paper."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array

_NEAR = 1e-3  # samples this close differ by noise rather than by slope


class SetMembership:
    """Takes samples one at a time, each in time linear in those before it."""

    def __init__(self, width: int) -> None:
        self.points: Array = np.empty((0, width))
        self.values: Array = np.empty(0)
        self.noise = 0.0
        """ε: half the largest difference between a sample and those near it, averaged over samples."""
        self.lipschitz = 0.0
        """γ: the steepest slope between two samples that noise does not explain."""
        self._near_differences: Array = np.empty(0)
        self._distances: Array = np.empty(0)
        self._differences: Array = np.empty(0)

    def add(self, point: Array, value: float) -> None:
        distances, differences = np.linalg.norm(self.points - point, axis=1), np.abs(self.values - value)
        self.points, self.values = np.vstack([self.points, point]), np.append(self.values, value)

        near = np.where(distances <= _NEAR, differences, np.nan)
        own = np.fmax.reduce(near, initial=np.nan)
        self._near_differences = np.append(np.fmax(self._near_differences, near), own)
        if not np.isnan(own):
            self.noise = float(np.nanmean(self._near_differences)) / 2

        # Whatever ε becomes, a pair is never the steepest if a closer one differs more.
        distances = np.append(self._distances, np.maximum(distances, _NEAR))
        differences = np.append(self._differences, differences)
        order = np.argsort(distances, kind="stable")
        kept = order[np.diff(np.maximum.accumulate(differences[order]), prepend=0) > 0]
        self._distances, self._differences = distances[kept], differences[kept]
        self.lipschitz = float(np.max((self._differences - 2 * self.noise) / self._distances, initial=0))

    def bounds(self, points: Array, least_slope: float) -> tuple[Array, Array]:
        """The lower and the upper bound, with γ at least `least_slope`."""
        reach = max(self.lipschitz, least_slope) * cdist(points, self.points)
        return (self.values - reach).max(axis=1) - self.noise, (self.values + reach).min(axis=1) + self.noise


class TrackedBounds:
    """The bounds at very many points, each kept as the two cones that were tightest when they came.

    When γ changes, those cones are only tilted, so the bounds stay valid but may not be the tightest.
    """

    def __init__(self, model: SetMembership, least_slope: float) -> None:
        self._model, self._least_slope = model, least_slope
        self._cones: Array = np.empty((4, 0))
        """Rows: the value and the distance of the lower bound's sample, then of the upper bound's."""

    def extend(self, points: Array) -> None:
        values, distances = self._model.values, cdist(points, self._model.points)
        reach, rows = self._slope * distances, np.arange(len(points))
        lower, upper = (values - reach).argmax(axis=1), (values + reach).argmin(axis=1)
        cones = [values[lower], distances[rows, lower], values[upper], distances[rows, upper]]
        self._cones = np.hstack([self._cones, cones])

    def tighten(self, distances: Array, value: float) -> None:
        """With a new sample, at these distances from the points."""
        for sign, (values, reaches) in ((-1, self._cones[:2]), (1, self._cones[2:])):
            tighter = np.flatnonzero(sign * (value - values) < self._slope * (reaches - distances))
            values[tighter], reaches[tighter] = value, distances[tighter]

    def bounds(self, rows: slice | NDArray[np.int_]) -> tuple[Array, Array]:
        low, low_distance, high, high_distance = self._cones[:, rows]
        noise = self._model.noise
        return low - noise - self._slope * low_distance, high + noise + self._slope * high_distance

    def __len__(self) -> int:
        return self._cones.shape[1]

    @property
    def _slope(self) -> float:
        return max(self._model.lipschitz, self._least_slope)
