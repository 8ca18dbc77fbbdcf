"""What the runs so far say of any setting, for whoever holds the agents' journals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.optimisers.dbo.guides import learn_together
from dgbo_ros.tuning.optimisers.dbo.member import Member, pessimism
from dgbo_ros.tuning.optimisers.dbo.probes import Probes, probe_points
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations, repeats_agree
from dgbo_ros.tuning.optimisers.search import WholeBox, perturb
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Trial

_DEVIATIONS = 2.2  # for 95%, as in Student's t with a dozen runs
_FEWEST_COSTS = 3
_KNOWN = 0.25  # of each range
_WORTHWHILE = 0.02  # of how much the summed cost varies over the settings tried
_MOST_TRIED = 512


@dataclass(frozen=True)
class Prediction:
    """The cost without noise at each point, and its 95% interval."""

    mean: Array
    low: Array
    high: Array

    def cautious(self, robots: int) -> Array:
        """What the best setting of so many robots minimises: the cost, with a margin for the doubt."""
        return self.mean + pessimism(robots) * (self.high - self.mean) / _DEVIATIONS


def weighted_sum(parts: Sequence[tuple[float, Prediction]]) -> Prediction:
    """Each part comes after its weight. The intervals add up whole, since robots that are alike err alike."""
    weights, predictions = zip(*parts, strict=True)
    return Prediction(*np.tensordot(weights, [astuple(each) for each in predictions], axes=1))


class _PastRuns(Observations):
    """All of an agent's trials, given as a history."""

    @cached_property
    def is_exact(self) -> bool | None:
        """Repeats that differ prove noise. Those that agree may be copies of one row, and prove nothing."""
        return False if repeats_agree(self.task.history) is False else None


class Posterior:
    """The models with which `d-bo` searches, whichever algorithm made the runs.

    `trials` are what each agent learns from, history included. An agent's weight is 1 unless given.
    """

    def __init__(
        self, space: Space, trials: Mapping[str, Sequence[Trial]], weights: Mapping[str, float] | None = None
    ) -> None:
        self.space, self._trials = space, trials
        self._weights = {agent: (weights or {}).get(agent, 1.0) for agent in trials}
        self._members = {
            agent: Member(_PastRuns(AgentTask(space, 1, each, weight=float(self._weights[agent] > 0))))
            for agent, each in trials.items()
        }
        self._models = {
            agent: member.model
            for agent, member in self._members.items()
            if member.model and (~member.observations.crashed).sum() >= _FEWEST_COSTS
        }
        self._robots = [member for member in self._members.values() if not member.is_twin]
        tried = np.vstack([np.empty((0, space.width)), *(each.observations.points for each in self._robots)])
        self._tried = np.unique(tried, axis=0)
        members = list(self._members.values())
        if len(members) > 1 and len(tried):
            random = stream(0, "probes")
            points = probe_points(WholeBox(space), self._tried[random.permutation(len(self._tried))], random)
            robots = len(self._robots)
            learn_together(Probes(space, points, robots, has_twins=robots < len(members)), members)

    @property
    def agents(self) -> list[str]:
        """Those with enough costs for a model. Without any, nothing can be predicted."""
        return list(self._models)

    @property
    def counted_agents(self) -> list[str]:
        """Those of `agents` that are no twins."""
        return [agent for agent in self.agents if self._weights[agent]]

    def of_agent(self, agent: str, points: Array) -> Prediction:
        """In the agent's own unit, without its weight. Any `per_agent` values are taken as given."""
        model = self._models[agent]
        return Prediction(*model.band(points, _DEVIATIONS))

    def total(self, points: Array) -> Prediction:
        """The weighted sum over `agents`."""
        return self._total(lambda agent: points)

    def own_point(self, agent: str, point: Array) -> Array:
        """The point with the agent's own best values of any `per_agent` parameters."""
        return self._members[agent].as_driven(point[None])[0]

    def is_known(self, points: Array) -> NDArray[np.bool_]:
        """For each point, whether anything was tried nearby."""
        return cdist(points, self._tried, "chebyshev").min(axis=1, initial=1) < _KNOWN

    def best_point(self) -> Array:
        """Of the settings that no run speaks against, the one whose cost is surest to be low."""
        tried = self._some_tried()
        tried = tried[np.lexsort((self._total_as_driven(tried).mean, self._risks(tried, for_answer=True)))]
        points = self.rivals(tried[0], for_answer=True)
        return points[np.argmin(self._total_as_driven(points).cautious(len(self._robots)))]

    def chance_of_gain(self, point: Array) -> float:
        """That the likeliest rival beats this point by enough to matter. If low, more runs will not pay."""
        total = self._total_as_driven(self.rivals(point, for_answer=False))
        gains = (
            total.mean[0] - total.mean - _WORTHWHILE * np.ptp(self._total_as_driven(self._some_tried()).mean)
        )
        return float(ndtr(gains / np.maximum((total.mean - total.low) / _DEVIATIONS, 1e-300)).max())

    def rivals(self, point: Array, for_answer: bool) -> Array:
        """The point, and then allowed ones that no robot objects to, all over the box and round it."""
        random, count = stream(0, "rivals"), 512 // self.space.thinning
        near = perturb(self.space, random, np.tile(point, (count, 1)), 0.3 * random.random((count, 1)))
        points = np.vstack([self.space.pool[: 2 * count], self.space.repair(near)])
        return np.vstack([point, points[self._risks(points, for_answer) == 0]])

    def _some_tried(self) -> Array:
        return self.space.repair(self._tried[:: 1 + len(self._tried) * self.space.thinning // _MOST_TRIED])

    def _total_as_driven(self, points: Array) -> Prediction:
        return self._total(lambda agent: self._members[agent].as_driven(points))

    def _total(self, points_of: Callable[[str], Array]) -> Prediction:
        return weighted_sum(
            [(self._weights[each], self.of_agent(each, points_of(each))) for each in self.agents]
        )

    def _risks(self, points: Array, for_answer: bool) -> Array:
        models = [(each.observations.constraint_model, each.as_driven(points)) for each in self._robots]
        return np.sum([model.risk(own, for_answer) for model, own in models], axis=0)
