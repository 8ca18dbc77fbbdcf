"""Where an agent's experiments fail, and which costs are failures in disguise."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import Covariance, GaussianProcess

_CROWDED = 0.02  # of a coordinate's extent
_CRASH_RATIO = 1000.0
_ROUNDING = 1e-9  # of a cost; a smaller difference says nothing about how much costs vary


class FailureModel:
    """A Gaussian process on the labels 0 and 1. Failures that strike anywhere are learned as noise."""

    def __init__(self, points: Array, failed: NDArray[np.bool_], owner: NDArray[np.int_]) -> None:
        self._process = (
            GaussianProcess(Covariance(points, owner), failed.astype(float)) if failed.any() else None
        )

    def probability(self, points: Array) -> Array:
        """That each point lies in a region where experiments fail."""
        if self._process is None:
            return np.zeros(len(points))
        mean, deviation = self._process.predict(points)
        return ndtr((mean - 0.5) / np.maximum(deviation, 1e-9))


def ordinary_spread(points: Array, costs: Array) -> float:
    """How much the cost varies over the box, leaving out any costs far above the rest."""
    ordinary = ~is_crash_score(points, costs, 0.0)
    return (
        _spread(points[ordinary], costs[ordinary], points[ordinary])
        if len(np.unique(costs[ordinary])) > 1 + ordinary.all()
        else 0.0
    )


def is_crash_score(points: Array, costs: Array, fleet_spread: float) -> NDArray[np.bool_]:
    """Marks scores such as 1e9 among costs near 1: those above a gap that dwarfs all variation below it.

    `fleet_spread` keeps a cost that is flat but for a bump, which the sum must see, from being marked.
    """
    levels = np.unique(costs)
    gaps = np.diff(levels)
    for index in np.flatnonzero(gaps > _CRASH_RATIO * np.maximum(levels[:-1] - levels[:1], fleet_spread)):
        below = costs <= levels[index]
        spread = max(_spread(points[below], costs[below], points), fleet_spread)
        if spread > _ROUNDING * abs(levels[index]) and gaps[index] > _CRASH_RATIO * spread:
            return ~below
    return np.zeros(len(costs), dtype=bool)


def _spread(points: Array, costs: Array, among: Array) -> float:
    """Points that crowd round a minimum differ little, so this scales up as a parabola would.

    They also crowd if they agree in one coordinate in which those `among` vary: the rest may hardly matter.
    """
    extents = np.ptp(points, axis=0)
    graded = np.count_nonzero(np.diff(np.sort(among, axis=0), axis=0), axis=0) > 1
    thinnest = (extents[graded] / np.ptp(among[:, graded], axis=0)).min(initial=1.0)
    extent = thinnest if thinnest < _CROWDED else extents.max()
    return float(np.ptp(costs) / np.clip(extent, 1e-6, 1) ** 2)
