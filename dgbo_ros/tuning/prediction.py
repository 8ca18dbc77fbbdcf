"""What the runs so far say of any setting, for whoever holds the agents' journals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.models.warped_process import WarpedProcess
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.optimisers.search import perturb
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Trial

_DEVIATIONS = 1.96
_FEWEST_COSTS = 3
_KNOWN = 0.25  # of each range
_WORTHWHILE = 0.02  # of the range of the costs


@dataclass(frozen=True)
class Prediction:
    """The cost without noise at each point, and its 95% interval."""

    mean: Array
    low: Array
    high: Array


def weighted_sum(parts: Sequence[tuple[float, Prediction]]) -> Prediction:
    """Of independent predictions, each after its weight."""
    mean = np.sum([weight * part.mean for weight, part in parts], axis=0)
    below = np.linalg.norm([weight * (part.mean - part.low) for weight, part in parts], axis=0)
    above = np.linalg.norm([weight * (part.high - part.mean) for weight, part in parts], axis=0)
    return Prediction(mean, mean - below, mean + above)


class Posterior:
    """`trials` are what each agent learns from, history included. An agent's weight is 1 unless given."""

    def __init__(
        self, space: Space, trials: Mapping[str, Sequence[Trial]], weights: Mapping[str, float] | None = None
    ) -> None:
        self.space = space
        self._weights = {agent: (weights or {}).get(agent, 1.0) for agent in trials}
        self._observations = {
            agent: Observations(AgentTask(space, 1, each)) for agent, each in trials.items()
        }
        self._models = {
            agent: WarpedProcess(each.points[~each.crashed], each.costs[~each.crashed], space.parameter_index)
            for agent, each in self._observations.items()
            if (~each.crashed).sum() >= _FEWEST_COSTS
        }

    @property
    def agents(self) -> list[str]:
        """Those with enough costs for a model. Without any, nothing can be predicted."""
        return list(self._models)

    def of_agent(self, agent: str, points: Array) -> Prediction:
        """In the agent's own unit, without its weight."""
        mean, below = self._models[agent].predict(points, -_DEVIATIONS)
        return Prediction(mean, mean - below, mean + self._models[agent].predict(points, _DEVIATIONS)[1])

    def total(self, points: Array) -> Prediction:
        """The weighted sum over `agents`."""
        return weighted_sum([(self._weights[agent], self.of_agent(agent, points)) for agent in self.agents])

    def is_known(self, points: Array) -> NDArray[np.bool_]:
        """For each point, whether anything was tried nearby."""
        tried = np.vstack([each.points for each in self._observations.values()])
        return cdist(points, tried, "chebyshev").min(axis=1, initial=1) < _KNOWN

    def best_point(self) -> Array:
        """Of the settings that no run speaks against, the one whose cost is surest to be low."""
        tried = self.space.repair(np.vstack([each.points for each in self._observations.values()]))
        points = self.rivals(tried[np.argmin(self.total(tried).mean)], for_answer=True)
        return points[np.argmin(self.total(points).high)]

    def chance_of_gain(self, point: Array) -> float:
        """That the likeliest rival beats this point by enough to matter. If low, more runs will not pay."""
        total = self.total(self.rivals(point, for_answer=False))
        gains = total.mean[0] - total.mean - _WORTHWHILE * np.ptp(total.mean)
        return float(ndtr(gains / np.maximum((total.mean - total.low) / _DEVIATIONS, 1e-300)).max())

    def rivals(self, point: Array, for_answer: bool) -> Array:
        """The point, and then allowed ones that no agent objects to, all over the box and round it."""
        random = stream(0, "rivals")
        near = perturb(self.space, random, np.tile(point, (512, 1)), 0.3 * random.random((512, 1)))
        points = np.vstack([self.space.pool[:1024], self.space.repair(near)])
        risks = sum(each.constraint_model.risk(points, for_answer) for each in self._observations.values())
        return np.vstack([point, points[risks == 0]])
