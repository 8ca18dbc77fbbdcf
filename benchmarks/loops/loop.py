"""What every closed loop is made of."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


class Crash(Exception):
    """The episode has ended without a cost."""


@dataclass(frozen=True)
class Loop:
    gains: dict[str, tuple[float, float, float]]
    """Each parameter's lowest value, start and highest value. One that cannot be 0 is on a log scale."""
    drive: Callable[[dict[str, float], Sequence[float], np.random.Generator], float]
    """One episode's cost, from the setting, the robot's four factors on its physics, and the noise."""

    @property
    def parameters(self) -> dict[str, dict]:
        return {
            name: {"low": low, "high": high, "log": low > 0} for name, (low, _, high) in self.gains.items()
        }

    @property
    def start(self) -> dict[str, float]:
        return {name: start for name, (_, start, _) in self.gains.items()}


class Delay:
    """Hands back each value so many steps later."""

    def __init__(self, steps: int, initial: object = 0.0) -> None:
        self._queue: deque = deque([initial] * steps)

    def __call__(self, value):
        self._queue.append(value)
        return self._queue.popleft()


def clipped(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


def gusts(random: np.random.Generator, steps: int, deviation: float, memory: float = 0.95) -> list[float]:
    """A disturbance that changes slowly, with one value per step."""
    values, value = [], 0.0
    for kick in random.normal(0, deviation * (1 - memory**2) ** 0.5, steps).tolist():
        value = memory * value + kick
        values.append(value)
    return values
