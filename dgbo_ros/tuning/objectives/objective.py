"""The contract for running one experiment."""

import math
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.limits import HIDDEN_CONSTRAINTS
from dgbo_ros.tuning.objectives.fingerprint import Fingerprint
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import LARGEST_COST, Trial

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream


class Cancelled(Exception):
    """The experiment was broken off from outside. It is not recorded, and is offered again on resume."""


class Aborted(Exception):
    """The experiment was broken off through no fault of its setting. It is run again, and is not charged."""


class Saving(NamedTuple):
    subject: str
    before: float
    after: float


class Ride(NamedTuple):
    """What an experiment leaves for a calibrator to judge. It may leave nothing but a memory."""

    cost: float | None = None
    picture: str | None = None
    """The path of an image file."""
    trace: dict[str, Any] | None = None
    """A simulated drive, as JSON data."""
    constraints: dict[str, float] | None = None


class Objective(ABC):
    waits = False
    """Whether an experiment mostly waits for something outside this process, so others can run beside it."""
    drives = False
    """Whether, on a robot, this package's controller commands the vehicle for it."""
    path_topic: str | None = None
    """The topic from which that controller takes its path, if any."""

    needs_ros = False
    fingerprint: Fingerprint | None = None
    """Of the user's code behind the description, if there is any."""

    def __init__(self, description: dict[str, Any]) -> None:
        self.description = description
        """What is measured, as JSON data. Costs from different descriptions are never mixed."""
        self._cancelled = threading.Event()

    @abstractmethod
    def measure(self, setting: Setting, step: int) -> Any:
        """Runs one experiment and returns its cost, or raises ExperimentError.

        `step` counts the fleet's decisions. It seeds simulated noise, so that a resume changes nothing.
        """

    def ride(self, setting: Setting, step: int) -> Ride:
        """Runs one experiment for a calibrator, or raises ExperimentError."""
        return as_ride(self.measure(setting, step), Path.cwd())

    @property
    def core(self) -> "Objective":
        """What does the measuring, if this one only watches over it."""
        return self

    def blocked_by(self) -> str:
        """Why an experiment could not begin at once, if so."""
        return ""

    def get_ready(self) -> None:  # noqa: B027
        """Whatever must come before an experiment and may take long. It is called again and again."""

    def break_off(self, reason: str) -> bool:
        """From any thread: makes a running experiment raise Aborted. False if this kind cannot."""
        return False

    def tidy(self) -> None:  # noqa: B027
        """Whatever follows an experiment, once its outcome is on disk."""

    def replay_keys(self) -> dict[str, Any]:
        """What `/<agent>/run` must hold so that this objective's controller can be replayed. It is public."""
        return {}

    def record_to(self, stream: "EventStream", agent: str) -> None:  # noqa: B027
        """A simulation that runs in this process records its later experiments there."""

    def saving(self, setting: Setting) -> Saving | None:
        """What a setting gains, if a simulation can tell without an experiment. Only for the summary."""
        return None

    def cancel(self) -> None:
        """From any thread: ends a running experiment if it can be ended, and refuses later ones."""
        self._cancelled.set()

    def run(self, setting: Setting, step: int = 0) -> Trial:
        try:
            with self.unless_cancelled():
                cost, constraints = as_outcome(self.measure(dict(setting), step))
            return Trial(setting, cost, "it gave no cost" if cost is None else None, None, constraints)
        except ExperimentError as error:
            return Trial(setting, None, str(error))

    @contextmanager
    def unless_cancelled(self) -> Iterator[None]:
        """Tells a failure, whose message it makes fit for the journal, from a cancellation."""
        if self._cancelled.is_set():
            raise Cancelled
        try:
            yield
        except ExperimentError as error:
            if self._cancelled.is_set():
                raise Cancelled from None
            raise ExperimentError(str(error)[:2000] or "failed") from None


class NoObjective(Objective):
    """That of a coordinator, which is never asked for an experiment."""

    def __init__(self) -> None:
        super().__init__({})

    def measure(self, setting: Setting, step: int) -> Any:
        raise AssertionError("a coordinator runs no experiments")


def as_ride(value: Any, folder: Path) -> Ride:
    """From a cost, a picture's path relative to `folder`, a mapping of such keys, or None."""
    if not isinstance(value, Mapping):
        value = {"picture" if isinstance(value, str | os.PathLike) else "cost": value}
    cost, picture = value.get("cost"), value.get("picture")
    path = str(folder / str(picture)) if picture else None
    return Ride(None if cost is None else as_cost(cost), path, None, _constraints(value) or None)


def as_outcome(value: Any) -> tuple[float | None, dict[str, float]]:
    """From a cost, or a mapping of `cost` and `constraints`. A run that broke one need not have a cost."""
    if not isinstance(value, Mapping):
        return as_cost(value), {}
    for key in (key for key in value if key not in ("cost", "constraints")):
        raise ExperimentError(
            f"the objective gave the unknown key {key!r}. {suggest(key, ['cost', 'constraints'])}"
        )
    constraints = _constraints(value)
    try:
        return as_cost(value.get("cost")), constraints
    except ExperimentError:
        if max(constraints.values(), default=0) <= 0:
            raise
        return None, constraints


def _constraints(outcome: Mapping[str, Any]) -> dict[str, float]:
    given = {} if outcome.get("constraints") is None else outcome["constraints"]
    named = isinstance(given, Mapping) and all(str(name).isprintable() for name in given)
    if not named or len(given) > HIDDEN_CONSTRAINTS:
        form = f'up to {HIDDEN_CONSTRAINTS} numbers by name, such as {{"overshoot": -0.2}}'
        raise ExperimentError(f"'constraints' must be {form}, not {repr(given)[:100]}")
    return {str(name): as_cost(value, f"value of the constraint '{name}'") for name, value in given.items()}


def as_cost(value: Any, what: str = "cost") -> float:
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    try:
        cost = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        cost = math.nan
    if not abs(cost) < LARGEST_COST:
        raise ExperimentError(f"the objective gave {repr(value)[:100]}, which is not a usable {what}")
    return cost
