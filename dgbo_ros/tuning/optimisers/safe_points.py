"""The last word on every experiment and answer, whatever the algorithm: the nearest point that is safe."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.search import perturb, search

_NEAREST, _SCATTERED = 16, 512


def nearest_safe_for_one(observations: Observations, point: Array, random: np.random.Generator) -> Array:
    space, model = observations.space, observations.constraint_model
    if not model.violation(point[None], for_answer=False)[0]:
        return point
    known = model.acceptable if len(model.acceptable) else point[None]
    known = known[np.argsort(np.square(known - point).sum(axis=1), kind="stable")[:_NEAREST]]
    reach = np.ones(space.width) if space.max_step is None else np.minimum(space.max_step * (1 - 1e-5), 1)
    ways = np.linspace(0, 1, 17)[:, None, None] * np.clip(point - known, -reach, reach)
    centres = np.resize(known, (_SCATTERED, space.width))
    scattered = perturb(space, random, centres, reach * random.random((_SCATTERED, 1)))
    points = space.repair(np.vstack([(known + ways).reshape(-1, space.width), scattered]))
    distances = np.square(points - point).sum(axis=1)
    return points[
        np.lexsort(
            (distances, model.risk(points, False), observations.would_repeat(points), model.overstep(points))
        )[0]
    ]


def nearest_safe_for_all(
    fleet: Fleet,
    observations: Observations,
    point: Array,
    random: np.random.Generator,
    for_answer: bool,
    own_point: Array | None = None,
) -> Program[tuple[Array, bool]]:
    """The point, and whether every agent accepts it. `own_point` has the agent's `per_agent` values."""
    model = observations.constraint_model

    def violation(points: Array) -> Array:
        if observations.task.is_twin:
            return np.zeros(len(points))
        if own_point is not None:
            points = np.where(observations.space.per_agent, own_point, points)
        overstep = model.overstep(points)
        repeated = 0 if for_answer or not observations.remaining else observations.would_repeat(points)
        return (overstep + 2 * fleet.size * (overstep > 0)) + repeated + model.risk(points, for_answer)

    if not (yield from fleet.sum("objections", violation(point[None])[0] > 0, scale=1.0)):
        return point, True

    def terms(points: Array) -> Array:
        return np.array([violation(points), np.square(points - point).sum(axis=1)])

    anchors = np.vstack([observations.public_points, point])
    ranking = yield from search(
        fleet, observations.space, random, terms, lambda totals: totals[1], anchors, 7
    )
    return ranking.points[0], not ranking.totals[0, 0]
