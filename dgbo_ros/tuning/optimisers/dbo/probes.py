"""The public points at which the agents add up their predictions."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import matern52
from dgbo_ros.tuning.optimisers.dbo.agent_model import Guide, length_scales
from dgbo_ros.tuning.optimisers.dbo.member import Member
from dgbo_ros.tuning.optimisers.observations import FEWEST_TO_CORRECT
from dgbo_ros.tuning.optimisers.search import Region, perturb
from dgbo_ros.tuning.study.space import Space

COSTS, ROBOTS, TWINS = range(3)
"""The rows of a part. Twins have their own, so that a misleading one spoils nothing between the robots."""
LIKENESS, WEIGHT = -2, -1
"""Its last columns. The others are those of the points."""
MOST_DEVIATIONS = 30.0
_PROBES = 144
_TRUST, _TRUST_NEAR_START = 0.5, 2.0
_GAIN_EXPONENT, _LARGEST_GAIN = 0.15, 1.45


class Probes:
    """Each agent takes its part out of the total, and so has a guide that none of its runs went into."""

    def __init__(self, space: Space, points: Array, robots: int, has_twins: bool) -> None:
        self.space, self._points = space, points
        self._gains = {ROBOTS: min(robots**_GAIN_EXPONENT, _LARGEST_GAIN), TWINS: 1.0}
        """By row. A model of few runs is flatter than the truth, and the mean of many stays as flat."""
        self._shape = (1 + (TWINS if has_twins else ROBOTS), len(points) + 2)
        self._metric = ~space.per_agent / length_scales(space, 0.65)[space.parameter_index]
        self._factor = cho_factor(self._correlation(points) + 1e-4 * np.eye(len(points)))

    def empty_part(self) -> Array:
        return np.zeros(self._shape)

    def part_of(self, member: Member, scale: float | None = None) -> Array:
        """Its scores, likeness and 1, each times a weight. Given their `scale`, also its costs, 0 and 1."""
        part, model = self.empty_part(), member.model
        if not (model and model.varies):
            return part
        points = member.as_driven(self._points)
        scores = model.predict_scores(points)[0]
        centred = np.clip(scores - scores.mean(), -MOST_DEVIATIONS, MOST_DEVIATIONS)
        part[TWINS if member.is_twin else ROBOTS] = member.weight_as_guide * np.append(
            centred, [member.likeness, 1.0]
        )
        if scale and not member.is_twin and len(member.observations.trials) >= FEWEST_TO_CORRECT:
            costs = model.costs_of(scores) / scale
            part[COSTS] = np.append(np.clip(costs - costs.mean(), -MOST_DEVIATIONS, MOST_DEVIATIONS), [0, 1])
        return part

    def guides(self, others: Array) -> dict[int, Guide]:
        """By row, from the total of the other agents' parts."""
        return {
            index: Guide(
                self.interpolated(self._gains[index] * row / row[WEIGHT]), trust_in(index, self.space)
            )
            for index, row in enumerate(others)
            if index != COSTS and row[WEIGHT] > 1e-6
        }

    def interpolated(self, row: Array) -> Callable[[Array], Array]:
        weights = cho_solve(self._factor, row[:LIKENESS])
        return lambda points: self._correlation(points) @ weights

    def moved(self, part: Array, other: "Probes") -> Array:
        """The same part at the other's points."""
        moved = other.empty_part()
        for row, target in zip(part, moved, strict=False):  # the last twin may have been lost
            values = self.interpolated(row)(other._points)
            target[:] = np.append(values - values.mean(), row[LIKENESS:])
        return moved

    def _correlation(self, points: Array) -> Array:
        return 1 + matern52(cdist(points * self._metric, self._points * self._metric, "sqeuclidean"))[0]


def trust_in(row: int, space: Space) -> float:
    """Most fleets are nearly alike. Round a start, the runs differ too little beside the noise to show it."""
    return _TRUST_NEAR_START if row == ROBOTS and space.start else _TRUST


def probe_points(region: Region, anchors: Array, random: np.random.Generator) -> Array:
    """The anchors, of which the last is the best so far, and others round them and over the region."""
    space, anchors = region.space, anchors[-_PROBES // 3 :]
    centres = np.resize(anchors[::-1], (_PROBES // 3, space.width))
    near = perturb(space, random, centres, 0.25 * random.random((len(centres), 1)))
    spread = region.first_batch(random, anchors[-1:])
    spread = spread[np.argsort(random.random(len(spread)))[: _PROBES - len(anchors) - len(near)]]
    return np.unique(space.snap(np.vstack([anchors, near, spread])), axis=0)
