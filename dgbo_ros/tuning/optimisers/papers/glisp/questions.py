"""The default's two stages: the fleet lists the points that may be best, and each agent picks a question."""

from collections.abc import Callable

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.models.preference_process import PreferenceProcess
from dgbo_ros.tuning.optimisers.search import jitter_if_members_changed, perturb
from dgbo_ros.tuning.study.space import Space

CONTENDERS = 24
_BATCH = 256
_RADII = (0.3, 0.1, 0.03)


def contenders(
    fleet: Fleet,
    space: Space,
    random: np.random.Generator,
    model: PreferenceProcess,
    risk: Callable[[Array], Array],
    earlier: Array,
    blend: int,
) -> Program[Array]:
    """Each is the best point by criterion 5 if every agent's cost is the mean of `blend` of its draws.

    The more are blended, the closer the contenders lie round the best guess. Takes three sums.
    """
    best, candidates = earlier, np.vstack([earlier, scattered(space, random, earlier, _BATCH, _BATCH // 2)])
    if space.start and not len(earlier):
        start = space.encode([space.start])
        candidates = np.vstack([start, candidates, scattered(space, random, start, 0, _BATCH // 2)])
    for _ in range(3):
        candidates = jitter_if_members_changed(fleet, space, random, candidates, 0.02)
        ranks = model.ranks(candidates, blend * CONTENDERS).reshape(len(candidates), blend, -1)
        own = np.column_stack([risk(candidates), ranks.mean(axis=1)])
        totals = yield from fleet.sum("ranks", own, scale=1.0)
        allowed = np.flatnonzero(totals[:, 0] <= totals[:, 0].min())
        best = candidates[allowed[totals[allowed, 1:].argmax(axis=0)]]
        candidates = np.vstack([best, scattered(space, random, best, _BATCH // 4, _BATCH)])
    return best


def scattered(space: Space, random: np.random.Generator, centres: Array, anywhere: int, near: int) -> Array:
    """Allowed points: so many anywhere, and so many at various distances from the centres."""
    points = space.draw(anywhere, random)
    if not len(centres):
        return points
    radii = np.array(_RADII)[(random.random((near, 1)) * len(_RADII)).astype(int)]
    return np.vstack(
        [points, space.repair(perturb(space, random, np.resize(centres, (near, space.width)), radii))]
    )


def worth_of_asking(model: PreferenceProcess, contenders: Array, firsts: Array, seconds: Array) -> Array:
    """For each pair, how much its answer should reduce the variance of the ranks of the contenders."""
    ranks = model.ranks(contenders)
    ranks -= ranks.mean(axis=0)  # what lifts them all alike decides nothing
    ranks -= ranks.mean(axis=1, keepdims=True)
    differences = (model.costs(firsts)[:, None] - model.costs(seconds)).astype(np.float32)
    verdicts = np.sign(differences) * (np.abs(differences) > model.indifference.astype(np.float32))
    variance = verdicts.var(axis=2)
    unreliability = 0.05 + 1 / (1 - 2 * model.slips) ** 2 - 1
    return np.square(verdicts @ ranks.T.astype(np.float32)).sum(axis=2) / (variance + unreliability)
