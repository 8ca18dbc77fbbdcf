"""Exactly-once, in-order delivery over links that lose, repeat and reorder, between agents that restart.

A receiver regularly tells each sender where it is: its step, and how many of that step's payloads it holds.
The sender repeats what is missing or, if it has left that step behind, sends the step's decision instead.
So nothing depends on start order, and an agent that restarts needs nothing but its journalled decisions.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dgbo_ros.core.limits import MESSAGE_BYTES
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import (
    MEMBERS,
    WIRE_FORMAT,
    Body,
    Decision,
    Envelope,
    Iterate,
    Message,
    PartialSum,
    Payload,
    Presence,
    Receipt,
    Vectors,
    payload_bytes,
)
from dgbo_ros.core.network.signatures import signed, why_untrusted

TICK = 0.5
"""Seconds between receipts."""
MALFORMED = "a message was malformed"
OUTDATED = "a message was a repeat, or of another step or attempt"
"""Every lossy network causes this, so it is no reason to warn."""
_IN_FLIGHT = 0.4  # seconds for which a payload is assumed to be still on its way
_WINDOW = 256  # payloads held ahead of their turn, per link and step


@dataclass
class _Inbox:
    taken: int = 0
    held: dict[int, Payload] = field(default_factory=dict)

    def hold(self, sequence: int, payload: Payload) -> None:
        """A payload that is ahead of its turn is dropped if the inbox is full. Its sender repeats it."""
        if sequence == self.taken or sum(map(_size, (payload, *self.held.values()))) <= MESSAGE_BYTES:
            self.held[sequence] = payload

    @property
    def received(self) -> int:
        """How many payloads have arrived without a gap."""
        count = self.taken
        while count in self.held:
            count += 1
        return count


class Links:
    """All links of one agent. Times are seconds on any steady clock."""

    def __init__(
        self,
        graph: Graph,
        agent: str,
        study: str,
        decisions: Sequence[Decision],
        transmit: Callable[[Message], None],
        key: FleetKey | None = None,
        edition: int = 0,
    ) -> None:
        """`study` is the hash of the shared keys. Steps count from 0 again in each `edition` of it."""
        self.latest_edition = edition
        """The highest that a neighbour with the same keys is at."""
        self.other_copies: set[str] = set()
        """The neighbours whose last message was of a study with other keys."""
        self.ignored: Counter[str] = Counter()
        """Messages that were dropped, by reason."""
        self.marks: dict[str, int] = {}
        """Counts that only rise within a step, by agent. Receipts spread them through the fleet."""
        self.overtaken: Decision | None = None
        """The current step's decision, if a neighbour has sent it."""
        self.routes = graph
        """Where receipts are relayed: among the agents that can be reached."""
        self._graph = graph
        self._agent = agent
        self._study, self._edition = study, edition
        self._transmit = transmit
        self._key = key
        self._hears = graph.hears(agent)
        self._tells = graph.tells(agent)
        self._steps = dict.fromkeys(self._tells, -1)
        self._relayed: dict[tuple[str, str], tuple[float, Receipt]] = {}
        self._step_began = float("-inf")
        self.restart(decisions, 0)

    @property
    def step(self) -> int:
        return len(self.decisions)

    @property
    def epoch(self) -> int:
        return self._epochs[-1]

    def behind(self) -> list[str]:
        """The out-neighbours that are not known to have every decision that this agent has."""
        return [other for other, step in self._steps.items() if step < self.step]

    def restart(self, decisions: Sequence[Decision], attempt: int) -> None:
        """Forgets the step so far."""
        self.decisions = list(decisions)
        self.attempt = attempt
        self._epochs = [0]
        """The epoch of each step, up to the current one."""
        for decision in decisions:
            self._epochs.append(self.epoch + 1 if decision.kind == MEMBERS else self.epoch)
        self._next_inbox = self._empty_inbox()
        self._open_step()

    def advance(self, decision: Decision, now: float) -> None:
        """Ends the step. Its decision must be in the journal already."""
        self.decisions.append(decision)
        if decision.kind == MEMBERS:
            self._epochs.append(self.epoch + 1)
            self._next_inbox = self._empty_inbox()
        else:
            self._epochs.append(self.epoch)
        self._step_began = now
        self.marks = {}
        self._open_step()

    def send(self, recipient: str, payload: Payload, now: float) -> None:
        message = self._post(recipient, payload, self.step, len(self._outbox[recipient]))
        self._outbox[recipient].append((now, message))
        self.bytes_sent += payload_bytes(message.envelope, payload)

    def take(self, sender: str, fits: Callable[[Payload], bool] = lambda _: True) -> Payload | None:
        """A payload that does not fit leaves its place open, so that the true one is sent again."""
        inbox = self._inbox[sender]
        payload = inbox.held.pop(inbox.taken, None)
        if payload is None:
            return None
        if not fits(payload):
            self.ignored[MALFORMED] += 1
            return None
        inbox.taken += 1
        return payload

    def tell_all(self, presences: Mapping[str, Presence]) -> None:
        for other, presence in presences.items():
            self._post(other, presence, self.step)

    def tick(self, with_marks: bool = True) -> None:
        """Sends the receipts."""
        marks: tuple[int, ...] = ()
        if with_marks and self.marks:
            marks = tuple(self.marks.get(agent, 0) for agent in self._graph.agents)
        for sender, inbox in self._inbox.items():
            if hop := self._hop(sender):
                self._post(hop, Receipt(self._agent, sender, inbox.received, marks), self.step)

    def receive(self, message: Message, now: float) -> Presence | None:
        """Takes in a message. A presence is only checked, and returned for the membership protocol."""
        envelope, body = message.envelope, message.body
        if reason := self._reason_to_drop(message):
            self.ignored[reason] += 1
        elif (edition := edition_of(envelope)) != self._edition:
            self.latest_edition = max(self.latest_edition, edition)
            self.ignored[OUTDATED] += 1
        elif isinstance(body, Presence):
            return body
        elif envelope.attempt != self.attempt:
            self.ignored[OUTDATED] += 1
        elif isinstance(body, Receipt):
            self._on_receipt(envelope, body, now)
        elif envelope.epoch != self.epoch or envelope.step not in (self.step, self.step + 1):
            self.ignored[OUTDATED] += 1
        elif isinstance(body, Decision):
            if envelope.step == self.step:
                self.overtaken = body
        else:
            self._on_payload(envelope, message.sequence, body)
        return None

    def _on_payload(self, envelope: Envelope, sequence: int, payload: Payload) -> None:
        inboxes = self._inbox if envelope.step == self.step else self._next_inbox
        inbox = inboxes[envelope.sender]
        if inbox.taken <= sequence < inbox.taken + _WINDOW and sequence not in inbox.held:
            inbox.hold(sequence, payload)
        else:
            self.ignored[OUTDATED] += 1

    def _on_receipt(self, envelope: Envelope, receipt: Receipt, now: float) -> None:
        if envelope.step == self.step:
            for agent, mark in zip(self._graph.agents, receipt.marks, strict=False):
                self.marks[agent] = max(self.marks.get(agent, 0), mark)
        if receipt.target != self._agent:
            self._relay(envelope, receipt, now)
            return
        self._steps[receipt.origin] = max(self._steps[receipt.origin], envelope.step)
        if envelope.step > self.step or envelope.epoch != self._epochs[envelope.step]:
            return
        if envelope.step == self.step:
            self._repeat_missing(receipt, now)
        elif envelope.step < self.step - 1 or now - self._step_began >= _IN_FLIGHT:
            decision = self.decisions[envelope.step]
            if decision.kind != MEMBERS:  # a change of membership spreads in presences
                self._post(receipt.origin, decision, envelope.step)

    def _repeat_missing(self, receipt: Receipt, now: float) -> None:
        for sent_at, message in self._outbox[receipt.origin][receipt.received :][:_WINDOW]:
            if now - sent_at >= _IN_FLIGHT:
                self._transmit(message)

    def _relay(self, envelope: Envelope, receipt: Receipt, now: float) -> None:
        """A repeat is held back, since routes can form a loop while agents disagree on who is there."""
        link = (receipt.origin, receipt.target)
        hop = self._hop(receipt.target)
        relayed_at, last = self._relayed.get(link, (now, None))
        if hop and (receipt != last or now - relayed_at >= _IN_FLIGHT):
            self._relayed[link] = now, receipt
            onward = replace(envelope, sender=self._agent, recipient=hop)
            self._transmit(signed(Message(onward, receipt), self._key))

    def _hop(self, target: str) -> str | None:
        if self._graph.has_edge(self._agent, target):
            return target
        return self.routes.next_hop(self._agent, target) if target in self.routes else None

    def _reason_to_drop(self, message: Message) -> str | None:
        envelope, body = message.envelope, message.body
        if envelope.sender not in self._inbox or envelope.recipient != self._agent:
            return "a message came over a link that the graph does not have"
        if envelope.format != WIRE_FORMAT:
            return f"{envelope.sender} runs another version of dgbo_ros"
        if envelope.study.partition(".")[0] != self._study:
            self.other_copies.add(envelope.sender)
            return f"{envelope.sender} runs a study with other shared settings"
        self.other_copies.discard(envelope.sender)
        if isinstance(body, Receipt) and not self._graph.has_edge(body.target, body.origin):
            return f"{envelope.sender} sent a receipt for a link that the graph does not have"
        if isinstance(body, Decision) and body.kind == MEMBERS:
            return MALFORMED
        if _size(body) > MESSAGE_BYTES:
            return f"a message was larger than the limit of {MESSAGE_BYTES:,} bytes"
        if isinstance(body, Iterate | Decision) and not _is_finite(body.vectors):
            return MALFORMED
        return why_untrusted(message, self._key)

    def _post(self, recipient: str, body: Body, step: int, sequence: int = 0) -> Message:
        study = edition_label(self._study, self._edition)
        envelope = Envelope(
            WIRE_FORMAT, study, self._epochs[step], step, self.attempt, self._agent, recipient
        )
        message = signed(Message(envelope, body, sequence), self._key)
        self._transmit(message)
        return message

    def _open_step(self) -> None:
        self.bytes_sent = 0
        """The size of this step's payloads, without their repeats."""
        self.overtaken = None
        self._outbox: dict[str, list[tuple[float, Message]]] = {other: [] for other in self._tells}
        self._inbox, self._next_inbox = self._next_inbox, self._empty_inbox()

    def _empty_inbox(self) -> dict[str, _Inbox]:
        return {sender: _Inbox() for sender in self._hears}


def edition_label(study: str, edition: int) -> str:
    """An envelope's `study`."""
    return f"{study}.{edition}" if edition else study


def edition_of(envelope: Envelope) -> int:
    number = envelope.study.partition(".")[2]
    return int(number) if number.isdecimal() and len(number) < 10 else 0


def _is_finite(vectors: Vectors) -> bool:
    return all(np.isfinite(values).all() for values in vectors.values())


def _size(body: Body) -> int:
    """Roughly, in bytes."""
    if isinstance(body, PartialSum):
        return body.words.nbytes + len(body.label)
    if isinstance(body, Iterate | Decision):
        return sum(len(name) + values.nbytes for name, values in body.vectors.items())
    if isinstance(body, Receipt):
        return 4 * len(body.marks)
    return 64 * (len(body.peers) + len(body.changes))
