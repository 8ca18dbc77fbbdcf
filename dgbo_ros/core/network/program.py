"""Code without I/O: a generator that yields what it needs, and is sent the outcome by a runtime."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeVar

from dgbo_ros.core.network.messages import Payload

T = TypeVar("T")
Program = Generator[object, Any, T]


@dataclass(frozen=True)
class Send:
    recipient: str
    payload: Payload


@dataclass(frozen=True)
class Receive:
    """Asks for the next payload from one in-neighbour. One that does not fit is dropped."""

    sender: str
    fits: Callable[[Payload], bool]


@dataclass(frozen=True)
class Follow:
    """Waits for the step's decision, in which this agent has no part."""
