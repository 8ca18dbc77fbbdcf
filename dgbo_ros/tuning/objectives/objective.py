"""The contract for running one experiment."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from dgbo_ros.core.errors import ExperimentError, Unavailable
from dgbo_ros.tuning.objectives.fingerprint import Fingerprint
from dgbo_ros.tuning.objectives.returned import Ride, as_outcome, as_ride
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Failed, Outage, Trial

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream


T = TypeVar("T")
_LONGEST_CAUSE = 2000  # characters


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
    """Of the user's code behind the description, if there is any."""
    rig: ClassVar[str | None] = None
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
        """One experiment, however it ends. Raises Cancelled if it is ended from outside."""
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
