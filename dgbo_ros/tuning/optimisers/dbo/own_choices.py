"""What an agent decides alone and tells nobody: which setting it drives next."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.optimisers.dbo.member import Member
from dgbo_ros.tuning.optimisers.dbo.trust_region import TrustRegion
from dgbo_ros.tuning.optimisers.design import latin_hypercube, middle, next_spread_point
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.search import perturb

_SCATTER = 0.25  # of the radius, by which an agent's own setting differs from its public one
_CANDIDATES = 256
_OPTIMISM = 1.5  # in deviations
_TWIN_REACH = 1.5  # times the radius, since a twin's crashes cost nothing


def initial_point(observations: Observations, count: int, random: np.random.Generator) -> Array:
    """All agents begin with the middle, unless they had a start. Then each has a design of its own."""
    space = observations.space
    design = np.vstack([middle(space), latin_hypercube(space, max(count - 1, 1), random)])
    return next_spread_point(observations, design)


def point_from(
    shortlist: Array, observations: Observations, region: TrustRegion | None, random: np.random.Generator
) -> Array:
    """A random one of the shortlist that it has nothing against. In a trust region, it is moved a little."""
    points = shortlist[np.argsort(random.random(len(shortlist)))]
    points = points[np.argsort(observations.constraint_model.violation(points, False) > 0, kind="stable")]
    if region and len(shortlist) > 1:
        points = np.vstack([region.draw(8, random, _SCATTER, near=points[0]), points])
    if observations.space.per_agent.any():
        member = Member(observations)
        points = member.by_promise(member.own_variations(points[0], random), -_OPTIMISM)
    return observations.first_untried(points)


def twins_point(observations: Observations, region: TrustRegion | None, random: np.random.Generator) -> Array:
    """The most promising by its own model: round the robots' best setting, or round its own."""
    space, twin = observations.space, Member(observations)
    best = twin.cheapest_point
    if region is None:
        near = perturb(space, random, np.tile(best, (_CANDIDATES, 1)), 0.3 * random.random((_CANDIDATES, 1)))
        points = np.vstack([space.draw(_CANDIDATES, random), space.repair(near)])
    else:
        centre = region.centre if random.random() < 0.5 else best
        points = region.draw(_CANDIDATES // 8, random, _TWIN_REACH, near=centre)
    return observations.first_untried(twin.by_promise(points, -_OPTIMISM))
