"""An agent's trials made fit for a model: crashes set apart, and costs on the fleet's common scale."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.models.failures import FailureModel, crashes, ordinary_spread
from dgbo_ros.tuning.optimisers.constraint_model import ConstraintModel
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Census

EXPERIMENT_RISK, ANSWER_RISK = 0.25, 0.02
"""The chance of failing that is accepted in an experiment, and in the answer."""


class TrainingData:
    """`usable` marks the trials that gave a cost other than a crash. `scale` is in the costs' unit."""

    def __init__(
        self,
        tried: Array,
        costs: Array,
        usable: NDArray[np.bool_],
        owner: NDArray[np.int_],
        scale: float,
        caution: ConstraintModel,
    ) -> None:
        self.caution = caution
        self.tried, self.usable, self._raw_costs, self._owner = tried, usable, costs, owner
        self.scale = scale
        """The sum of all agents' ranges of cost."""
        self.points: Array = tried[usable]
        self.costs: Array = (costs[usable] - costs[usable].min(initial=np.inf)) / scale
        """Above this agent's lowest, in units of `scale`: a sum's minimiser depends on neither."""

    def risk(self, points: Array, accepted: float) -> Array:
        """By how much the chance of failing exceeds what is accepted, plus what the agent's caution says."""
        failing = np.maximum(self._failures.probability(points) - accepted, 0)
        return failing + self.caution.objection(points, answering=accepted == ANSWER_RISK)

    def nearest(self, centre: Array, count: int) -> "TrainingData":
        """Only the `count` usable trials nearest to a point, and as many of the others."""
        order = np.argsort(np.square(self.tried - centre).sum(axis=1), kind="stable")
        rows = np.append(order[self.usable[order]][:count], order[~self.usable[order]][:count])
        return TrainingData(
            self.tried[rows], self._raw_costs[rows], self.usable[rows], self._owner, self.scale, self.caution
        )

    @cached_property
    def _failures(self) -> FailureModel:
        return FailureModel(self.tried, ~self.usable, self._owner)


def evidence_census(fleet: Fleet, memory: Observations) -> Census:
    """The entries that `gather_evidence` needs in the census."""
    measured = np.isfinite(memory.costs)
    return {"spread": ordinary_spread(memory.points[measured], memory.costs[measured]) * _blur(fleet, memory)}


def gather_evidence(fleet: Fleet, memory: Observations, census: Census) -> Program[TrainingData]:
    """Takes one sum."""
    costs = memory.costs[_usable(memory, census["spread"])]
    scale = (
        float((yield from fleet.sum("range", np.ptp(costs) * _blur(fleet, memory) if len(costs) else 0.0)))
        or 1.0
    )
    return evidence_of(memory, census["spread"], scale)


def evidence_of(memory: Observations, spread: float, scale: float) -> TrainingData:
    """The same, from the two numbers that the fleet has agreed on."""
    return TrainingData(
        memory.points, memory.costs, _usable(memory, spread), memory.space.owner, scale, memory.caution
    )


def _blur(fleet: Fleet, memory: Observations) -> float:
    """A private factor, so that sums from before and after a change of members cannot be subtracted."""
    return (
        4 ** (stream(len(memory.steps), memory.costs.tobytes().hex()).random() - 0.5)
        if fleet.changed
        else 1.0
    )


def _usable(memory: Observations, spread: float) -> NDArray[np.bool_]:
    usable = np.isfinite(memory.costs)
    usable[usable] = ~crashes(memory.points[usable], memory.costs[usable], spread)
    return usable
