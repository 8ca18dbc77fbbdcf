"""What agents send each other. The files in msg/ explain the fields, and codec.py converts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array

WIRE_FORMAT = 3

Vectors = dict[str, Array]
"""Flat arrays by name."""


@dataclass(frozen=True)
class Envelope:
    format: int
    study: str
    epoch: int
    step: int
    attempt: int
    sender: str
    recipient: str
    tag: bytes = b""


@dataclass(frozen=True, eq=False)
class PartialSum:
    label: str
    total: bool
    exponent: int
    width: int
    words: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Iterate:
    label: str
    vectors: Vectors


@dataclass(frozen=True, eq=False)
class Decision:
    """The public outcome of a step, the same on every agent."""

    kind: str
    rounds: int
    vectors: Vectors


@dataclass(frozen=True)
class Receipt:
    origin: str
    target: str
    received: int
    marks: tuple[int, ...] = ()


@dataclass(frozen=True)
class MembershipChange:
    """From `step` on, the `missing` agents take no part."""

    step: int = 0
    missing: tuple[str, ...] = ()


@dataclass(frozen=True)
class PeerState:
    """The latest that is known of one agent: its heartbeat, its progress and its vote."""

    agent: str
    nonce: int = 0
    heartbeat: int = 0
    verified: bool = False
    """False if it came in a message that may be a replay. Its progress and vote are then not known."""
    epoch: int = 0
    step: int = 0
    finished: bool = False
    promised: int = 0
    accepted: int = 0
    change: MembershipChange = MembershipChange()
    unheard: tuple[str, ...] = ()
    """The in-neighbours whose heartbeats do not reach it."""


@dataclass(frozen=True)
class Presence:
    peers: tuple[PeerState, ...]
    changes: tuple[MembershipChange, ...]


Payload = PartialSum | Iterate
"""What protocols send, and links deliver once and in order."""
Body = Payload | Decision | Receipt | Presence

MEMBERS = "members"
"""The kind of a decision that changes the members. The links know no other kind."""


@dataclass(frozen=True, eq=False)
class Message:
    envelope: Envelope
    body: Body
    sequence: int = 0
    """Counts a step's payloads on one link."""


def payload_bytes(envelope: Envelope, payload: Payload) -> int:
    """The serialised size, without alignment padding: a text takes 5 bytes more, a list 4."""
    texts = (envelope.study, envelope.sender, envelope.recipient, payload.label)
    size = 26 + len(envelope.tag) + sum(len(text) + 5 for text in texts)
    if isinstance(payload, PartialSum):
        return size + 9 + payload.words.nbytes
    return size + 4 + sum(len(name) + 9 + values.nbytes for name, values in payload.vectors.items())
