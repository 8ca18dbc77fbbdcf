"""One agent's runs as a report lists them, numbered as `dgbo void` numbers them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dgbo_ros.tuning.models.failures import is_crash_score
from dgbo_ros.tuning.recording.trial_message import ROBOT_AT_FAULT, VOIDED, trial_in
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.requests import ADDED
from dgbo_ros.tuning.state.steps import TrialRecord
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Completed, Failed, Trial, rejected_settings

FAILED, UNACCEPTABLE, VOID, AT_FAULT = "failed", "unacceptable", "voided", "the robot was at fault"
UNSCORED = "not scored"


@dataclass(frozen=True)
class Run:
    number: int | str
    """From 1, or such as `added-1` for one that was made outside the study."""
    trial: Trial
    problem: str = ""
    """One of this module's words, unless all went well."""
    cause: str = ""

    @property
    def is_learned_from(self) -> bool:
        return self.problem in ("", FAILED, UNACCEPTABLE)

    @property
    def cost(self) -> float | None:
        """None unless it was measured, and counts."""
        return self.trial.cost if self.problem in ("", UNACCEPTABLE) else None


@dataclass
class AgentRuns:
    """From the agent's journal if that is at hand, and otherwise from what it has published."""

    state: AgentState | None = None
    published: dict[int, Any] = field(default_factory=dict)
    """By step, the latest msg/Trial.msg."""
    description: dict[str, Any] = field(default_factory=dict)

    @property
    def weight(self) -> float:
        started = self.state.started if self.state else None
        return started.weight if started else self.description.get("weight", 1.0)

    @property
    def history(self) -> list[Trial]:
        return list(self.state.history) if self.state else []

    def runs(self, space: Space) -> list[Run]:
        runs = self._journalled(self.state) if self.state else self._heard()
        return _with_crash_scores(_with_rejections(runs), self.history, space)

    def _journalled(self, state: AgentState) -> list[Run]:
        added = (_run_of(f"{ADDED}{number}", record) for number, record in enumerate(state.added, 1))
        ended = (_run_of(number, state.steps[step]) for number, step in enumerate(state.ended_steps, 1))
        return [*added, *ended]

    def _heard(self) -> list[Run]:
        runs, first = [], 1 + self.description.get("runs_before", 0)
        for number, (_, message) in enumerate(sorted(self.published.items()), first):
            trial = trial_in(message)
            if message.failure == VOIDED:
                runs.append(Run(number, trial, VOID))
            elif message.failure.startswith(ROBOT_AT_FAULT):
                runs.append(Run(number, trial, AT_FAULT, message.failure.removeprefix(ROBOT_AT_FAULT)))
            else:
                runs.append(_judged(number, trial))
        return _with_limits_kept(runs)


def learned(runs: Iterable[Run]) -> list[Trial]:
    return [run.trial for run in runs if run.is_learned_from]


def _run_of(number: int | str, record: TrialRecord) -> Run:
    trial = record.recorded_trial
    assert trial
    if record.void_reason is not None:
        return Run(number, trial, VOID, record.void_reason)
    if record.robot_at_fault:
        return Run(number, trial, AT_FAULT, trial.failure or "it scored a crash")
    if record.unknown_name:
        return Run(number, trial, UNSCORED, trial.failure or "")
    return _judged(number, trial)


def _judged(number: int | str, trial: Trial) -> Run:
    if isinstance(trial.outcome, Failed):
        return Run(number, trial, FAILED, trial.outcome.cause)
    if trial.broken_limits:
        return Run(number, trial, UNACCEPTABLE, f"broke {', '.join(trial.broken_limits)}")
    return Run(number, trial)


def _with_limits_kept(runs: list[Run]) -> list[Run]:
    """A bag tells only which runs broke a limit. The model of that limit must also know which kept it."""
    kept = {name: -1.0 for run in runs for name in run.trial.broken_limits}
    return [
        replace(run, trial=Trial(run.trial.setting, replace(outcome, constraints=kept)))
        if isinstance(outcome := run.trial.outcome, Completed)
        else run
        for run in runs
    ]


def _with_rejections(runs: list[Run]) -> list[Run]:
    rejected = rejected_settings(learned(runs))
    return [
        replace(run, problem=UNACCEPTABLE, cause="its calibrator said so")
        if not run.problem and run.trial.setting in rejected
        else run
        for run in runs
    ]


def _with_crash_scores(runs: list[Run], history: list[Trial], space: Space) -> list[Run]:
    """A huge cost is a failure here exactly where the optimiser takes it for one."""
    places = [place for place, run in enumerate(runs) if run.cost is not None]
    trials = [*(runs[place].trial for place in places), *(each for each in history if each.cost is not None)]
    if not places:
        return runs
    points, costs = space.encode([each.setting for each in trials]), np.array([each.cost for each in trials])
    runs = list(runs)
    for place, is_crash in zip(places, is_crash_score(points, costs, 0.0), strict=False):
        if is_crash:
            cause = f"it scored {runs[place].trial.cost:g}, which is taken for a crash"
            failure = replace(runs[place].trial, outcome=Failed(cause, runs[place].trial.metrics))
            runs[place] = Run(runs[place].number, failure, FAILED, cause)
    return runs
