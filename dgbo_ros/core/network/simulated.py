"""A simulated network on a virtual clock, with seeded faults."""

import heapq
import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from dgbo_ros.core.randomness import stream

Message = TypeVar("Message")


class Partition(NamedTuple):
    """From `start` until `end`, nothing passes between these agents and the others."""

    agents: Collection[str]
    start: float
    end: float


@dataclass(frozen=True)
class Faults:
    loss: float = 0.0
    """The chance that a message is dropped."""
    duplication: float = 0.0
    """The chance that it arrives twice."""
    delay: float = 1e-6
    """Seconds that every message takes."""
    jitter: float = 0.0
    """The most seconds added to that at random, which reorders messages."""
    crash: float = 0.0
    """The chance that an agent dies, and restarts from its journal, when a message reaches it."""
    seed: int = 0
    partitions: tuple[Partition, ...] = ()
    durations: Mapping[str, float] = field(default_factory=dict)
    """How long each of an agent's experiments takes on the virtual clock."""


class Network(Generic[Message]):
    def __init__(self, faults: Faults) -> None:
        self.now = 0.0
        self._faults = faults
        self._random = stream(faults.seed, "network")
        self._queue: list[tuple[float, int, Message]] = []
        self._order = itertools.count()

    @property
    def idle(self) -> bool:
        return not self._queue

    def transmit(self, message: Message) -> None:
        faults = self._faults
        if self._happens(faults.loss):
            return
        copies = 2 if self._happens(faults.duplication) else 1
        for _ in range(copies):
            delay = faults.delay
            if faults.jitter:
                delay += faults.jitter * self._random.random()
            heapq.heappush(self._queue, (self.now + delay, next(self._order), message))

    def next_before(self, deadline: float) -> Message | None:
        """Moves the clock to the next arrival and returns it, or to `deadline` if that comes first."""
        if self._queue and self._queue[0][0] <= deadline:
            self.now, _, message = heapq.heappop(self._queue)
            return message
        self.now = deadline
        return None

    def is_cut(self, sender: str, recipient: str) -> bool:
        return any(
            start <= self.now < end and (sender in agents) != (recipient in agents)
            for agents, start, end in self._faults.partitions
        )

    def crashes(self) -> bool:
        return self._happens(self._faults.crash)

    def _happens(self, chance: float) -> bool:
        return chance > 0 and self._random.random() < chance
