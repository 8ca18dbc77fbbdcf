"""The first experiments, before there is anything to model."""

import numpy as np
from scipy.spatial.distance import cdist, pdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.study.space import Space

_DRAWS = 64


def affordable(wanted: int, observations: Observations) -> int:
    """So many initial experiments, or fewer if that leaves too little of the budget."""
    return max(min(wanted, observations.search_budget // 2), 2)


def lacks_data(observations: Observations, initial: int) -> bool:
    """Whether the agent should run another initial experiment. History rows count towards `initial`."""
    return observations.remaining > 0 and (len(observations.trials) < initial or not observations.has_costs)


def next_spread_point(observations: Observations, design: Array) -> Array:
    """The design's next point or, if other runs have come between or it has ended, the least explored one."""
    done, explored = len(observations.own_trials), observations.explored_points
    if done < len(design) and done == len(explored):
        return observations.first_untried(design[done : done + 1])
    pool = observations.space.pool[:4096]
    return observations.first_untried(pool[np.argsort(-cdist(pool, explored).min(axis=1), kind="stable")])


def next_random_point(observations: Observations, random: np.random.Generator) -> Array:
    """A uniformly random allowed point."""
    space = observations.space
    points = space.snap(random.random((256, space.width)))
    spare = space.draw(1, random)
    return observations.first_untried(np.vstack([points[space.allows(points)], spare]))


def latin_hypercube(space: Space, count: int, random: np.random.Generator) -> Array:
    """Of several, the one whose closest pair is farthest apart. Not SciPy's, which varies by version."""
    strata = np.argsort(random.random((_DRAWS // space.thinning, count, space.width)), axis=1)
    points = (strata + random.random(strata.shape)) / count
    designs = space.repair(points.reshape(-1, space.width)).reshape(points.shape)
    return max(designs, key=lambda design: pdist(design).min(initial=np.inf))


def middle(space: Space) -> Array:
    """The allowed point nearest to the middle of the ranges, which people draw round a guess."""
    return space.repair(np.full((1, space.width), 0.5))[0]


def with_centre(space: Space, design: Array) -> Array:
    """The middle comes last, in place of the nearest point."""
    nearest = np.argmin(np.square(design - 0.5).sum(axis=1))
    return np.vstack([np.delete(design, nearest, axis=0), middle(space)])
