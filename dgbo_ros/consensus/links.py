"""Exactly-once, in-order delivery over links that lose, repeat and reorder, between agents that restart.

A receiver regularly tells each sender where it is: its step, and how many of that step's payloads it holds.
The sender repeats what is missing or, if it has left that step behind, sends the step's decision instead.
So nothing depends on start order, and an agent that restarts needs nothing but its journalled decisions.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from dgbo_ros.consensus.messages import (
    WIRE_FORMAT,
    Decision,
    Envelope,
    Message,
    Payload,
    Receipt,
    payload_bytes,
)
from dgbo_ros.study.graph import Graph

TICK = 0.5
"""Seconds between receipts."""
_IN_FLIGHT = 0.4  # seconds for which a payload is assumed to be still on its way
_WINDOW = 256  # payloads held ahead of their turn, per link and step


@dataclass
class _Inbox:
    taken: int = 0
    held: dict[int, Payload] = field(default_factory=dict)

    @property
    def received(self) -> int:
        return next(n for n in range(self.taken, self.taken + _WINDOW + 1) if n not in self.held)


class Links:
    """All links of one agent. Times are seconds on any steady clock."""

    def __init__(
        self,
        graph: Graph,
        agent: str,
        study: str,
        decisions: Sequence[Decision],
        transmit: Callable[[Message], None],
    ) -> None:
        self.bytes_sent = 0
        """In this step's payloads, each counted once."""
        self.ignored: Counter[str] = Counter()
        """Messages that were not meant for this agent, by reason."""
        self.overtaken: Decision | None = None
        """The current step's decision, if a neighbour has sent it."""
        self.marks: dict[str, int] = {}
        """Counts that only rise within a step, by agent. Receipts spread them through the fleet."""
        self._graph, self._agent, self._study, self._transmit = graph, agent, study, transmit
        self.decisions = list(decisions)
        self._hears = graph.hears(agent)
        self._outbox: dict[str, list[tuple[float, Message]]] = {other: [] for other in graph.tells(agent)}
        self._inbox, self._next_inbox = self._empty_inbox(), self._empty_inbox()
        self._steps = dict.fromkeys(self._outbox, -1)
        self._step_began = float("-inf")

    @property
    def step(self) -> int:
        return len(self.decisions)

    def behind(self) -> list[str]:
        """The out-neighbours that are not known to have every decision that this agent has."""
        return [other for other, step in self._steps.items() if step < self.step]

    def send(self, recipient: str, payload: Payload, now: float) -> None:
        message = Message(self._envelope(recipient, self.step), payload, len(self._outbox[recipient]))
        self._outbox[recipient].append((now, message))
        self.bytes_sent += payload_bytes(message.envelope, payload)
        self._transmit(message)

    def take(self, sender: str) -> Payload | None:
        inbox = self._inbox[sender]
        payload = inbox.held.pop(inbox.taken, None)
        inbox.taken += payload is not None
        return payload

    def advance(self, decision: Decision, now: float) -> None:
        """Ends the step. Its decision must be in the journal already."""
        self.decisions.append(decision)
        self._outbox = {other: [] for other in self._outbox}
        self._inbox, self._next_inbox = self._next_inbox, self._empty_inbox()
        self._step_began, self.bytes_sent, self.overtaken, self.marks = now, 0, None, {}

    def tick(self) -> None:
        marks = tuple(self.marks.get(agent, 0) for agent in self._graph.agents) if self.marks else ()
        for sender, inbox in self._inbox.items():
            envelope = self._envelope(self._graph.next_hop(self._agent, sender), self.step)
            self._transmit(Message(envelope, Receipt(self._agent, sender, inbox.received, marks)))

    def receive(self, message: Message, now: float) -> None:
        envelope, body = message.envelope, message.body
        if reason := self._objection(message):
            self.ignored[reason] += 1
        elif isinstance(body, Receipt):
            self._on_receipt(envelope, body, now)
        elif isinstance(body, Decision):
            if envelope.step == self.step:
                self.overtaken = body
        elif envelope.step in (self.step, self.step + 1):
            inbox = (self._inbox if envelope.step == self.step else self._next_inbox)[envelope.sender]
            if inbox.taken <= message.sequence < inbox.taken + _WINDOW:
                inbox.held.setdefault(message.sequence, body)

    def _on_receipt(self, envelope: Envelope, receipt: Receipt, now: float) -> None:
        for agent, mark in zip(
            self._graph.agents, receipt.marks * (envelope.step == self.step), strict=False
        ):
            self.marks[agent] = max(self.marks.get(agent, 0), mark)
        if receipt.target != self._agent:
            hop = self._graph.next_hop(self._agent, receipt.target)
            self._transmit(Message(replace(envelope, sender=self._agent, recipient=hop), receipt))
            return
        self._steps[receipt.origin] = max(self._steps[receipt.origin], envelope.step)
        if envelope.step == self.step:
            for sent, message in self._outbox[receipt.origin][receipt.received :][:_WINDOW]:
                if now - sent >= _IN_FLIGHT:
                    self._transmit(message)
        elif envelope.step < self.step and now - self._step_began >= _IN_FLIGHT:
            self._transmit(
                Message(self._envelope(receipt.origin, envelope.step), self.decisions[envelope.step])
            )

    def _objection(self, message: Message) -> str | None:
        envelope, body = message.envelope, message.body
        if envelope.sender not in self._inbox or envelope.recipient != self._agent:
            return "a message came over a link that the graph does not have"
        if (envelope.format, envelope.epoch, envelope.attempt) != (WIRE_FORMAT, 0, 0):
            return f"{envelope.sender} runs another version of dgbo_ros"
        if envelope.study != self._study:
            return f"{envelope.sender} runs a study with other shared settings"
        if isinstance(body, Receipt) and not self._graph.has_edge(body.target, body.origin):
            return f"{envelope.sender} sent a receipt for a link that the graph does not have"
        return None

    def _envelope(self, recipient: str, step: int) -> Envelope:
        return Envelope(WIRE_FORMAT, self._study, 0, step, 0, self._agent, recipient)

    def _empty_inbox(self) -> dict[str, _Inbox]:
        return {sender: _Inbox() for sender in self._hears}
