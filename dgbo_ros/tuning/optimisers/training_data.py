"""An agent's trials made fit for a model: crashes set apart, and costs on the fleet's common scale."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.models.failures import FailureModel, is_crash_score, ordinary_spread
from dgbo_ros.tuning.optimisers.constraint_model import ConstraintModel
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Totals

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
        constraint_model: ConstraintModel,
    ) -> None:
        self.constraint_model = constraint_model
        self.tried, self.usable, self._raw_costs, self._owner = tried, usable, costs, owner
        self.scale = scale
        """The sum of all agents' ranges of cost."""
        self.points: Array = tried[usable]
        self.costs: Array = (costs[usable] - costs[usable].min(initial=np.inf)) / scale
        """Above this agent's lowest, in units of `scale`: a sum's minimiser depends on neither."""

    def risk(self, points: Array, accepted: float) -> Array:
        """By how much the chance of failing exceeds what is accepted, plus any violation of limits."""
        failing = np.maximum(self._failures.probability(points) - accepted, 0)
        return failing + self.constraint_model.violation(points, for_answer=accepted == ANSWER_RISK)

    def nearest(self, centre: Array, count: int) -> "TrainingData":
        """Only the `count` usable trials nearest to a point, and as many of the others."""
        order = np.argsort(np.square(self.tried - centre).sum(axis=1), kind="stable")
        rows = np.append(order[self.usable[order]][:count], order[~self.usable[order]][:count])
        return TrainingData(
            self.tried[rows],
            self._raw_costs[rows],
            self.usable[rows],
            self._owner,
            self.scale,
            self.constraint_model,
        )

    @cached_property
    def _failures(self) -> FailureModel:
        return FailureModel(self.tried, ~self.usable, self._owner)


def spread_contribution(fleet: Fleet, observations: Observations) -> Totals:
    """The entries that `agree_on_scale` needs in the totals."""
    measured = np.isfinite(observations.costs)
    return {
        "spread": ordinary_spread(observations.points[measured], observations.costs[measured])
        * private_factor(fleet, observations)
    }


def agree_on_scale(fleet: Fleet, observations: Observations, totals: Totals) -> Program[TrainingData]:
    """Takes one sum."""
    costs = observations.costs[_usable(observations, totals["spread"])]
    scale = (
        float(
            (
                yield from fleet.sum(
                    "range", np.ptp(costs) * private_factor(fleet, observations) if len(costs) else 0.0
                )
            )
        )
        or 1.0
    )
    return training_data(observations, totals["spread"], scale)


def training_data(observations: Observations, spread: float, scale: float) -> TrainingData:
    """The same, from the two numbers that the fleet has agreed on."""
    return TrainingData(
        observations.points,
        observations.costs,
        _usable(observations, spread),
        observations.space.parameter_index,
        scale,
        observations.constraint_model,
    )


def private_factor(fleet: Fleet, observations: Observations) -> float:
    """A private factor, so that sums from before and after a change of members cannot be subtracted."""
    return (
        4 ** (stream(len(observations.steps), observations.costs.tobytes().hex()).random() - 0.5)
        if fleet.changed
        else 1.0
    )


def _usable(observations: Observations, spread: float) -> NDArray[np.bool_]:
    usable = np.isfinite(observations.costs)
    usable[usable] = ~is_crash_score(observations.points[usable], observations.costs[usable], spread)
    return usable
