"""The contract for running one experiment."""

import math
import threading
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from dgbo_ros.study.errors import ExperimentError
from dgbo_ros.study.history import LARGEST_COST, Trial
from dgbo_ros.study.parameters import Setting


class Cancelled(Exception):
    """The experiment was broken off from outside. It is not recorded, and is offered again on resume."""


class Saving(NamedTuple):
    subject: str
    before: float
    after: float


class Objective(ABC):
    waits = False
    """Whether an experiment mostly waits for something outside this process, so others can run beside it."""

    def __init__(self, description: dict[str, Any]) -> None:
        self.description = description
        """What is measured, as JSON data. Costs from different descriptions are never mixed."""
        self._cancelled = threading.Event()

    @abstractmethod
    def measure(self, setting: Setting, step: int) -> Any:
        """Runs one experiment and returns its cost, or raises ExperimentError.

        `step` counts the fleet's decisions. It seeds simulated noise, so that a resume changes nothing.
        """

    def saving(self, setting: Setting) -> Saving | None:
        """What a setting gains, if a simulation can tell without an experiment. Only for the summary."""
        return None

    def cancel(self) -> None:
        """From any thread: ends a running experiment if it can be ended, and refuses later ones."""
        self._cancelled.set()

    def run(self, setting: Setting, step: int = 0) -> Trial:
        if self._cancelled.is_set():
            raise Cancelled
        try:
            return Trial(setting, as_cost(self.measure(dict(setting), step)))
        except ExperimentError as error:
            if self._cancelled.is_set():
                raise Cancelled from None
            return Trial(setting, None, str(error)[:2000] or "failed")


class NoObjective(Objective):
    """That of a coordinator, which is never asked for an experiment."""

    def __init__(self) -> None:
        super().__init__({})

    def measure(self, setting: Setting, step: int) -> Any:
        raise AssertionError("a coordinator runs no experiments")


def as_cost(value: Any) -> float:
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    try:
        cost = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        cost = math.nan
    if not abs(cost) < LARGEST_COST:
        raise ExperimentError(f"the objective gave {repr(value)[:100]}, which is not a usable cost")
    return cost
