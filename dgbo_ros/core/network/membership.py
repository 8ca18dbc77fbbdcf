"""Who takes part. Agents gossip their heartbeats, and change the membership by Paxos.

An agent that has promised a ballot records no further decision until the vote is over. The change then takes
the place of the earliest step that a voter still had open, so no agent has more than one decision to undo.
A majority is always one of the original fleet, so two groups can never both go on.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.links import MALFORMED
from dgbo_ros.core.network.messages import MEMBERS, Decision, Membership, Presence, Voice

_BALLOT_TICKS = 40  # after which a ballot that has not ended is given up for a new one
_LATELY = 20  # ticks for which a voice counts as recent
_HIGHEST = 2**31  # of any count in a sound message


def changes_in(decisions: Sequence[Decision], graph: Graph) -> list[Membership]:
    return [
        Membership(step, tuple(graph.agents[int(rank)] for rank in decision.vectors["missing"]))
        for step, decision in enumerate(decisions)
        if decision.kind == MEMBERS
    ]


def as_decision(change: Membership, graph: Graph) -> Decision:
    return Decision(
        MEMBERS, 0, {"missing": np.array([graph.agents.index(a) for a in change.missing], dtype=float)}
    )


@lru_cache(maxsize=16)
def graph_without(graph: Graph, missing: tuple[str, ...]) -> Graph:
    """Kept, since its trees take a while to find."""
    return graph.without(missing)


class MembershipProtocol:
    """One agent's view. Silence is counted in its own ticks, so that its own stalls accuse no one.

    `record` puts the agent's vote on disk. `patience` is in ticks, and None if no agent may be left out.
    """

    def __init__(
        self,
        graph: Graph,
        own: Voice,
        changes: Sequence[Membership],
        patience: float | None,
        record: Callable[[Voice], None],
    ) -> None:
        self.own, self.changes = own, list(changes)
        """Every change that is known to be agreed, also those that the journal still lacks."""
        self.voices: dict[str, Voice] = {}
        """The others'."""
        self.reachable = graph
        """The agents that this one can talk with, as far as it knows."""
        self._graph, self._patience, self._record = graph, patience, record
        self._ticks, self._ballot_at = 0, -_BALLOT_TICKS
        self._heard_at: dict[str, int] = {}

    @property
    def attempt(self) -> int:
        """Changes with any agent's nonce, and so differs from every attempt before that agent's restart."""
        nonces = sorted((each.agent, each.nonce) for each in (self.own, *self.voices.values()) if each.nonce)
        return int.from_bytes(hashlib.sha256(repr(nonces).encode()).digest()[:4], "little") if nonces else 0

    @property
    def missing(self) -> tuple[str, ...]:
        return self.changes[-1].missing if self.changes else ()

    @property
    def due(self) -> Membership | None:
        """The agreed change that the journal needs next."""
        return self.changes[self.own.epoch] if self.own.epoch < len(self.changes) else None

    @property
    def voting(self) -> bool:
        return bool(self.own.promised) and not self.due

    @property
    def wanted(self) -> bool:
        """Whether another agent is going on from where this one has finished, or has gone on."""
        own = self.own
        return any(
            voice.epoch >= own.epoch and (voice.step, not voice.finished) > (own.step, False)
            for voice in self.voices.values()
            if voice.vouched and self.silence(voice.agent) < _LATELY
        )

    def silence(self, agent: str) -> int:
        """In ticks."""
        return 0 if agent == self.own.agent else self._ticks - self._heard_at.get(agent, 0)

    def trouble(self) -> str:
        """Why the fleet cannot go on, if it has run out of patience and still must wait."""
        group, fleet = self.reachable.agents, self._graph
        if len(group) >= fleet.majority or self.own.finished:
            return ""
        lost = ", ".join(agent for agent in fleet.agents if agent not in group)
        return (
            f"{lost} cannot be reached, and it takes {fleet.majority} of {len(fleet.agents)} agents to go on"
        )

    def follow(self, epoch: int, step: int, finished: bool) -> None:
        """Takes the state of the journal."""
        if epoch != self.own.epoch:
            self.own = replace(self.own, promised=0, accepted=0, change=Membership())
        self.own = replace(self.own, epoch=epoch, step=step, finished=finished)

    def hear(self, presence: Presence, sender: str) -> str | None:
        """Why it was dropped, if so."""
        heard = {voice.agent: voice for voice in presence.voices}
        if (
            sender not in heard
            or not all(map(self._sound, presence.voices))
            or not self._sound_changes(presence)
        ):
            return MALFORMED
        # Only a message that repeats this agent's nonce can have been made since it was drawn.
        echo = heard.pop(self.own.agent, Voice(self.own.agent))
        fresh = echo.nonce == self.own.nonce
        known = self.voices.get(sender)
        self.own = replace(self.own, beat=max(self.own.beat, echo.beat))
        if known and heard[sender].beat < known.beat - _LATELY:
            return "an old message came again"
        for agent, voice in heard.items():
            last = self.voices.get(agent)
            if not last or (voice.beat, fresh and voice.vouched) > (last.beat, last.vouched):
                self.voices[agent] = voice if fresh else Voice(agent, voice.nonce, voice.beat)
            if last and voice.beat > last.beat:  # the first that is heard may be a dead agent's last
                self._heard_at[agent] = self._ticks
        if fresh:
            self.changes += presence.changes[len(self.changes) :]
            self._vote()
        return None

    def tick(self) -> Presence:
        self._ticks += 1
        self.own = replace(self.own, beat=self.own.beat + 1)
        if self._patience is not None:
            silent = [agent for agent in self._graph.agents if self._is_silent(agent, self._patience)]
            group = self._graph.group_of(self.own.agent, silent) if silent else self._graph.agents
            absent = tuple(agent for agent in self._graph.agents if agent not in group) if silent else ()
            self.reachable = graph_without(self._graph, absent)
            self._lead(absent)
        return Presence((self.own, *self.voices.values()), tuple(self.changes))

    def _is_silent(self, agent: str, patience: float) -> bool:
        never = agent != self.own.agent and agent not in self._heard_at
        return self.silence(agent) > patience or (never and agent in self.missing)

    def _lead(self, absent: tuple[str, ...]) -> None:
        """The first agent by name that has a stake in the vote calls it, and makes the motion."""
        own, fleet, peers = self.own, self._graph, self._peers()
        if (
            self.due
            or len(self.reachable.agents) < fleet.majority
            or not (own.promised or absent != self.missing)
        ):
            return
        stakeholders = (
            voice.agent
            for voice in peers
            if voice.agent not in absent
            and (voice.promised or not (voice.finished or voice.agent in self.missing))
        )
        if min(stakeholders, default=None) != own.agent:
            return
        size, rank = len(fleet.agents), fleet.agents.index(own.agent)
        mine = own.promised and own.promised % size == rank
        if not mine or self._ticks - self._ballot_at >= _BALLOT_TICKS * (1 + fleet.sum_rounds):
            self._ballot_at = self._ticks
            self._cast(replace(own, promised=(own.promised // size + 1) * size + rank))
            return
        promisers = [voice for voice in peers if voice.promised == own.promised]
        steps = [voice.step for voice in promisers if voice.agent not in self.missing]
        if own.accepted < own.promised and len(promisers) >= fleet.majority:
            earlier = max(promisers, key=lambda voice: voice.accepted)
            change = earlier.change if earlier.accepted else Membership(min(steps), absent)
            self._cast(replace(own, accepted=own.promised, change=change))

    def _vote(self) -> None:
        if self.due:
            return
        peers = self._peers()
        promised, motion = (
            max(voice.promised for voice in peers),
            max(peers, key=lambda voice: voice.accepted),
        )
        vote = replace(self.own, promised=promised)
        if motion.accepted == promised:
            vote = replace(vote, accepted=promised, change=motion.change)
        if vote != self.own:
            self._cast(vote)
        ayes = sum(voice.accepted == motion.accepted for voice in self._peers())
        if motion.accepted and ayes >= self._graph.majority:
            self.changes.append(motion.change)

    def _cast(self, vote: Voice) -> None:
        self._record(vote)
        self.own = vote

    def _peers(self) -> list[Voice]:
        """Those who vote on the same change as this agent, itself included."""
        return [
            self.own,
            *(each for each in self.voices.values() if each.vouched and each.epoch == self.own.epoch),
        ]

    def _sound(self, voice: Voice) -> bool:
        counts = (voice.epoch, voice.step, voice.promised, voice.beat >> 31)
        return (
            voice.agent in self._graph
            and voice.accepted <= voice.promised
            and max(counts) < _HIGHEST
            and self._leaves_majority(voice.change)
        )

    def _sound_changes(self, presence: Presence) -> bool:
        steps = [change.step for change in presence.changes]
        return steps == sorted(set(steps)) and all(
            map(self._leaves_majority, presence.changes[len(self.changes) :])
        )

    def _leaves_majority(self, change: Membership) -> bool:
        if not change.missing:
            return True
        members = [agent for agent in self._graph.agents if agent not in change.missing]
        return (
            len(members) + len(change.missing) == len(self._graph.agents)
            and len(members) >= self._graph.majority
            and len(self._graph.group_of(members[0], change.missing)) == len(members)
        )
