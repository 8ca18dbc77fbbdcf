"""Which settings the fleet lists for its robots to draw from, so that they spread out."""

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.optimisers.dbo.forecast import HOPE, VIOLATION
from dgbo_ros.tuning.optimisers.dbo.trust_region import TrustRegion
from dgbo_ros.tuning.optimisers.search import Ranking

_LONGEST = 24
_NEARLY = 0.85  # of the gain that the most promising setting offers, or of its loss


def best_of_each_share(
    ranking: Ranking, region: TrustRegion, robots: int, random: np.random.Generator
) -> Array:
    """Deals the region's candidates into shares at random. Those that any agent objects to are left out."""
    in_region = np.abs(region.clip(ranking.points) - ranking.points).max(axis=1) < 1e-6
    violations = ranking.totals[VIOLATION][in_region]
    points = ranking.points[in_region][violations == violations[0]]
    shares = (random.random(len(points)) * _length(robots)).astype(int)
    return points[np.sort(np.unique(shares, return_index=True)[1])]


def nearly_as_promising(ranking: Ranking, to_beat: float, robots: int) -> Array:
    """The most promising setting, and then others that lie as far apart as they can."""
    violations, hopes = ranking.totals[VIOLATION], ranking.totals[HOPE]
    is_promising = hopes <= hopes[0] + (1 - _NEARLY) * abs(to_beat - hopes[0])
    points = ranking.points[is_promising & (violations == violations[0])]
    chosen, distances = [0], cdist(points[:1], points)[0]
    while len(chosen) < _length(robots) and distances.max() > 0:
        chosen.append(int(np.argmax(distances)))
        distances = np.minimum(distances, cdist(points[chosen[-1:]], points)[0])
    return points[chosen]


def _length(robots: int) -> int:
    """Longer than the fleet, so that nobody can tell which entries were driven."""
    return min(3 * robots - 2, _LONGEST)
