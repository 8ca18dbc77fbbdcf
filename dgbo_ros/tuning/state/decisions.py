"""What the fleet can decide in a step. Every agent holds the same decisions."""

from dataclasses import dataclass, field
from enum import Enum

from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.tuning.study.parameters import Setting

SHARED_POINTS = ("point", "joint")
"""The names under which a proposal holds one point for all."""
POINTS = (*SHARED_POINTS, "points", "contenders")


class Verdict(Enum):
    """How far the answer can be trusted. The values stand in `result.json`."""

    BETTER = "better"
    DRIVEN = "driven"
    START = "start"
    UNTESTED = "untested"
    NONE = "none"


@dataclass(frozen=True)
class Rejection:
    setting: Setting
    worse_than_start: bool
    """If not, it failed or was unacceptable."""


@dataclass(frozen=True)
class ValidationFigures:
    """Costs are sums over the fleet. With preferences, the difference is the summed preference."""

    driven: int
    unacceptable: int = 0
    pairs: int = 0
    answer: float | None = None
    start: float | None = None
    difference: float | None = None
    """Below 0, the answer is better than the start."""
    standard_error: float | None = None
    interval: tuple[float, float] | None = None
    """Of the difference, with 95% confidence."""


@dataclass(frozen=True, eq=False)
class Conclusion:
    verdict: Verdict
    best: Setting | None
    validation: ValidationFigures | None = None
    rejected: tuple[Rejection, ...] = ()
    away: tuple[str, ...] = ()
    """The members whose robots were left behind."""
    details: Vectors = field(default_factory=dict)
    """What the optimiser adds for its own part of the result."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """The search goes on. Only the optimiser knows what its proposal means."""

    proposal: Vectors
    at_start: bool = False
    """Whether the agents that have not tried the study's `start` do so now."""
    queued: bool = False
    """Whether the agents for which a user has queued a setting try that now."""


@dataclass(frozen=True)
class ControlExperiment:
    """The agents that need to check their robots repeat a setting. The others sit the step out."""


@dataclass(frozen=True, eq=False)
class Validation:
    """The agents drive a candidate for the answer, or the start to compare it with."""

    candidate: Setting
    drives_start: bool
    withdrawn_trials: int
    """How many the fleet had withdrawn when it chose the candidate. Any more, and it chooses again."""
    rejected: tuple[Rejection, ...] = ()
    details: Vectors = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class ProvisionalAnswer:
    """The fleet has reached its conclusion, which every member now saves."""

    conclusion: Conclusion


@dataclass(frozen=True, eq=False)
class Answer:
    """The conclusion is final, since every member has saved it."""

    conclusion: Conclusion


@dataclass(frozen=True)
class Stop:
    """The fleet cannot go on until somebody mends a robot."""

    agents: tuple[str, ...] = ()
    """Whose robots those are."""


@dataclass(frozen=True)
class MembersChanged:
    """An agent was lost, or has returned."""


@dataclass(frozen=True)
class StudyChanged:
    """Every agent has the edited study. This is the first decision of each edition but the first."""

    settings: tuple[Setting, ...] = ()
    """Those that were public before the edit, and are still allowed."""
    answer: Setting | None = None
    """The one that stood, if the edit has not changed what is best."""
    withdrawn_trials: int = 0


@dataclass(frozen=True)
class SearchEnded:
    """A user wants the answer now. The agents spend no more than validation needs."""


FleetDecision = (
    Experiment
    | ControlExperiment
    | Validation
    | ProvisionalAnswer
    | Answer
    | Stop
    | MembersChanged
    | StudyChanged
    | SearchEnded
)
