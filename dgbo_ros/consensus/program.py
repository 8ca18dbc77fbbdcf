"""Code without I/O: a generator that yields what it needs, and is sent the outcome by a runtime."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar

from dgbo_ros.consensus.messages import Decision, Payload
from dgbo_ros.study.errors import RunError

T = TypeVar("T")
Program = Generator[object, Any, T]


@dataclass(frozen=True)
class Send:
    recipient: str
    payload: Payload


@dataclass(frozen=True)
class Receive:
    """Asks for the next payload from one in-neighbour."""

    sender: str


class AlreadyDecided(Exception):
    """Raised where a program waits to receive, when a neighbour shows that the step is over."""

    def __init__(self, decision: Decision) -> None:
        self.decision = decision


class PeerError(RunError):
    """A neighbour sent something that the protocol does not allow at this point."""

    def __init__(self, sender: str, expected: str) -> None:
        super().__init__(
            f"{sender} did not send the expected {expected}. Check that it runs the same version of dgbo_ros."
        )
