"""The last word on every experiment and answer, whatever the algorithm: the nearest point that is safe."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.search import around, search

_NEAREST, _SCATTERED = 16, 512


def safe_for_one(memory: Observations, point: Array, random: np.random.Generator) -> Array:
    space, caution = memory.space, memory.caution
    if not caution.objection(point[None], answering=False)[0]:
        return point
    known = caution.acceptable if len(caution.acceptable) else point[None]
    known = known[np.argsort(np.square(known - point).sum(axis=1), kind="stable")[:_NEAREST]]
    reach = np.ones(space.width) if space.stride is None else np.minimum(space.stride * (1 - 1e-5), 1)
    ways = np.linspace(0, 1, 17)[:, None, None] * np.clip(point - known, -reach, reach)
    centres = np.resize(known, (_SCATTERED, space.width))
    scattered = around(space, random, centres, reach * random.random((_SCATTERED, 1)))
    points = space.repair(np.vstack([(known + ways).reshape(-1, space.width), scattered]))
    distances = np.square(points - point).sum(axis=1)
    return points[
        np.lexsort((distances, caution.doubt(points, False), memory.tried(points), caution.overstep(points)))[
            0
        ]
    ]


def safe_for_all(
    fleet: Fleet, memory: Observations, point: Array, random: np.random.Generator, answering: bool
) -> Program[tuple[Array, bool]]:
    """The point, and whether every agent accepts it."""
    caution = memory.caution

    def objection(points: Array) -> Array:
        overstep = caution.overstep(points)
        repeated = 0 if answering or not memory.remaining else memory.tried(points)
        return (overstep + 2 * fleet.size * (overstep > 0)) + repeated + caution.doubt(points, answering)

    if not (yield from fleet.sum("objections", objection(point[None])[0] > 0, scale=1.0)):
        return point, True

    def terms(points: Array) -> Array:
        return np.array([objection(points), np.square(points - point).sum(axis=1)])

    anchors = np.vstack([memory.public_points, point])
    ranking = yield from search(fleet, memory.space, random, terms, lambda totals: totals[1], anchors, 7)
    return ranking.points[0], not ranking.totals[0, 0]
