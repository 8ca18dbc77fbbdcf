"""The box round the best setting so far, within which the robots experiment."""

from dataclasses import dataclass

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.study.parameters import Choice
from dgbo_ros.tuning.study.space import Space

_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.33, 0.02, 0.4  # as shares of each range
_GROWTH, _GROWTH_IN_NOISE = 1.4, 1.1
_SHRINKAGE, _SHRINKAGE_BY_CRASHES = 0.6, 0.3
_LEAST_RADIUS_AMONG_CRASHES = 0.05
_NEAR = 0.5
_CHOICE_CHANGES = 0.25  # how often a point at the full radius draws a choice anew
_INTEGER_REACH = 0.8  # in steps, of which more than half a one reaches the next integer


@dataclass(frozen=True, eq=False)
class TrustRegion:
    space: Space
    centre: Array
    radius: float

    @staticmethod
    def around_start(space: Space, fleet_size: int) -> "TrustRegion":
        """More robots can tell a slope from noise over a shorter way, and more parameters add to that way."""
        assert space.start is not None
        radius = _FIRST_RADIUS / fleet_size**0.2 / max(space.free_parameters, 1) ** 0.25
        return TrustRegion(space, space.snap(space.encode([space.start]))[0], radius)

    @property
    def is_exhausted(self) -> bool:
        return self.radius < _LEAST_RADIUS

    def draw(
        self, count: int, random: np.random.Generator, share: float = 1.0, near: Array | None = None
    ) -> Array:
        """Allowed points within that share of the radius, round the centre or round the rows of `near`."""
        space, parameters = self.space, self.space.parameters.values()
        reach = np.array([max(self.radius, _INTEGER_REACH / each.count) for each in parameters])
        is_choice = np.array([isinstance(each, Choice) for each in parameters])
        reach = np.where(is_choice, 0.0, reach)[space.parameter_index]
        if space.max_step is not None:
            reach = np.minimum(reach, space.max_step)
        points = (self.centre if near is None else near) + share * reach * random.uniform(
            -1, 1, (count, space.width)
        )
        redrawn = is_choice & (random.random((count, len(is_choice))) < share * _CHOICE_CHANGES)
        return space.repair(np.where(redrawn[:, space.parameter_index], random.random(points.shape), points))

    def moved_to(self, centre: Array, hope: Array, crashed_share: float, is_clear: bool) -> "TrustRegion":
        """`hope` is where an optimist expects the lowest cost.

        `is_clear` says that costs differ within the region by far more than their noise. Only then does it
        pay to look closer. Among noise, a smaller region would only hide the slope.
        """
        travel = float(np.abs(centre - self.centre).max()) / self.radius
        radius = self.radius
        if crashed_share:
            shrunk = radius * (1 - _SHRINKAGE_BY_CRASHES * crashed_share)
            radius = max(shrunk, min(radius, _LEAST_RADIUS_AMONG_CRASHES))
        elif travel > 0.8:
            radius = min(radius * (_GROWTH if is_clear else _GROWTH_IN_NOISE), _LARGEST_RADIUS)
        elif is_clear and np.abs(hope - centre).max() < _NEAR * self.radius:
            radius *= _SHRINKAGE
        return TrustRegion(self.space, centre, radius)
