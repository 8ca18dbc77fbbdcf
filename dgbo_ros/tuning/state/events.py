"""Everything that can happen to an agent. Each event is one record in its journal."""

from dataclasses import dataclass, field
from typing import Any

from dgbo_ros.core.network.messages import Decision
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Completed, Failed, Outcome, Trial, Unacceptable


@dataclass(frozen=True)
class Plan:
    """An agent's private part of a decision."""

    setting: Setting | None = None
    """Its experiment in this step, if it has one."""
    notes: dict[str, Any] = field(default_factory=dict)
    """JSON data that its optimiser needs in later steps."""
    against: int | None = None
    """The earlier step whose setting a calibrator is to compare this one with."""
    answer: Setting | None = None
    """The fleet's answer with this agent's own values, if any parameter is `per_agent`."""


@dataclass(frozen=True)
class Started:
    """The first event. It comes again whenever the objective is replaced, or the study is edited."""

    agent: str
    shared: dict[str, Any]
    """What all agents must agree on."""
    objective: dict[str, Any]
    fingerprint: tuple[str, str] | None = None
    """Of the objective's code, and of the values that it was made with."""
    weight: float = 1.0
    edition: int = 0
    """Rises with each edit. The fleet takes the highest that any agent has."""
    values_before: Setting = field(default_factory=dict)
    """What the parameters that this edition adds were in earlier runs."""


@dataclass(frozen=True)
class HistoryRead:
    """The runs of the agent's `history` that its models are now given. Only reports read them back."""

    trials: tuple[Trial, ...]


@dataclass(frozen=True, eq=False)
class Decided:
    step: int
    message: Decision
    plan: Plan
    budget: int
    bytes_sent: int = 0
    parts: tuple[tuple[float, float], ...] = ()
    """A digest of this agent's part of each sum, by which a replay can check it."""
    still_running: int | None = None
    """The step whose experiment had not ended when the agent began to decide this one."""


@dataclass(frozen=True)
class TrialEnded:
    step: int
    outcome: Outcome
    began: float = 0.0
    """In seconds since 1970."""
    seconds: float = 0.0


@dataclass(frozen=True)
class RideEnded:
    """A calibrator's experiment has run, and is yet to be judged. Any further one for a step is a repeat."""

    step: int
    outcome: Completed | Unacceptable | Failed
    file: str | None = None
    """The name of its trace or picture."""
    began: float = 0.0
    seconds: float = 0.0


@dataclass(frozen=True)
class PreferenceGiven:
    """A calibrator has answered or, with None, taken the answer back. Only the trial's end makes it final."""

    step: int
    choice: str | None


@dataclass(frozen=True)
class Corrected:
    """A person has answered anew for a trial that had ended."""

    step: int
    outcome: Outcome


@dataclass(frozen=True)
class Voided:
    """The step's experiment does not count or, if it has not been run, never will be."""

    step: int
    reason: str


@dataclass(frozen=True)
class LeftBehind:
    """The robot has not worked for as long as the study's patience. Any pending experiment is dropped."""

    cause: str


@dataclass(frozen=True)
class RobotReturned:
    """The agent was started again after it was left behind, so its robot may have been mended."""


@dataclass(frozen=True)
class Voted:
    """The agent's stand on the change of members that ends an epoch."""

    epoch: int
    promised: int
    accepted: int
    step: int
    missing: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Overruled:
    """A change of members takes the place of the last decision. That decision's experiment still counts."""

    step: int
    message: Decision


@dataclass(frozen=True)
class Queued:
    """A user wants this setting tried next."""

    setting: Setting
    request: str = ""
    """The name of the file in which it came, if any."""


@dataclass(frozen=True)
class Added:
    """A run that was made outside the study. It is learned from, and costs no budget."""

    setting: Setting
    outcome: Outcome
    request: str = ""


@dataclass(frozen=True)
class AddedVoided:
    index: int
    reason: str
    request: str = ""


@dataclass(frozen=True)
class FinishRequested:
    request: str = ""


Request = Queued | Added | AddedVoided | FinishRequested
"""What a user can ask of an agent at any time."""

Event = (
    Started
    | HistoryRead
    | Decided
    | TrialEnded
    | RideEnded
    | PreferenceGiven
    | Corrected
    | Voided
    | LeftBehind
    | RobotReturned
    | Voted
    | Overruled
    | Request
)
