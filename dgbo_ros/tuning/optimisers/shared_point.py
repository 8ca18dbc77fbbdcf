"""Experiments in which all agents try the same point."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.space import among


def first_untried_by_all(fleet: Fleet, observations: Observations, shortlist: Array) -> Program[Array]:
    """Returns the first of these allowed points that no agent has tried.

    If there is none, it returns the least tried of all points, and of several the nearest to the first.
    """
    points = shortlist
    repeats = yield from _count_repeats(fleet, observations, points)
    if repeats.all():
        pool = observations.space.pool
        distances = np.square(pool - shortlist[0]).sum(axis=1).round(9)
        points = pool[np.argsort(distances, kind="stable")]
        repeats = yield from _count_repeats(fleet, observations, points)
    return points[np.argmin(repeats)]


def plan_shared_experiment(observations: Observations, point: Array) -> Plan:
    """An agent skips a point that it has tried already, which happens when a small grid is nearly used up.

    An agent with safety limits repeats the point, since no other may be safe.
    """
    if not observations.remaining:
        return Plan()
    is_repeat = observations.would_repeat(point[None])[0]
    if is_repeat and not observations.constraint_model.restricts_experiments:
        return Plan()
    return Plan(observations.space.decode(point))


def cost_at(observations: Observations, point: Array) -> float:
    """Returns the agent's latest cost at a point, or NaN if it failed there or has not tried it."""
    rows = np.flatnonzero(among(observations.points, point[None]))
    return float(observations.costs[rows[-1]]) if len(rows) else np.nan


def _count_repeats(fleet: Fleet, observations: Observations, points: Array) -> Program[Array]:
    """Counts, for each point, the agents with budget left that have tried it."""
    own = observations.would_repeat(points) * (observations.remaining > 0)
    return fleet.sum("repeats", own, scale=1.0)
