"""Looks elsewhere once the fleet has found the bottom of one well in a plateau, which may hold a deeper one.

A Gaussian process that has seen one well is too sure of the plateau round it, however many deviations it is
granted. In a bowl or a valley, far settings are known to be worse, and nothing changes.
"""

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.optimisers.search import Ranking

LEAST_LEFT = 4
"""Experiments. With fewer, a well that is found could not be explored."""
_NEAR = 0.1  # of each range
_FAR = 0.4  # of the largest distance that any candidate has from the settings tried
_PLATEAU = 0.6  # of the range of predicted costs: how high the far ones lie, in the median
_DEVIATIONS = 2.0


def looking_elsewhere(ranking: Ranking, tried: Array) -> Ranking:
    """Far candidates come first, if both the last setting and the best candidate crowd round earlier ones."""

    def crowd(point: Array, others: Array) -> int:
        return int((np.abs(others - point).max(axis=1) < _NEAR).sum())

    if crowd(ranking.points[0], tried) < 2 or not crowd(tried[-1], tried[:-1]):
        return ranking
    violations, costs, variances = ranking.totals
    distances = cdist(ranking.points, tried).min(axis=1)
    far = distances >= _FAR * distances.max()
    if np.median(costs[far]) - costs.min() < _PLATEAU * np.ptp(costs):
        return ranking
    order = np.lexsort((costs - _DEVIATIONS * np.sqrt(variances), ~far, violations))
    return Ranking(ranking.points[order], ranking.totals[:, order])
