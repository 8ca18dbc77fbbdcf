"""What an agent's model says about any point, and the point at which the fleet's models add up lowest."""

from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.search import Ranking, search

EXPERIMENT_BATCHES, ANSWER_BATCHES = 5, 9
_TRUSTED, _DISTRUST = 0.1, 0.1  # of a parameter's range; and of the costs' range, a whole box farther away


class Surrogate(Protocol):
    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The cost on the fleet's common scale, and a margin of doubt."""

    def risk(self, points: Array) -> Array:
        """Above 0 where the agent objects to a point, such as where it expects to fail."""


def lowest_sum(
    fleet: Fleet,
    surrogate: Surrogate,
    observations: Observations,
    random: np.random.Generator,
    anchors: Array,
    caution: float = 1.0,
    batches: int = ANSWER_BATCHES,
) -> Program[Ranking]:
    """Ranks points by the summed cost plus `caution` times the margin; below 0, that rewards exploring.

    The rows of the totals are the objection, the cost and the squared margin.
    """

    def terms(points: Array) -> Array:
        cost, margin = surrogate.evaluate(points)
        objection = surrogate.risk(points) + (
            observations.would_repeat(points) if observations.remaining else 0
        )
        if caution > 0 and len(observations.points):
            # Far from all data a model can be sure of a tiny gain, and very wrong.
            beyond = np.maximum(cdist(points, observations.points, "chebyshev").min(axis=1) - _TRUSTED, 0)
            cost = cost + _DISTRUST * beyond**2 / fleet.size
        return np.array([objection, cost, margin**2])

    def score(totals: Array) -> Array:
        # The agents' models are independent, so their margins add like deviations.
        return totals[1] + caution * np.sqrt(totals[2])

    return search(fleet, observations.space, random, terms, score, anchors, batches)
