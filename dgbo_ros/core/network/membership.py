"""Decides who takes part. Agents tell each other who is heard, and change the membership by Paxos.

A heartbeat goes only to the neighbours. Each agent's state names the neighbours that it does not hear, and
all states are passed on for a few ticks after any has changed. An agent counts as heard while a chain of
links that are heard leads from it. So an idle agent's traffic does not grow with the fleet.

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
from dgbo_ros.core.network.messages import MEMBERS, Decision, MembershipChange, PeerState, Presence

SILENT_TICKS = 4
"""A neighbour whose heartbeat stays out for longer is reported as unheard."""
# More than SILENT_TICKS. A neighbour that misses all of them thus makes a report, which is news in its turn.
_NEWS_TICKS = 8
_REFRESH_TICKS = 2  # times the fleet's size, after which all states are passed on even without news
_BALLOT_TICKS = 40  # after which a ballot that has not ended is given up for a new one
_RECENT_TICKS = 20  # for which a heartbeat counts as recent
# Counts stay far enough below the limits of their ROS fields that they can still be raised.
_COUNT_LIMIT = 2**31
_HEARTBEAT_LIMIT = 2**62


def changes_in(decisions: Sequence[Decision], graph: Graph) -> list[MembershipChange]:
    return [
        MembershipChange(step, tuple(graph.agents[int(rank)] for rank in decision.vectors["missing"]))
        for step, decision in enumerate(decisions)
        if decision.kind == MEMBERS
    ]


def as_decision(change: MembershipChange, graph: Graph) -> Decision:
    ranks = [graph.agents.index(agent) for agent in change.missing]
    return Decision(MEMBERS, 0, {"missing": np.array(ranks, dtype=float)})


@lru_cache(maxsize=16)
def graph_without(graph: Graph, missing: tuple[str, ...]) -> Graph:
    """The result is cached, since its spanning trees take a while to find."""
    return graph.without(missing)


def _differ(state: PeerState, other: PeerState) -> bool:
    """In more than their heartbeats."""
    return replace(state, heartbeat=other.heartbeat) != other


def _unverified(peer: PeerState) -> PeerState:
    return PeerState(peer.agent, peer.nonce, peer.heartbeat, unheard=peer.unheard)


class MembershipProtocol:
    """One agent's view of the membership.

    Silence is counted in the agent's own ticks, so that it never takes its own stall for another's absence.
    `record` puts the agent's vote on disk. `patience` is in ticks, and None if no agent may be left out.
    """

    def __init__(
        self,
        graph: Graph,
        own: PeerState,
        changes: Sequence[MembershipChange],
        patience: float | None,
        record: Callable[[PeerState], None],
    ) -> None:
        self.own = own
        self.changes = list(changes)
        """Every change that is known to be agreed, also those that the journal still lacks."""
        self.peers: dict[str, PeerState] = {}
        """The latest that has been heard of each other agent."""
        self.reachable = graph
        """The agents that this one can talk with, as far as it knows."""
        self.needs_everyone = False
        """Whether, for now, no agent may be left out."""
        self._graph = graph
        self._patience = patience
        self._record = record
        self._ticks = 0
        self._ballot_began = -_BALLOT_TICKS
        self._hears, self._tells = graph.hears(own.agent), graph.tells(own.agent)
        self._silent_ticks = SILENT_TICKS if patience is None else min(SILENT_TICKS, max(int(patience), 1))
        self._heartbeats: dict[str, int] = {}
        """The highest that each neighbour itself has sent."""
        self._beat_at: dict[str, int] = {}
        """The tick at which that last rose."""
        self._heard = {own.agent}
        self._silent_since: dict[str, int] = {}
        """For those that were heard once, the tick of their last heartbeat, as far as it can be told."""
        self._told = own
        self._news_at = 0

    @property
    def attempt(self) -> int:
        """A hash of all nonces, which differs from every attempt before any agent's restart."""
        nonces = sorted((peer.agent, peer.nonce) for peer in (self.own, *self.peers.values()) if peer.nonce)
        if not nonces:
            return 0
        return int.from_bytes(hashlib.sha256(repr(nonces).encode()).digest()[:4], "little")

    @property
    def missing(self) -> tuple[str, ...]:
        return self.changes[-1].missing if self.changes else ()

    @property
    def due(self) -> MembershipChange | None:
        """The agreed change that the journal needs next."""
        return self.changes[self.own.epoch] if self.own.epoch < len(self.changes) else None

    @property
    def voting(self) -> bool:
        return bool(self.own.promised) and not self.due

    @property
    def wanted(self) -> bool:
        """Whether another agent is going on from the step at which this one has finished, or has gone on."""
        for peer in self.peers.values():
            is_current = (
                peer.verified and peer.epoch >= self.own.epoch and self.silence(peer.agent) < _RECENT_TICKS
            )
            goes_on = peer.step > self.own.step or (peer.step == self.own.step and not peer.finished)
            if is_current and goes_on:
                return True
        return False

    @property
    def has_news(self) -> bool:
        """Whether what is known of the whole fleet is to be passed on in this tick."""
        is_refresh = self._ticks % (_REFRESH_TICKS * len(self._graph.agents)) == 0
        return self._ticks - self._news_at <= _NEWS_TICKS or is_refresh

    def note_news(self) -> None:
        self._news_at = self._ticks

    def silence(self, agent: str) -> int:
        """The ticks since that agent's last heartbeat, or 0 while it is heard."""
        return 0 if agent in self._heard else self._ticks - self._silent_since.get(agent, 0)

    def quorum_problem(self) -> str:
        """Says whom the fleet lacks for a majority. It is empty while the fleet can go on."""
        group, fleet = self.reachable.agents, self._graph
        if len(group) >= fleet.majority or self.own.finished:
            return ""
        lost = ", ".join(agent for agent in fleet.agents if agent not in group)
        return (
            f"{lost} cannot be reached, and it takes {fleet.majority} of {len(fleet.agents)} agents to go on"
        )

    def follow(self, epoch: int, step: int, finished: bool) -> None:
        """Takes over the state of the journal. A new epoch begins with no vote."""
        if epoch != self.own.epoch:
            self.own = replace(self.own, promised=0, accepted=0, change=MembershipChange())
        self.own = replace(self.own, epoch=epoch, step=step, finished=finished)

    def hear(self, presence: Presence, sender: str) -> str | None:
        """Takes in a neighbour's presence, or returns the reason for dropping it."""
        heard = {peer.agent: peer for peer in presence.peers}
        if sender not in heard or not self._is_valid(presence):
            return MALFORMED
        # Only a message that repeats this agent's nonce can have been made since the nonce was drawn.
        echo = heard.pop(self.own.agent, PeerState(self.own.agent))
        is_fresh = echo.nonce == self.own.nonce
        self.own = replace(self.own, heartbeat=max(self.own.heartbeat, echo.heartbeat))
        known = self.peers.get(sender)
        if known and heard[sender].heartbeat < known.heartbeat - _RECENT_TICKS:
            return "an old message came again"
        self._note_heartbeat(sender, heard[sender].heartbeat)
        for peer in heard.values():
            self._update_peer(peer if is_fresh else _unverified(peer))
        if is_fresh:
            for change in presence.changes[len(self.changes) :]:
                self._note_agreed(change)
            self._vote()
        return None

    def tick(self) -> dict[str, Presence]:
        """Counts one tick, and returns the presence to send to each out-neighbour."""
        self._ticks += 1
        unheard = tuple(each for each in self._hears if not self._is_beating(each))
        self.own = replace(self.own, heartbeat=self.own.heartbeat + 1, unheard=unheard)
        if self.has_news or unheard or self._told.unheard:
            self._update_heard()
        if self._patience is not None and not self.needs_everyone:
            absent = self._absent(self._patience)
            self.reachable = graph_without(self._graph, absent)
            if self._should_lead(absent):
                self._lead(absent)
        if _differ(self.own, self._told):
            self._told = self.own
            self.note_news()
        if self.has_news:
            return dict.fromkeys(self._tells, Presence((self.own, *self.peers.values()), tuple(self.changes)))
        return {each: Presence((self.own, *self._echo_for(each)), ()) for each in self._tells}

    def _echo_for(self, neighbour: str) -> list[PeerState]:
        return [self.peers[neighbour]] if neighbour in self.peers else []

    def _note_heartbeat(self, neighbour: str, heartbeat: int) -> None:
        """The first that is heard may be a dead agent's last, so it is no sign of life."""
        if heartbeat > self._heartbeats.setdefault(neighbour, heartbeat):
            self._heartbeats[neighbour], self._beat_at[neighbour] = heartbeat, self._ticks

    def _is_beating(self, neighbour: str) -> bool:
        return neighbour in self._beat_at and self._ticks - self._beat_at[neighbour] <= self._silent_ticks

    def _is_in_doubt(self, neighbour: str) -> bool:
        """Whether an unheard neighbour may have died too recently for the others' reports to have come."""
        if neighbour not in self._beat_at or self.peers[neighbour].heartbeat > self._heartbeats[neighbour]:
            return False
        return self._ticks - self._beat_at[neighbour] <= self._silent_ticks + len(self._graph.agents)

    def _update_heard(self) -> None:
        """Follows the links that are heard backwards from this agent, so no lost agent's word is taken."""
        heard, listeners = {self.own.agent}, [self.own]
        doubted = list(filter(self._is_in_doubt, self.own.unheard))
        for listener in listeners:
            for agent in self._graph.hears(listener.agent):
                if agent in self.peers and agent not in heard and agent not in (*listener.unheard, *doubted):
                    heard.add(agent)
                    listeners.append(self.peers[agent])
        for agent in self._heard - heard:
            self._silent_since[agent] = self._ticks - self._silent_ticks - 1
        self._heard = heard

    def _note_agreed(self, change: MembershipChange) -> None:
        self.changes.append(change)
        self.note_news()

    def _update_peer(self, peer: PeerState) -> None:
        last = self.peers.get(peer.agent)
        if last and (peer.heartbeat, peer.verified) <= (last.heartbeat, last.verified):
            return
        self.peers[peer.agent] = peer
        if not last or _differ(peer, last):
            self.note_news()

    def _absent(self, patience: float) -> tuple[str, ...]:
        """The agents that are silent, and those that can be reached only through them."""
        silent = [agent for agent in self._graph.agents if self._is_silent(agent, patience)]
        if not silent:
            return ()
        group = self._graph.group_of(self.own.agent, silent)
        return tuple(agent for agent in self._graph.agents if agent not in group)

    def _is_silent(self, agent: str, patience: float) -> bool:
        never_heard = agent not in self._heard and agent not in self._silent_since
        return self.silence(agent) > patience or (never_heard and agent in self.missing)

    def _should_lead(self, absent: tuple[str, ...]) -> bool:
        """Of the agents that wait for the vote, the first by name leads it."""
        needs_vote = bool(self.own.promised) or absent != self.missing
        if self.due or not needs_vote or len(self.reachable.agents) < self._graph.majority:
            return False
        waiting = []
        for voter in self._voters():
            is_working = not voter.finished and voter.agent not in self.missing
            if voter.agent not in absent and (voter.promised or is_working):
                waiting.append(voter.agent)
        return min(waiting, default=None) == self.own.agent

    def _lead(self, absent: tuple[str, ...]) -> None:
        """Opens a ballot, and proposes a change once a majority has promised it."""
        own, fleet = self.own, self._graph
        size, rank = len(fleet.agents), fleet.agents.index(own.agent)
        owns_ballot = own.promised > 0 and own.promised % size == rank
        is_overdue = self._ticks - self._ballot_began >= _BALLOT_TICKS * (1 + fleet.sum_rounds)
        if not owns_ballot or is_overdue:
            self._ballot_began = self._ticks
            self._cast(replace(own, promised=(own.promised // size + 1) * size + rank))
            return
        promisers = [voter for voter in self._voters() if voter.promised == own.promised]
        if own.accepted >= own.promised or len(promisers) < fleet.majority:
            return
        latest = max(promisers, key=lambda voter: voter.accepted)
        if latest.accepted:
            change = latest.change  # it may be agreed already, so no other may be proposed
        else:
            step = min(voter.step for voter in promisers if voter.agent not in self.missing)
            change = MembershipChange(step, absent)
        self._cast(replace(own, accepted=own.promised, change=change))

    def _vote(self) -> None:
        """Joins the highest ballot, accepts its proposal, and notes a change that has a majority."""
        if self.due:
            return
        voters = self._voters()
        ballot = max(voter.promised for voter in voters)
        latest = max(voters, key=lambda voter: voter.accepted)
        vote = replace(self.own, promised=ballot)
        if latest.accepted == ballot:
            vote = replace(vote, accepted=ballot, change=latest.change)
        if vote != self.own:
            self._cast(vote)
        in_favour = [voter for voter in self._voters() if voter.accepted == latest.accepted]
        if latest.accepted and len(in_favour) >= self._graph.majority:
            self._note_agreed(latest.change)

    def _cast(self, vote: PeerState) -> None:
        self._record(vote)
        self.own = vote

    def _voters(self) -> list[PeerState]:
        """The agents that vote on the same change as this one, itself included."""
        others = [peer for peer in self.peers.values() if peer.verified and peer.epoch == self.own.epoch]
        return [self.own, *others]

    def _is_valid(self, presence: Presence) -> bool:
        steps = [change.step for change in presence.changes]
        new_changes = presence.changes[len(self.changes) :]
        return (
            all(map(self._is_valid_peer, presence.peers))
            and steps == sorted(set(steps))
            and all(map(self._leaves_majority, new_changes))
        )

    def _is_valid_peer(self, peer: PeerState) -> bool:
        return (
            peer.agent in self._graph
            and all(self._graph.has_edge(each, peer.agent) for each in peer.unheard)
            and peer.accepted <= peer.promised
            and max(peer.epoch, peer.step, peer.promised) < _COUNT_LIMIT
            and peer.heartbeat < _HEARTBEAT_LIMIT
            and self._leaves_majority(peer.change)
        )

    def _leaves_majority(self, change: MembershipChange) -> bool:
        """Whether the change names only agents of the fleet, and leaves a connected majority."""
        if not change.missing:
            return True
        members = [agent for agent in self._graph.agents if agent not in change.missing]
        return (
            len(members) + len(change.missing) == len(self._graph.agents)
            and len(members) >= self._graph.majority
            and len(self._graph.group_of(members[0], change.missing)) == len(members)
        )
