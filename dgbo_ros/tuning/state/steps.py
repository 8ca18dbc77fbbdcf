"""What an agent remembers of one step, and of one run that was made outside the study."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.messages import Decision
from dgbo_ros.tuning.state.decisions import POINTS, Experiment, FleetDecision, StudyChanged, Validation
from dgbo_ros.tuning.state.events import Plan, RideEnded
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.scoring import OWN_COST, Scoring, numbers_of
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import TREATMENT, Failed, Measurement, Outcome, Trial


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialRecord:
    plan: Plan
    """Its setting has today's parameters."""
    removed: Setting = field(default_factory=dict)
    """The values that it had for parameters that the study no longer has."""
    reported: Outcome | None = None
    """What the objective gave."""
    outcome: Outcome | None = None
    """The same under today's `cost` and `limits`."""
    unknown_name: str | None = None
    """A number that those need, and that neither this run nor any before it gave."""
    void_reason: str | None = None
    robot_at_fault: bool = False
    """Whether its failure says nothing about its setting."""

    @property
    def is_pending(self) -> bool:
        return self.plan.setting is not None and self.outcome is None and self.void_reason is None

    @cached_property
    def recorded_trial(self) -> Trial | None:
        """Also a voided one."""
        return None if self.outcome is None else Trial(self.plan.setting or {}, self.outcome)

    @property
    def trial(self) -> Trial | None:
        """The trial, unless it is void."""
        return self.recorded_trial if self.void_reason is None else None

    @property
    def learned_trial(self) -> Trial | None:
        trial = self.trial
        if trial is None or self.robot_at_fault or self.unknown_name:
            return None
        return trial if TREATMENT[type(trial.outcome)].learned_from else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Step(TrialRecord):
    decision: FleetDecision
    message: Decision
    """The same decision, as neighbours are told it."""
    budget: int = 0
    ride: RideEnded | None = None
    repeats: tuple[RideEnded, ...] = ()
    """The further rides that a person asked for."""
    is_outdated: bool = False
    """Whether an edit has changed what its setting means, so that it validates nothing any more."""
    revision: int = 0
    """How often a person has taken an answer back."""
    superseded: tuple[Outcome, ...] = ()
    """The outcomes that corrections have replaced."""


RecordT = TypeVar("RecordT", bound=TrialRecord)


def names_in(records: Iterable[TrialRecord]) -> set[str]:
    """Of the numbers that these runs gave."""
    outcomes = (record.reported for record in records)
    return {name for each in outcomes if isinstance(each, Measurement) for name in numbers_of(each)}


def scored(record: RecordT, reported: Outcome, scoring: Scoring, known_names: Collection[str]) -> RecordT:
    """A name that no earlier run gave is taken for a slip of the user's, and not for a crash."""
    outcome = scoring.score(reported)
    unknown = (name for name in scoring.missing_in(reported) if name not in (*known_names, OWN_COST))
    is_mended = isinstance(record.outcome, Failed) and isinstance(outcome, Measurement)
    return replace(
        record,
        reported=reported,
        outcome=outcome,
        unknown_name=next(unknown, None),
        robot_at_fault=record.robot_at_fault and not is_mended,
    )


def public_points(steps: Sequence[Step], space: Space) -> Array:
    """The first point of each proposal that names any, each candidate, and those from before an edit."""
    points: list[Array] = []
    for step in steps:
        match step.decision:
            case Experiment(proposal):
                points += [proposal[name][: space.width] for name in POINTS if name in proposal]
            case Validation(candidate):
                points += [*space.snap(space.encode([candidate]))]
            case StudyChanged(settings):
                points += [*space.snap(space.encode(settings))]
    return np.reshape(points, (-1, space.width))
