"""What the two ways of choosing an experiment have in common."""

from abc import ABC, abstractmethod

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.models.local_trend import LocalTrend
from dgbo_ros.tuning.models.set_membership import SetMembership
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.optimisers.papers.smgo.search_history import SearchHistory
from dgbo_ros.tuning.optimisers.papers.smgo.settings import SmgoSettings
from dgbo_ros.tuning.optimisers.shared_point import cost_at
from dgbo_ros.tuning.optimisers.training_data import TrainingData

LEAST_SLOPE = 1e-6
_LARGEST = 1e6


class Strategy(ABC):
    def __init__(self, optimiser: Optimiser[SmgoSettings], history: SearchHistory) -> None:
        self._optimiser, self.history = optimiser, history
        self.settings, self.space = optimiser.settings, optimiser.space
        self.model = SetMembership(self.space.width)

    @property
    def observations(self) -> Observations:
        return self._optimiser.observations

    @abstractmethod
    def choose(self, fleet: Fleet, data: TrainingData, random: np.random.Generator) -> Program[Vectors]:
        """The next `point`, and whatever state the next choice needs. There is a best point already."""

    def unlearned(self, data: TrainingData) -> list[int] | None:
        """The trials that the model lacks, or None if it holds one that has turned out to be a crash."""
        rows, known = np.flatnonzero(data.usable), len(self.model.values)
        return (
            rows[known:].tolist()
            if np.array_equal(self.observations.costs[rows[:known]], self.model.values)
            else None
        )

    def violations(self, data: TrainingData, points: Array) -> Array:
        """To what the agent has tried, and to what lies nearer to a failure than to any success."""
        violations = 1.0 * self.observations.would_repeat(points) * (self.observations.remaining > 0)
        if not data.usable.all():
            nearest = (np.square(data.tried).sum(axis=1) - 2 * points @ data.tried.T).argmin(axis=1)
            violations += ~data.usable[nearest] / 1024
        return violations + self.observations.constraint_model.violation(points, for_answer=False)

    def best_of(
        self, fleet: Fleet, data: TrainingData, points: Array, merits: Array
    ) -> Program[tuple[Array, float]]:
        """Equations 14 and 15: the point with the highest summed merit, which is -inf if an agent objects."""
        own = [
            self.violations(data, points),
            np.clip(merits / data.scale, -_LARGEST / fleet.size, _LARGEST / fleet.size),
        ]
        violations, totals = yield from fleet.sum("merits", own, scale=1.0)
        index = np.lexsort((-totals, violations))[0]
        return points[index], -np.inf if violations[index] else totals[index] * data.scale


def known_cost(observations: Observations, point: Array) -> float:
    """The same, or an estimate if the agent was lost at the time, or its run there was voided."""
    cost, measured = cost_at(observations, point), np.isfinite(observations.costs)
    if not np.isnan(cost) or not measured.any():
        return cost
    trend = LocalTrend(
        observations.points[measured],
        observations.costs[measured],
        point,
        4 * observations.space.free_parameters + 4,
    )
    return float(trend.predict(point[None])[0][0])
