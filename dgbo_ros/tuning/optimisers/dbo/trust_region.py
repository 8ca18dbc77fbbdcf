"""The box round the best setting so far, within which the robots experiment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.optimisers.dbo.agent_model import choice_parameters
from dgbo_ros.tuning.optimisers.search import Ranking
from dgbo_ros.tuning.study.parameters import Choice
from dgbo_ros.tuning.study.space import Space, among

_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.36, 0.02, 0.35  # as shares of each range
_GROWTH, _GROWTH_IN_NOISE = 1.4, 1.1
_SHRINKAGE, _SHRINKAGE_BY_CRASHES = 0.6, 0.2
_LEAST_RADIUS_AMONG_CRASHES = 0.05
_NEAR = 0.5
_BATCH, _CLOSER = 256, 0.4
_INNERMOST = 0.4  # of the radius: boxes from this size up are drawn from alike, since corners crash most
_CHANGES = 0.55  # the chance that a point at the full radius changes a coarse parameter, if there is only one


@dataclass(frozen=True, eq=False)
class TrustRegion:
    space: Space
    centre: Array
    radius: float

    @staticmethod
    def around_start(space: Space, fleet_size: int) -> "TrustRegion":
        """More robots can tell a slope from noise over a shorter way, and more parameters add to that way."""
        assert space.start is not None
        radius = _FIRST_RADIUS / fleet_size**0.1 / max(space.free_parameters, 1) ** 0.25
        return TrustRegion(space, space.snap(space.encode([space.start]))[0], radius)

    @property
    def is_exhausted(self) -> bool:
        return self.radius < _LEAST_RADIUS

    def first_batch(self, random: np.random.Generator, anchors: Array) -> Array:
        return np.vstack([self.space.repair(anchors), self.draw(_BATCH // self.space.thinning, random)])

    def closer_batch(self, random: np.random.Generator, ranking: Ranking, batch: int) -> Array:
        """If an anchor outside the region leads, this looks round that one."""
        best = ranking.points[0]
        points = self.draw(_BATCH // self.space.thinning, random, _CLOSER**batch, near=best)
        return self.clip(points) if among(self.clip(best[None]), best[None])[0] else points

    def draw(
        self, count: int, random: np.random.Generator, share: float = 1.0, near: Array | None = None
    ) -> Array:
        """Allowed points within that share of the radius, round the centre or round the rows of `near`."""
        space, index = self.space, self.space.parameter_index
        directions = random.uniform(-1, 1, (count, space.width)) * random.uniform(_INNERMOST, 1, (count, 1))
        # A choice or a coarse integer cannot move a little, so it changes whole, now and then.
        is_coarse = self._steps > self.radius
        chance = _CHANGES * np.sqrt(share / max(is_coarse.sum(), 1))
        changes = (is_coarse & (random.random((count, len(is_coarse))) < chance))[:, index]
        offsets = np.where(is_coarse[index], changes * np.sign(directions), share * directions)
        points = (self.centre if near is None else near) + offsets * self._reach
        redrawn = changes & choice_parameters(space)[index]
        return space.repair(np.where(redrawn, random.random(points.shape), points))

    def clip(self, points: Array) -> Array:
        """The nearest allowed points in the region. Every choice lies in it."""
        inside = np.clip(points, self.centre - self._reach, self.centre + self._reach)
        return self.space.repair(np.where(self._reach > 0, inside, points))

    @cached_property
    def _steps(self) -> Array:
        """For each parameter, its least change from the centre, as a share of its range."""
        setting, steps = self.space.decode(self.centre), []
        for name, parameter in self.space.parameters.items():
            if isinstance(parameter, Choice):
                steps.append(1.0)
            elif parameter.spacing and parameter.count > 1:
                # On a log scale the step down is the longer one, so it reaches both neighbours.
                lower = max(float(setting[name]) - parameter.spacing, parameter.low)
                steps.append(float(np.ptp(parameter.encode([lower, lower + parameter.spacing]))))
            else:
                steps.append(0.0)
        return np.array(steps)

    @cached_property
    def _reach(self) -> Array:
        """Along each coordinate. It is 0 for a choice, which is drawn anew rather than moved."""
        space = self.space
        reach = np.where(choice_parameters(space), 0.0, np.maximum(self.radius, self._steps))
        reach = reach[space.parameter_index]
        return reach if space.max_step is None else np.minimum(reach, space.max_step)

    def moved_to(self, centre: Array, hope: Array, crashed_share: float, is_clear: bool) -> "TrustRegion":
        """`hope` is where an optimist expects the lowest cost.

        `is_clear` says that costs differ within the region by far more than the model's doubt. Only then
        does it pay to look closer. Among noise, a smaller region would only hide the slope.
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
