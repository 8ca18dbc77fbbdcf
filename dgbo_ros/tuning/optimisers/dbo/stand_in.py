"""Keeps a lost agent's last model in the fleet's sums, or they would change by just that model.

Nobody holds it. Each remaining agent takes its own earlier part out of an earlier total, and only the sum of
these shares is the lost agent's part.
"""

from dataclasses import dataclass

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.tuning.optimisers.dbo.member import Member
from dgbo_ros.tuning.optimisers.dbo.probes import COSTS, Probes
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.state.decisions import Experiment

FEWEST_TO_LOSE_ONE = 3  # agents: of two, neither is a majority


@dataclass(frozen=True)
class ProbeRecord:
    """The first total of a step's predictions, which its proposal keeps while no agent needs a stand-in."""

    total: Array
    scale: float
    """The unit of its costs."""
    radius: float
    """Of the region that the probes covered, or 0 for the whole box."""
    absent: frozenset[int]
    """The agents that were no members, by their place among all."""

    def as_vectors(self) -> Vectors:
        return {
            "probe total": self.total.ravel(),
            "probe scale": np.array([self.scale]),
            "probe radius": np.array([self.radius]),
            **({"absent": np.array(sorted(self.absent), dtype=float)} if self.absent else {}),
        }

    @staticmethod
    def in_proposal(proposal: Vectors) -> "ProbeRecord":
        absent = frozenset(map(int, proposal.get("absent", ())))
        scale, radius = float(proposal["probe scale"][0]), float(proposal["probe radius"][0])
        return ProbeRecord(proposal["probe total"], scale, radius, absent)


def absent_from(members: Graph, observations: Observations) -> frozenset[int]:
    present = set(members.agents)
    return frozenset(place for place, agent in enumerate(observations.state.agents) if agent not in present)


def record_before_loss(observations: Observations, members: Graph) -> tuple[int, ProbeRecord] | None:
    """The latest record and its step, if it holds an agent that is lost now."""
    for index in reversed(range(len(observations.steps))):
        decision = observations.steps[index].decision
        if isinstance(decision, Experiment) and "probe total" in decision.proposal:
            record = ProbeRecord.in_proposal(decision.proposal)
            return (index, record) if absent_from(members, observations) - record.absent else None
    return None


class StandIn:
    """One agent's share of the lost agents' parts."""

    def __init__(self, record: ProbeRecord, probes: Probes, member: Member | None, is_root: bool) -> None:
        """`probes` and `member` are those of the record's step. There is no `member` if it was absent."""
        self._probes, self._scale = probes, record.scale
        self._share = is_root * record.total.reshape(-1, probes.columns)
        if member:
            # The rows differ if the only twin has left or come since.
            for share, own in zip(self._share, probes.part_of(member, record.scale), strict=False):
                share -= own

    def part_at(self, probes: Probes, scale: float) -> Array:
        """To be added to the agent's own part. `scale` is the unit of that one's costs."""
        part = self._probes.moved(self._share, probes)
        part[COSTS] *= self._scale / scale
        return part

    def costs(self, points: Array) -> Array:
        return self._scale * self._probes.interpolated(self._share[COSTS])(points)
