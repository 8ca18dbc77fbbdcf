"""A smooth estimate near one point, with set-membership bounds on what it leaves unexplained.

The middle of Lipschitz bounds is never below the best sample, so by itself it cannot point downhill.
"""

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.rbf import Rbf

_SHAPES = np.array([0.25, 0.8, 2.5])  # for samples scaled into the unit ball


class LocalTrend:
    """Fitted to the `count` samples nearest to `centre`."""

    def __init__(self, points: Array, values: Array, centre: Array, count: int) -> None:
        distances = cdist(centre[None], points)[0]
        rows = np.argsort(distances, kind="stable")[:count]
        self._centre, self._reach = centre, distances[rows[-1]] or 1.0
        self._points = (points[rows] - centre) / self._reach
        self._trend = Rbf(self._points, values[rows], "inverse_quadratic", _SHAPES)
        # The residual's Lipschitz constant: what the trend misses at a sample, from as far as its neighbour.
        spacing = np.sort(cdist(self._points, self._points), axis=1)[:, :2].max(axis=1).mean()
        self._slope = self._trend.validation_error / max(spacing, 1e-3)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The estimate, and the width of the bounds round it."""
        scaled = (points - self._centre) / self._reach
        return self._trend.predict(scaled), 2 * self._slope * cdist(scaled, self._points).min(axis=1)
