"""Keeps a lost agent's last model in the fleet's sums, or they would change by just that model.

Nobody holds it. Each remaining agent takes its own earlier part out of an earlier total, and only the sum of
these shares is the lost agent's part. So a proposal keeps the first total of its step's predictions, and each
agent notes its own part of that total.
"""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.tuning.optimisers.dbo.probes import COSTS, LIKENESS, TWINS, WEIGHT, Probes
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.state.decisions import Experiment, MembersChanged

FEWEST_TO_LOSE_ONE = 3  # agents: of two, neither is a majority


@dataclass(frozen=True)
class ProbeRecord:
    """What a proposal keeps of its step's predictions."""

    total: Array
    scale: float
    """The unit of its costs."""
    radius: float
    """Of the region that the probes covered, or 0 for the whole box."""

    @property
    def has_twins(self) -> bool:
        return len(self.total) > TWINS

    def as_vectors(self) -> Vectors:
        layout = np.array([len(self.total), self.scale, self.radius])
        return {"probe total": self.total.ravel(), "probe layout": layout}

    @staticmethod
    def in_proposal(proposal: Vectors) -> "ProbeRecord | None":
        if "probe total" not in proposal:
            return None
        rows, scale, radius = proposal["probe layout"].tolist()
        return ProbeRecord(proposal["probe total"].reshape(int(rows), -1), scale, radius)


def as_notes(own_part: Array) -> dict[str, Any]:
    return {"probe part": base64.b64encode(own_part.astype("<f4").tobytes()).decode()}


@dataclass(frozen=True)
class Share:
    """Something that this agent adds for the lost ones, at the probes of an earlier step."""

    step: int
    record: ProbeRecord
    part: Array


def shares_for_lost(observations: Observations, members: Graph, agent: str) -> list[Share]:
    """The root's include the last total before the members changed, which holds any earlier stand-in.

    An agent that was itself lost then takes out its last part, since that is what its stand-in carried.
    """
    if len(members.agents) >= len(observations.state.agents):
        return []
    steps = observations.steps
    change = max((i for i, step in enumerate(steps) if isinstance(step.decision, MembersChanged)), default=0)
    shares: list[Share] = []
    for index in reversed(range(change)):
        step = steps[index]
        if isinstance(step.decision, Experiment) and (
            record := ProbeRecord.in_proposal(step.decision.proposal)
        ):
            if not shares:
                shares.append(Share(index, record, (agent == members.root) * record.total))
            if noted := step.plan.notes.get("probe part"):
                own = np.frombuffer(base64.b64decode(noted), "<f4").reshape(record.total.shape)
                return [*shares, Share(index, record, -own.astype(float))]
    return shares


def share_of_count(shares: Sequence[Share]) -> float:
    """Over the fleet, these add up to the number of lost robots whose costs still count."""
    return float(sum(share.part[COSTS, WEIGHT] for share in shares))


class StandIn:
    """One agent's share of the lost agents' parts, at any point."""

    def __init__(self, shares: Sequence[Share], probes_of: Callable[[int, ProbeRecord], Probes]) -> None:
        self._shares = [(share, probes_of(share.step, share.record)) for share in shares]

    def part_at(self, probes: Probes, scale: float) -> Array:
        """To be added to the agent's own part, whose costs are in units of `scale`."""
        part = probes.empty_part()
        for share, earlier in self._shares:
            moved = earlier.moved(share.part, probes)
            moved[COSTS, :LIKENESS] *= share.record.scale / scale
            part += moved
        return part

    def costs(self, points: Array) -> Array:
        each = (
            share.record.scale * earlier.interpolated(share.part[COSTS])(points)
            for share, earlier in self._shares
        )
        return sum(each, np.zeros(len(points)))
