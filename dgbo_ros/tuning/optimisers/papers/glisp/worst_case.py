"""Criterion 6: the point that the most agents still prefer to its strongest rival."""

from collections.abc import Callable

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.search import jitter_if_members_changed, perturb
from dgbo_ros.tuning.study.space import Space

_FIELD, _KEPT = 128, 16
_RADII = (0.3, 0.15, 0.07, 0.03, 0.0)  # of the next field round the leaders
_TIE_BREAK = 1e-3


def best_in_worst_case(
    fleet: Fleet,
    space: Space,
    random: np.random.Generator,
    wins: Callable[[Array], Array],
    risk: Callable[[Array], Array],
    anchors: Array,
) -> Program[Array]:
    """Points, best first. Each sum is a tournament; its leaders and their strongest rivals go on."""
    pool = space.pool
    whole = space.is_enumerated and len(pool) <= _FIELD
    field = pool if whole else np.vstack([anchors, pool])[:_FIELD]
    for radius in _RADII[:1] if whole else _RADII:
        field = jitter_if_members_changed(fleet, space, random, field, 0.02)
        totals = yield from fleet.sum("tournament", np.column_stack([risk(field), wins(field)]), scale=1.0)
        violations, votes = totals[:, 0], totals[:, 1:]
        # A setting that someone cannot accept is no rival.
        rivals = np.flatnonzero(violations <= violations.min())
        order = np.lexsort((-votes[:, rivals].min(axis=1) - _TIE_BREAK * votes.mean(axis=1), violations))
        ranked, leaders = field[order], order[:_KEPT]
        hurting = rivals[np.argsort(votes[np.ix_(leaders, rivals)], axis=1, kind="stable")[:, :3]]
        kept = field[np.union1d(leaders, hurting)]
        centres = np.resize(field[leaders], (_FIELD - len(kept), space.width))
        field = np.vstack([kept, space.repair(perturb(space, random, centres, radius))])
    return ranked
