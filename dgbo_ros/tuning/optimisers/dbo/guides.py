"""How an agent learns from the other robots' runs: by sums of their predictions, or by their rows."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.models.gaussian_process import matern52
from dgbo_ros.tuning.optimisers.dbo.agent_model import AgentModel, Guide, length_scales
from dgbo_ros.tuning.optimisers.dbo.member import Member
from dgbo_ros.tuning.optimisers.search import Region, perturb
from dgbo_ros.tuning.study.space import Space

_ROUNDS = 2
_ROBOTS, _TWINS = range(2)
_PROBES = 144
_GAIN_EXPONENT, _LARGEST_GAIN = 0.15, 1.45
_LARGEST_SCORE = 30.0
_MOST_POOLED = 300  # rows, of the whole fleet


class Probes:
    """Public points, at which the agents add up their predicted scores.

    Each agent takes its own part out of the total, and is left with a guide that none of its runs went into.
    Twins have a sum of their own, so that a misleading one does not spoil what the robots tell each other.
    """

    def __init__(self, space: Space, points: Array, robots: int, has_twins: bool) -> None:
        self.space, self._points, self._groups = space, points, 1 + has_twins
        self._gains = (min(robots**_GAIN_EXPONENT, _LARGEST_GAIN), 1.0)
        """By row. A model of few runs is flatter than the truth, and the mean of many stays as flat."""
        self._metric = ~space.per_agent / length_scales(space, 0.65)[space.parameter_index]
        self._factor = cho_factor(self._correlation(points) + 1e-4 * np.eye(len(points)))

    def part_of(self, member: Member) -> Array:
        """A row for the robots and one for any twins: scores, likeness and 1, each times a weight."""
        part, model = np.zeros((self._groups, len(self._points) + 2)), member.model
        if model and model.varies:
            scores = model.predict_scores(member.as_driven(self._points))[0]
            scores = np.clip(scores - scores.mean(), -_LARGEST_SCORE, _LARGEST_SCORE)
            part[_TWINS if member.is_twin else _ROBOTS] = (
                (len(model.points) - 1) / 100 * np.append(scores, [member.likeness, 1.0])
            )
        return part

    def guides(self, others: Array) -> dict[int, Guide]:
        """By row, from the total of the other agents' parts."""
        return {
            index: self._interpolated(self._gains[index] * row[:-2] / row[-1])
            for index, row in enumerate(others)
            if row[-1] > 1e-6
        }

    def _interpolated(self, scores: Array) -> Guide:
        weights = cho_solve(self._factor, scores)
        return lambda points: self._correlation(points) @ weights

    def _correlation(self, points: Array) -> Array:
        return 1 + matern52(cdist(points * self._metric, self._points * self._metric, "sqeuclidean"))[0]


def probe_points(region: Region, anchors: Array, random: np.random.Generator) -> Array:
    """The anchors, of which the last is the best so far, and others round them and over the region."""
    space, anchors = region.space, anchors[-_PROBES // 3 :]
    centres = np.resize(anchors[::-1], (_PROBES // 3, space.width))
    near = perturb(space, random, centres, 0.25 * random.random((len(centres), 1)))
    spread = region.first_batch(random, anchors[-1:])
    spread = spread[np.argsort(random.random(len(spread)))[: _PROBES - len(anchors) - len(near)]]
    return np.unique(space.snap(np.vstack([anchors, near, spread])), axis=0)


def learn_from_fleet(fleet: Fleet, probes: Probes, member: Member, pools_rows: bool) -> Program[float]:
    """The second round passes on what the first has taught. With `pools_rows`, it passes on the rows.

    Returns the robots' mean likeness, as the first round has shown it.
    """
    guides: dict[int, Guide] = {}
    for index in range(_ROUNDS):
        if pools_rows and index:
            pooled, likeness = yield from _pooled_guide(fleet, probes.space, member, guides.get(_ROBOTS))
            guides |= {_ROBOTS: pooled} if pooled else {}
        else:
            own = probes.part_of(member)
            total = yield from fleet.sum("predictions", own, scale=1.0)
            guides, likeness = probes.guides(total - own), total[_ROBOTS, -2] / (total[_ROBOTS, -1] or 1.0)
        member.follow(guides)
    return likeness


def learn_together(probes: Probes, members: Sequence[Member]) -> None:
    """The same, for whoever holds all the models."""
    for _ in range(_ROUNDS):
        parts = [probes.part_of(member) for member in members]
        total = np.sum(parts, axis=0)
        for member, own in zip(members, parts, strict=True):
            member.follow(probes.guides(total - own))


def _pooled_guide(
    fleet: Fleet, space: Space, member: Member, guide: Guide | None
) -> Program[tuple[Guide | None, float]]:
    """Under `publish_costs`, the robots hand round their latest rows, and each models all the others'.

    A row holds a point, its score, the robot's likeness and 1. Their mean likeness is returned too.
    """
    model = member.model
    slots = np.zeros((fleet.size, max(_MOST_POOLED // fleet.size, 1), space.width + 3))
    if model and model.varies and not member.is_twin:
        # Each agent's scores have a mean of 0, wherever its runs lay. The guide gives them a common level.
        scores = model.scores + (guide(model.points).mean() if guide else 0.0)
        rows = np.column_stack([model.points, scores, np.tile([member.likeness, 1.0], (len(scores), 1))])
        rows = rows[-slots.shape[1] :]
        slots[fleet.rank, : len(rows)] = np.clip(rows, -_LARGEST_SCORE, _LARGEST_SCORE)
    slots = yield from fleet.sum("rows", slots, scale=1.0)
    others, likeness = (
        np.delete(slots, fleet.rank, axis=0),
        slots[..., -2].sum() / (slots[..., -1].sum() or 1),
    )
    rows = others[others[:, :, -1] > 0]
    if not len(rows):
        return None, likeness
    pooled = AgentModel(space, np.where(space.per_agent, 0.5, rows[:, :-3]), rows[:, -3], is_exact=False)
    return (lambda points: pooled.quantiles(np.where(space.per_agent, 0.5, points), [0.0])[0]), likeness
