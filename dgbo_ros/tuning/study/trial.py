"""The ways in which an experiment can end, and how each is treated."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dgbo_ros.core.notices import printable
from dgbo_ros.tuning.study.parameters import Setting

LARGEST_COST = 1e150  # beyond this, squares overflow; such a score can only mean a failure
BETTER, SAME, WORSE = -1, 0, 1


@dataclass(frozen=True)
class Judgement:
    """What a calibrator said of a trial's setting beside another."""

    against: Setting
    preference: int | None
    """Whether the trial's setting is BETTER, the SAME or WORSE. None if neither is acceptable."""
    unacceptable: tuple[bool, bool] = (False, False)
    """The trial's setting, and the other."""


@dataclass(frozen=True)
class Measurement:
    """The numbers of an experiment that ran to its end."""

    cost: float | None = None
    constraints: dict[str, float] = field(default_factory=dict)
    """The agent's own limits. Each is met where it is at most 0."""
    metrics: dict[str, float] = field(default_factory=dict)
    """Any other named numbers."""


@dataclass(frozen=True)
class Completed(Measurement):
    """It kept every limit."""


@dataclass(frozen=True)
class Unacceptable(Measurement):
    """It broke a limit, and so need not have a cost."""


@dataclass(frozen=True)
class Compared(Measurement):
    """A calibrator met the setting. The first has no judgement, since there is nothing to compare it with."""

    judgement: Judgement | None = None


@dataclass(frozen=True)
class _Caused:
    cause: str
    """Often another program's words, so it is made printable here for every place that shows it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "cause", printable(self.cause))


@dataclass(frozen=True)
class Failed(_Caused):
    """It crashed, or gave no usable number."""

    metrics: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Outage(_Caused):
    """The robot was unavailable."""


@dataclass(frozen=True)
class Interrupted(_Caused):
    """The operator, a safety check or another robot broke it off."""


Outcome = Completed | Unacceptable | Compared | Failed | Outage | Interrupted


class Treatment(NamedTuple):
    charged: bool
    """Whether it costs one experiment of the budget. If not, the experiment is run again."""
    learned_from: bool
    """A failure is unlearned if a control run then shows that the robot is at fault."""
    backs_off: bool
    """Whether the next try waits, and the tries end with the study's `patience`."""


TREATMENT: dict[type[Outcome], Treatment] = {
    Completed: Treatment(charged=True, learned_from=True, backs_off=False),
    Unacceptable: Treatment(charged=True, learned_from=True, backs_off=False),
    Compared: Treatment(charged=True, learned_from=True, backs_off=False),
    Failed: Treatment(charged=True, learned_from=True, backs_off=False),
    Outage: Treatment(charged=False, learned_from=False, backs_off=True),
    Interrupted: Treatment(charged=False, learned_from=False, backs_off=False),
}


def measured(
    cost: float | None, constraints: dict[str, float] | None = None, metrics: dict[str, float] | None = None
) -> Completed | Unacceptable:
    constraints = constraints or {}
    kind = Unacceptable if any(value > 0 for value in constraints.values()) else Completed
    return kind(cost, constraints, metrics or {})


@dataclass(frozen=True)
class Trial:
    """An experiment that has ended."""

    setting: Setting
    outcome: Outcome

    def with_values(self, values: Setting) -> "Trial":
        """With those of parameters that it did not have."""
        outcome = self.outcome
        if isinstance(outcome, Compared) and (judgement := outcome.judgement):
            outcome = replace(outcome, judgement=replace(judgement, against=values | judgement.against))
        return Trial(values | self.setting, outcome)

    @property
    def cost(self) -> float | None:
        return self.outcome.cost if isinstance(self.outcome, Measurement) else None

    @property
    def constraints(self) -> dict[str, float]:
        return self.outcome.constraints if isinstance(self.outcome, Measurement) else {}

    @property
    def metrics(self) -> dict[str, float]:
        return self.outcome.metrics if isinstance(self.outcome, Measurement | Failed) else {}

    @property
    def judgement(self) -> Judgement | None:
        return self.outcome.judgement if isinstance(self.outcome, Compared) else None

    @property
    def failure(self) -> str | None:
        """Why the experiment measured nothing, if so."""
        return None if isinstance(self.outcome, Measurement) else self.outcome.cause

    @property
    def broken_limits(self) -> list[str]:
        return [name for name, value in self.constraints.items() if value > 0]

    @property
    def went_wrong(self) -> bool:
        """Whether it failed or was unacceptable."""
        return bool(self.failure or self.broken_limits)

    @property
    def is_informative(self) -> bool:
        """Whether it shows that the agent's objective, or its calibrator, works."""
        if isinstance(self.outcome, Compared):
            return self.judgement is not None or bool(self.broken_limits)
        return isinstance(self.outcome, Measurement)


def rejected_settings(trials: Sequence[Trial]) -> list[Setting]:
    """Those that a calibrator has called unacceptable."""
    rejected: list[Setting] = []
    for trial in trials:
        if judgement := trial.judgement:
            sides = (trial.setting, judgement.against)
            rejected += itertools.compress(sides, judgement.unacceptable)
    return rejected
