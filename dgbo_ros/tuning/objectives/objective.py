"""The contract for running one experiment, and for what it may return."""

import difflib
import math
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from dgbo_ros.core.errors import ExperimentError, Unavailable
from dgbo_ros.core.limits import HIDDEN_CONSTRAINTS, METRICS
from dgbo_ros.tuning.objectives.fingerprint import Fingerprint
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.scoring import describe_missing, numbers_of
from dgbo_ros.tuning.study.trial import (
    LARGEST_COST,
    Completed,
    Failed,
    Interrupted,
    Outage,
    Outcome,
    Trial,
    Unacceptable,
    measured,
)

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream

_KEYS = ("cost", "constraints", "picture")
T = TypeVar("T")
_LONGEST_CAUSE = 2000  # characters


class Ride(NamedTuple):
    """What an experiment leaves for a calibrator to judge. It may leave nothing but a memory."""

    measurement: Completed | Unacceptable = Completed()
    picture: str | None = None
    """The path of an image file."""
    trace: dict[str, Any] | None = None
    """A simulated drive, as JSON data."""


def as_outcome(value: Any) -> Completed | Unacceptable | Failed:
    """From a cost, or a mapping of `cost`, `constraints` and other named numbers.

    A run that broke a limit need not have a cost, nor one whose numbers the study's `cost` may combine.
    """
    given = value if isinstance(value, Mapping) else {"cost": value}
    metrics = _metrics(given)
    try:
        constraints = _constraints(given)
    except ExperimentError as error:
        return Failed(str(error), metrics)
    try:
        return measured(as_cost(given.get("cost")), constraints, metrics)
    except ExperimentError as error:
        if max(constraints.values(), default=0) > 0:
            return Unacceptable(None, constraints, metrics)
        if "cost" in given:
            return Failed(str(error), metrics)
        return Completed(None, constraints, metrics) if metrics else Failed(describe_missing("cost", given))


def as_told(value: Any) -> Outcome:
    """From what an objective may return, or from the exception that it raised."""
    if isinstance(value, type) and issubclass(value, BaseException):
        value = value()
    if not isinstance(value, BaseException):
        return as_outcome(value)
    if isinstance(value, KeyboardInterrupt):
        return Interrupted("it was interrupted")
    is_ours = isinstance(value, ExperimentError | Unavailable)
    cause = (str(value) if is_ours else f"{type(value).__name__}: {value}")[
        :_LONGEST_CAUSE
    ] or "no cause given"
    return Outage(cause) if isinstance(value, Unavailable) else Failed(cause)


def as_ride(value: Any, folder: Path) -> Ride:
    """From a cost, a picture's path relative to `folder`, a mapping of such keys, or None."""
    if not isinstance(value, Mapping):
        value = {"picture" if isinstance(value, str | os.PathLike) else "cost": value}
    cost, picture = value.get("cost"), value.get("picture")
    measurement = measured(None if cost is None else as_cost(cost), _constraints(value), _metrics(value))
    return Ride(measurement, str(folder / str(picture)) if picture else None)


def as_returned(outcome: Completed | Unacceptable | Failed) -> dict[str, Any]:
    """JSON data from which `as_outcome` gives the same numbers again. A failure raises ExperimentError."""
    if isinstance(outcome, Failed):
        raise ExperimentError(outcome.cause)
    return {**numbers_of(outcome), "constraints": outcome.constraints}


def as_cost(value: Any, what: str = "cost") -> float:
    cost = _number(value)
    if not abs(cost) < LARGEST_COST:
        raise ExperimentError(f"the objective gave {repr(value)[:100]}, which is not a usable {what}")
    return cost


def _constraints(given: Mapping[Any, Any]) -> dict[str, float]:
    for key in given.keys() - _KEYS:
        # Taken for one more number, a misspelt key would leave its limits unchecked.
        if difflib.get_close_matches(str(key).casefold(), ["constraints"], cutoff=0.85):
            raise ExperimentError(f"the objective gave the unknown key {key!r}. Did you mean 'constraints'?")
    limits = {} if given.get("constraints") is None else given["constraints"]
    named = isinstance(limits, Mapping) and all(str(name).isprintable() for name in limits)
    if not named or len(limits) > HIDDEN_CONSTRAINTS:
        form = f'up to {HIDDEN_CONSTRAINTS} numbers by name, such as {{"overshoot": -0.2}}'
        raise ExperimentError(f"'constraints' must be {form}, not {repr(limits)[:100]}")
    return {str(name): as_cost(value, f"value of the constraint '{name}'") for name, value in limits.items()}


def _metrics(given: Mapping[Any, Any]) -> dict[str, float]:
    """Whatever is not a finite number with a printable name is left out, and costs no run."""
    numbers = {str(name): _number(value) for name, value in given.items() if name not in _KEYS}
    usable = [name for name, number in numbers.items() if name.isprintable() and math.isfinite(number)]
    return {name: numbers[name] for name in usable[:METRICS]}


def _number(value: Any) -> float:
    """NaN for anything else."""
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    try:
        return math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


class Cancelled(Exception):
    """The experiment was broken off from outside. It is not recorded, and is offered again on resume."""


class Aborted(Exception):
    """The experiment was broken off through no fault of its setting. It is run again, and is not charged."""


class Saving(NamedTuple):
    subject: str
    before: float
    after: float


class Gate:
    """Decides when an experiment may run. This one lets it run at once."""

    def run(self, setting: Setting, experiment: Callable[[], T]) -> T:
        return experiment()


class Objective(ABC):
    waits = False
    """Whether an experiment mostly waits for something outside this process, so others can run beside it."""
    drives = False
    """Whether, on a robot, this package's controller commands the vehicle for it."""
    path_topic: str | None = None
    """The topic from which that controller takes its path, if any."""
    needs_ros = False
    fingerprint: Fingerprint | None = None
    """Of the user's code or course behind the description, if there is any."""
    ros_nodes: ClassVar[str | None] = None
    """The function that builds its nodes under ROS, as module:name."""

    def __init__(self, description: dict[str, Any]) -> None:
        self.description = description
        """What is measured, as JSON data. Costs from different descriptions are never mixed."""
        self.cancelled = threading.Event()

    @abstractmethod
    def measure(self, setting: Setting, step: int) -> Any:
        """Runs one experiment and returns its cost or its numbers, or raises ExperimentError or Unavailable.

        `step` counts the fleet's decisions. It seeds simulated noise, so that a resume changes nothing.
        """

    def ride(self, setting: Setting, step: int) -> Ride:
        """Runs one experiment for a calibrator, or raises ExperimentError."""
        return as_ride(self.measure(setting, step), Path.cwd())

    def blocked_by(self) -> str:
        """Why an experiment could not begin at once, if so. Raises Unavailable if waiting is of no use."""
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
        self.cancelled.set()

    def run(self, setting: Setting, step: int = 0, gate: Gate | None = None) -> Trial:
        """One experiment as it is reported, however it ends. Raises Cancelled if it is ended from outside."""
        outcome = self._attempt(
            setting, lambda: as_outcome(self.measure(dict(setting), step)), gate or Gate()
        )
        return Trial(setting, outcome)

    def run_ride(self, setting: Setting, step: int, gate: Gate) -> Ride | Failed | Outage:
        """The same, for a calibrator."""
        return self._attempt(setting, lambda: self.ride(dict(setting), step), gate)

    def _attempt(self, setting: Setting, experiment: Callable[[], T], gate: Gate) -> T | Failed | Outage:
        if self.cancelled.is_set():
            raise Cancelled
        try:
            return gate.run(setting, experiment)
        except (ExperimentError, Unavailable) as error:
            if self.cancelled.is_set():
                raise Cancelled from None
            cause = str(error)[:_LONGEST_CAUSE] or "no cause given"
            return Outage(cause) if isinstance(error, Unavailable) else Failed(cause)
