"""Settling on one experiment that all agents take part in."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.state.events import Plan


def new_to_all(fleet: Fleet, observations: Observations, shortlist: Array) -> Program[Array]:
    """The first of these allowed points that no agent has tried, or else the least tried one near them."""
    points = shortlist
    repeats = yield from _repeats(fleet, observations, points)
    if repeats.all():
        pool = observations.space.pool
        points = pool[np.argsort(np.square(pool - shortlist[0]).sum(axis=1).round(9), kind="stable")]
        repeats = yield from _repeats(fleet, observations, points)
    return points[np.argmin(repeats)]


def take_part(observations: Observations, point: Array) -> Plan:
    """An agent sits out only what it has tried already, which happens when a small grid is nearly used up.

    A careful one repeats it: nothing else may be safe.
    """
    able = observations.remaining and (
        observations.constraint_model.restricts_experiments or not observations.would_repeat(point[None])[0]
    )
    return Plan(observations.space.decode(point)) if able else Plan()


def _repeats(fleet: Fleet, observations: Observations, points: Array) -> Program[Array]:
    return fleet.sum("repeats", observations.would_repeat(points) * (observations.remaining > 0), scale=1.0)
