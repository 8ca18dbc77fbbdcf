"""Tells from an agent's own traffic which of its links lose messages."""

import math
from collections import defaultdict, deque

from dgbo_ros.core.network.messages import Message, Presence, Receipt

# Seconds for which a link counts as lossy. A repeat says less, since a busy neighbour causes one too.
_AFTER_GAP, _AFTER_REPEAT = 60.0, 5.0
_RECENT_MESSAGES = 256  # among which a repeat is recognised


class Losses:
    """Times are seconds on any steady clock."""

    def __init__(self) -> None:
        self._lossy_until: dict[str, float] = defaultdict(lambda: -math.inf)
        self._heartbeats: dict[str, int] = {}
        self._tags: dict[str, deque[bytes]] = defaultdict(lambda: deque(maxlen=_RECENT_MESSAGES))

    def is_lossy(self, neighbour: str, now: float) -> bool:
        return now < self._lossy_until[neighbour]

    def note_sent(self, message: Message, now: float) -> None:
        """What the links send again has not arrived."""
        if isinstance(message.body, Presence | Receipt):
            return
        recipient, tag = message.envelope.recipient, message.envelope.tag
        if tag in self._tags[recipient]:
            self._lossy_until[recipient] = max(self._lossy_until[recipient], now + _AFTER_REPEAT)
        else:
            self._tags[recipient].append(tag)

    def note_received(self, sender: str, message: Message, now: float) -> None:
        """A gap in a neighbour's heartbeats shows a bad link before a decision has to wait for it."""
        if not isinstance(message.body, Presence):
            return
        for peer in message.body.peers:
            if peer.agent == sender:
                if peer.heartbeat > self._heartbeats.get(sender, peer.heartbeat) + 1:
                    self._lossy_until[sender] = now + _AFTER_GAP
                self._heartbeats[sender] = peer.heartbeat
