"""One member of the fleet as D-BO sees it: its model, and its own values of any `per_agent` parameters."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.optimisers.dbo.agent_model import MOST_ROWS, AgentModel, Guide
from dgbo_ros.tuning.optimisers.design import middle
from dgbo_ros.tuning.optimisers.observations import FEWEST_TO_CORRECT, Observations
from dgbo_ros.tuning.optimisers.search import perturb

_PESSIMISM = 0.6
_VARIATIONS = 256
_OWN_RADIUS = 0.25  # of a range: how far from its cheapest own values an agent looks, if there is a start


def pessimism(robots: int) -> float:
    """The best setting is the one whose cost is lowest so many deviations above its median.

    Part of each robot's doubt is its own, and averages out in the sum.
    """
    return float(_PESSIMISM / max(robots, 1) ** 0.25)


class Member:
    def __init__(self, observations: Observations, shared: Array | None = None) -> None:
        """Its own values are the best beside those of the point `shared`, or else of its cheapest run."""
        self.observations, self.is_twin = observations, observations.task.is_twin
        self.model = AgentModel.of(observations)
        self._space, self._shared = observations.space, shared

    def follow(self, guides: Mapping[int, Guide]) -> None:
        """A twin follows nobody, or the robots would hear their own runs back from it."""
        if self.model and not self.is_twin:
            self.model.follow(list(guides.values()))

    @property
    def likeness(self) -> float:
        """How far its costs have followed its guides: from 0, not at all, to 1."""
        return self.model.likeness if self.model else 0.0

    @property
    def weight_as_guide(self) -> float:
        """By the runs that it will have in the end, once it has a few.

        If weights followed the runs so far, the sums would come to show the model of a robot that has left.
        """
        task, rows = self.observations.task, len(self.model.points) if self.model else 1
        ripeness = min((rows - 1) / (FEWEST_TO_CORRECT - 1), 1.0)
        return ripeness * min((task.budget + len(task.history)) / MOST_ROWS, 1.0)

    def as_driven(self, points: Array) -> Array:
        """The points with this agent's own values."""
        per_agent = self._space.per_agent
        return np.where(per_agent, self._best_own_point, points) if per_agent.any() else points

    def by_promise(self, points: Array, deviations: float, for_answer: bool = False) -> Array:
        """Those that it has nothing against come first, in the order of a quantile of their cost."""
        model = self.model
        costs = model.quantiles(points, [deviations], unit_if_flat=1.0)[0] if model else np.zeros(len(points))
        return points[np.lexsort((costs, self.observations.constraint_model.violation(points, for_answer)))]

    def own_variations(self, point: Array, random: np.random.Generator) -> Array:
        """The point with own values that it has tried, or that lie near the cheapest, or anywhere."""
        space, cheapest = self._space, np.tile(self.cheapest_point, (_VARIATIONS, 1))
        near = perturb(space, random, cheapest, _OWN_RADIUS * random.random((_VARIATIONS, 1)))
        anywhere = space.draw(0 if space.start else _VARIATIONS, random)
        others = np.vstack([cheapest[0], self.observations.points[-_VARIATIONS:], near, anywhere])
        points = np.where(space.per_agent, space.snap(others), point)
        allowed = points[space.allows(points)]
        return allowed if len(allowed) else point[None]

    @cached_property
    def cheapest_point(self) -> Array:
        """Of its acceptable runs. Without any, it is the start or the middle."""
        observations, space = self.observations, self._space
        went_wrong = observations.constraint_model.went_wrong_at(observations.points)
        costs = np.where(went_wrong, np.nan, observations.costs)
        if np.isfinite(costs).any():
            return observations.points[np.nanargmin(costs)]
        return space.encode([space.start])[0] if space.start else middle(space)

    @cached_property
    def _best_own_point(self) -> Array:
        shared = self.cheapest_point if self._shared is None else self._shared
        variations = self.own_variations(shared, stream(0, "own values"))
        return self.by_promise(variations, pessimism(1), for_answer=True)[0]
