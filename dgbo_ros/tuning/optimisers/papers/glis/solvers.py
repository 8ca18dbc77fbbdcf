"""The ways in which the fleet minimises the sum of its acquisitions."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.papers.tracking import adam_direction, plain_direction, track_gradient
from dgbo_ros.tuning.optimisers.search import ANSWER_BATCHES, EXPERIMENT_BATCHES, Surrogate, lowest_sum
from dgbo_ros.tuning.study.space import Space

_SHORTLIST = 8
_NUDGE = 1e-4  # half the span of a central difference
_RISK_WEIGHT = 10.0


def by_sums(
    fleet: Fleet,
    acquisition: Surrogate,
    observations: Observations,
    random: np.random.Generator,
    exploring: bool,
    first: Array,
) -> Program[Array]:
    """A shortlist of points, best first. `first` are the initial experiments that all agents know of."""
    anchors = np.vstack([first, observations.public_points])
    margins, batches = (-1, EXPERIMENT_BATCHES) if exploring else (1, ANSWER_BATCHES)
    ranking = yield from lowest_sum(fleet, acquisition, observations, random, anchors, margins, batches)
    return ranking.points[ranking.leaders(_SHORTLIST, 0.01)]


def by_tracking(
    fleet: Fleet,
    acquisition: Surrogate,
    space: Space,
    start: Array,
    explorers: Array,
    solver: str,
    step_size: float,
    iterations: int,
) -> Program[Array]:
    """One point per row of `start`. `explorers` is 1 for the rows in which this agent's bonus counts."""
    nudges = _NUDGE * np.vstack([np.eye(space.width), -np.eye(space.width)])

    # Differences serve every surrogate, and one batch of them costs about what one point does.
    def gradient(points: Array) -> Array:
        nudged = (points[:, None] + nudges).reshape(-1, space.width)
        cost, bonus = acquisition.evaluate(nudged)
        values = cost + _RISK_WEIGHT * acquisition.risk(nudged) - np.repeat(explorers, len(nudges)) * bonus
        sides = values.reshape(len(points), 2, space.width)
        return (sides[:, 0] - sides[:, 1]) / (2 * _NUDGE)

    direction = adam_direction() if solver == "gtadam" else plain_direction()
    estimates = yield from track_gradient(
        fleet, gradient, space.project, space.project(start), direction, step_size, iterations
    )
    # After finitely many rounds the estimates still differ a little.
    total = yield from fleet.sum("estimates", estimates, scale=1.0)
    return space.repair(total / fleet.size)
