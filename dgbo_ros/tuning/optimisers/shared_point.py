"""Settling on one experiment that all agents take part in."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations, Plan


def new_to_all(fleet: Fleet, memory: Observations, shortlist: Array) -> Program[Array]:
    """The first of these allowed points that no agent has tried, or else the least tried one near them."""
    points = shortlist
    repeats = yield from _repeats(fleet, memory, points)
    if repeats.all():
        pool = memory.space.pool
        points = pool[np.argsort(np.square(pool - shortlist[0]).sum(axis=1).round(9), kind="stable")]
        repeats = yield from _repeats(fleet, memory, points)
    return points[np.argmin(repeats)]


def take_part(memory: Observations, point: Array) -> Plan:
    """An agent sits out only what it has tried already, which happens when a small grid is nearly used up.

    A careful one repeats it: nothing else may be safe.
    """
    able = memory.remaining and (memory.caution.active or not memory.tried(point[None])[0])
    return Plan(memory.space.decode(point)) if able else Plan()


def _repeats(fleet: Fleet, memory: Observations, points: Array) -> Program[Array]:
    return fleet.sum("repeats", memory.tried(points) * (memory.remaining > 0), scale=1.0)
