"""How an agent learns from the other robots' runs: by sums of their predictions, or by their rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.dbo.agent_model import AgentModel, Guide
from dgbo_ros.tuning.optimisers.dbo.member import Member
from dgbo_ros.tuning.optimisers.dbo.probes import LIKENESS, MOST_DEVIATIONS, ROBOTS, WEIGHT, Probes, trust_in
from dgbo_ros.tuning.study.space import Space

_MOST_POOLED = 300  # rows, of the whole fleet


@dataclass(frozen=True)
class Exchange:
    """What the fleet has found in summing its predictions."""

    first_part: Array
    """This agent's own, without its share for any lost ones."""
    first_total: Array
    likeness: float
    """The robots' mean, as the first round has shown it."""


def learn_from_fleet(
    fleet: Fleet, probes: Probes, member: Member, scale: float, for_lost: Array, pools_rows: bool
) -> Program[Exchange]:
    """The second round passes on what the first has taught. With `pools_rows`, it passes on the rows.

    `scale` is the fleet's unit of cost, and `for_lost` this agent's share of any lost agents' parts.
    """
    first_part = probes.part_of(member, scale)
    first_total = yield from fleet.sum("predictions", first_part + for_lost, scale=1.0)
    guides = probes.guides(first_total - first_part)
    member.follow(guides)
    if pools_rows:
        pooled, likeness = yield from _pooled_guide(fleet, probes.space, member, guides.get(ROBOTS))
        member.follow(guides | ({ROBOTS: pooled} if pooled else {}))
    else:
        own = probes.part_of(member, scale)
        total = yield from fleet.sum("predictions", own + for_lost, scale=1.0)
        member.follow(probes.guides(total - own))
        likeness = total[ROBOTS, LIKENESS] / (total[ROBOTS, WEIGHT] or 1.0)
    return Exchange(first_part, first_total, likeness)


def learn_together(probes: Probes, members: Sequence[Member]) -> None:
    """The same two rounds, for whoever holds all the models."""
    for _ in range(2):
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
        scores = model.scores + (guide.scores(model.points).mean() if guide else 0.0)
        rows = np.column_stack([model.points, scores, np.tile([member.likeness, 1.0], (len(scores), 1))])
        rows = rows[-slots.shape[1] :]
        slots[fleet.rank, : len(rows)] = np.clip(rows, -MOST_DEVIATIONS, MOST_DEVIATIONS)
    slots = yield from fleet.sum("rows", slots, scale=1.0)
    others, likeness = (
        np.delete(slots, fleet.rank, axis=0),
        slots[..., -2].sum() / (slots[..., -1].sum() or 1),
    )
    rows = others[others[:, :, -1] > 0]
    if not len(rows):
        return None, likeness
    pooled = AgentModel(space, np.where(space.per_agent, 0.5, rows[:, :-3]), rows[:, -3], is_exact=False)

    def pooled_scores(points: Array) -> Array:
        return pooled.quantiles(np.where(space.per_agent, 0.5, points), [0.0])[0]

    return Guide(pooled_scores, trust_in(ROBOTS, space)), likeness
