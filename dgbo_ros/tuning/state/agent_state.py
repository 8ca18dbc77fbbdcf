"""One agent's state, and the one function that changes it."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dgbo_ros.core.network.messages import Decision
from dgbo_ros.tuning.models.failures import is_crash_score
from dgbo_ros.tuning.state.decision_codec import DecisionCodec
from dgbo_ros.tuning.state.decisions import (
    Answer,
    Conclusion,
    ControlExperiment,
    Experiment,
    FleetDecision,
    MembersChanged,
    ProvisionalAnswer,
    SearchEnded,
    Stop,
    StudyChanged,
    Verdict,
)
from dgbo_ros.tuning.state.editions import Conversion, Legacy
from dgbo_ros.tuning.state.events import (
    Added,
    AddedVoided,
    Corrected,
    Decided,
    Event,
    FinishRequested,
    HistoryRead,
    LeftBehind,
    Overruled,
    Plan,
    PreferenceGiven,
    Queued,
    Request,
    RideEnded,
    RobotReturned,
    Started,
    TrialEnded,
    Voided,
    Voted,
)
from dgbo_ros.tuning.state.steps import Step, TrialRecord, names_in, scored
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.scoring import Scoring
from dgbo_ros.tuning.study.shared import shared_scoring, shared_space
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import TREATMENT, Compared, Measurement, Outcome, Trial


class OutOfOrder(ValueError):
    """An event cannot follow those before it."""


@dataclass(frozen=True)
class RobotTrouble:
    """Why a robot is taken not to work."""

    cause: str
    charged: bool
    """True if a control run failed, and False if the robot was unavailable."""
    setbacks: int
    """How many of either have come in a row."""


@dataclass(frozen=True, eq=False)
class AgentState:
    """One agent's decisions and trials, rebuilt from its journal."""

    started: Started | None = None
    codec: DecisionCodec | None = None
    scoring: Scoring = field(default_factory=Scoring)
    steps: tuple[Step, ...] = ()
    """Those of every edition of the study. Events name a step by its place here."""
    first_step: int = 0
    """The place of this edition's first, which is step 0 to the fleet."""
    legacy: Legacy = field(default_factory=Legacy)
    added: tuple[TrialRecord, ...] = ()
    """The runs that were made outside the study."""
    history: tuple[Trial, ...] = ()
    queue: tuple[Setting, ...] = ()
    requests: frozenset[str] = frozenset()
    """The files of those that have been carried out."""
    wants_to_finish: bool = False
    search_ended_after: int | None = None
    """How many trials there were when the fleet ended its search early. It lapses with the answer."""
    pending: int | None = None
    """The step whose experiment has not ended."""
    choices: tuple[str | None, ...] = ()
    """A calibrator's answers in the last step, in order."""
    uncharged: tuple[TrialEnded, ...] = ()
    """Every outage and interruption."""
    trouble: RobotTrouble | None = None
    away_since: int | None = None
    """How many steps there were when the robot was left behind, if it still is."""
    vote: Voted | None = None
    bytes_sent: int = 0
    edited_after: int | None = None
    """How many trials there were when the objective's code last changed, if any of them had worked."""
    answer_withdrawn: bool = False
    """Whether a trial has been voided or added since the last proposal."""

    @property
    def space(self) -> Space:
        """Without the study's constraints."""
        assert self.codec
        return self.codec.space

    @property
    def edition(self) -> int:
        return self.started.edition if self.started else 0

    @cached_property
    def current_steps(self) -> tuple[Step, ...]:
        """Those since the last edit, which all agents number alike."""
        return self.steps[self.first_step :]

    @cached_property
    def awaits_take_up(self) -> bool:
        """Whether the study has been edited, and the fleet has yet to find that all copies agree."""
        return self.edition > 0 and not any(isinstance(s.decision, StudyChanged) for s in self.current_steps)

    @property
    def records(self) -> tuple[TrialRecord, ...]:
        return (*self.added, *self.steps)

    @cached_property
    def added_trials(self) -> list[Trial]:
        """Those that are learned from."""
        return [each.learned_trial for each in self.added if each.learned_trial]

    @cached_property
    def trials(self) -> list[Trial]:
        """Those that the agent was charged for."""
        return [step.trial for step in self.steps if step.trial]

    @cached_property
    def learned_trials(self) -> list[Trial]:
        return [step.learned_trial for step in self.steps if step.learned_trial]

    @property
    def ended_steps(self) -> list[int]:
        """Those whose experiment has ended, voided ones too. A person counts them from 1."""
        return [index for index, step in enumerate(self.steps) if step.outcome]

    @cached_property
    def failures_in_a_row(self) -> list[int]:
        """The steps of the latest trials, as far back as they all failed or scored a crash as a huge cost."""
        trials = {index: step.trial for index, step in enumerate(self.steps) if step.trial}
        failed = {index for index, trial in trials.items() if trial.failure}
        costs = {index: trial.cost for index, trial in trials.items() if trial.cost is not None}
        if costs and self.codec:
            points = self.codec.space.encode([trials[index].setting for index in costs])
            failed.update(itertools.compress(costs, is_crash_score(points, np.array([*costs.values()]), 0.0)))
        return list(itertools.takewhile(failed.__contains__, reversed(trials)))

    @cached_property
    def corrections(self) -> int:
        return sum(len(step.superseded) for step in self.steps)

    @property
    def is_away(self) -> bool:
        return self.away_since is not None

    @property
    def last_decision(self) -> FleetDecision | None:
        """In this edition, changes of members aside."""
        decisions = (step.decision for step in reversed(self.current_steps))
        return next((each for each in decisions if not isinstance(each, MembersChanged)), None)

    @property
    def conclusion(self) -> Conclusion | None:
        """The fleet's answer, unless the run has gone on or a trial has been voided since."""
        last = self.last_decision
        return last.conclusion if isinstance(last, Answer) and not self.answer_withdrawn else None

    @property
    def own_answer(self) -> Setting | None:
        """With the agent's own values for `per_agent` parameters, or else without those."""
        if not self.conclusion or not self.conclusion.best:
            return None
        proposed = self.last_step_of(ProvisionalAnswer)
        return (proposed and proposed.plan.answer) or self.space.shared_part(self.conclusion.best)

    @property
    def agents(self) -> list[str]:
        """The names of all agents that have a robot, sorted."""
        return self.started.shared["agents"] if self.started else []

    def encode(self, decision: FleetDecision, rounds: int) -> Decision:
        assert self.codec
        return self.codec.encode(decision, rounds)

    def decode(self, message: Decision) -> FleetDecision:
        """Raises ValueError if the message makes no sense."""
        if self.codec is None:
            raise OutOfOrder
        return self.codec.decode(message)

    def last_step_of(self, *kinds: type[FleetDecision]) -> Step | None:
        """In this edition."""
        return next((step for step in reversed(self.current_steps) if isinstance(step.decision, kinds)), None)

    def is_finished(self, budget: int) -> bool:
        """An answer stands until the budget is raised above what it was when the answer was proposed."""
        proposed = self.last_step_of(ProvisionalAnswer) or self.last_step_of(Answer)
        return self.conclusion is not None and proposed is not None and budget <= proposed.budget


def apply(state: AgentState, event: Event) -> AgentState:
    """The state after one more event. Raises OutOfOrder if the event cannot come next."""
    match event:
        case Started():
            return _started(state, event)
        case HistoryRead():
            return replace(state, history=event.trials)
        case Decided() if event.step == len(state.steps):
            return _decided(state, event)
        case TrialEnded() if not TREATMENT[type(event.outcome)].charged:
            return _not_charged(state, event)
        case TrialEnded() if event.step == state.pending:
            return _charged(state, event)
        case RideEnded() if event.step < len(state.steps):
            step = state.steps[event.step]
            step = replace(step, repeats=(*step.repeats, event)) if step.ride else replace(step, ride=event)
            return _with_step(state, event.step, step)
        case PreferenceGiven() if event.step == state.pending:
            step = state.steps[event.step]
            state = _with_step(state, event.step, replace(step, revision=step.revision + (not event.choice)))
            return replace(state, choices=(*state.choices, event.choice))
        case Corrected() if event.step < len(state.steps):
            return _corrected(state, event)
        case Voided() if event.step < len(state.steps):
            return _voided(state, event)
        case LeftBehind():
            return _left_behind(state, event)
        case RobotReturned():
            return replace(state, away_since=None)
        case Voted():
            return replace(state, vote=event)
        case Queued() | Added() | AddedVoided() | FinishRequested():
            return replace(_requested(state, event), requests=state.requests | {event.request})
        case Overruled() if event.step == len(state.steps) - 1:
            last = state.steps[-1]
            plan = replace(last.plan, notes={})
            overruled = replace(last, decision=MembersChanged(), message=event.message, plan=plan)
            return _with_step(state, event.step, overruled)
    raise OutOfOrder


def objective_is_edited(state: AgentState, started: Started) -> bool:
    """Whether trials that are learned from came from other code."""
    before, now = state.started and state.started.fingerprint, started.fingerprint
    return bool(before and now and before != now) and any(trial.is_informative for trial in state.trials)


def _started(state: AgentState, event: Started) -> AgentState:
    edited_after = len(state.trials) if objective_is_edited(state, event) else state.edited_after
    if state.started and state.edition != event.edition:
        state = _in_new_edition(state, Conversion(state.started, event))
    codec = DecisionCodec(shared_space(event.shared), event.shared["agents"])
    scoring = shared_scoring(event.shared)
    return replace(state, started=event, codec=codec, scoring=scoring, edited_after=edited_after)


def _in_new_edition(state: AgentState, conversion: Conversion) -> AgentState:
    conclusion = state.conclusion
    was_driven = conclusion and conclusion.verdict is not Verdict.UNTESTED
    answer = conclusion.best if conclusion and was_driven else None
    legacy = replace(state.legacy, answer=None) if state.answer_withdrawn else state.legacy
    return replace(
        state,
        steps=conversion.steps(state.steps),
        first_step=len(state.steps),
        legacy=conversion.legacy(legacy, state.current_steps, answer),
        added=conversion.records(state.added),
        queue=tuple(map(conversion.setting, state.queue)),
        history=tuple(replace(each, setting=conversion.setting(each.setting)) for each in state.history),
        vote=None,
        answer_withdrawn=False,
    )


def _decided(state: AgentState, event: Decided) -> AgentState:
    has_experiment = event.plan.setting is not None
    if has_experiment and state.pending is not None:
        raise OutOfOrder
    decision = state.decode(event.message)
    state = replace(
        state,
        steps=(
            *state.steps,
            Step(decision=decision, message=event.message, plan=event.plan, budget=event.budget),
        ),
        pending=event.step if has_experiment else state.pending,
        choices=(),
        bytes_sent=state.bytes_sent + event.bytes_sent,
        answer_withdrawn=state.answer_withdrawn and not isinstance(decision, ProvisionalAnswer),
    )
    if isinstance(decision, Experiment) and decision.queued and event.plan.setting in state.queue:
        place = state.queue.index(event.plan.setting)
        return replace(state, queue=state.queue[:place] + state.queue[place + 1 :])
    if isinstance(decision, SearchEnded):
        return replace(state, search_ended_after=len(state.trials) + (state.pending is not None))
    if isinstance(decision, Answer):
        return replace(state, wants_to_finish=False, search_ended_after=None)
    if isinstance(decision, Stop) and not any(trial.is_informative for trial in state.trials):
        # The objective has never worked, so its failures say nothing about the settings.
        return _blame_robot(state, [index for index, step in enumerate(state.steps) if step.trial])
    return state


def _requested(state: AgentState, request: Request) -> AgentState:
    match request:
        case Queued(setting):
            return replace(state, queue=(*state.queue, setting))
        case Added(setting, outcome):
            record = scored(TrialRecord(plan=Plan(setting)), outcome, state.scoring, names_in(state.records))
            return replace(state, added=(*state.added, record), answer_withdrawn=True)
        case AddedVoided(index, reason):
            added = list(state.added)
            added[index] = replace(added[index], void_reason=reason)
            return replace(state, added=tuple(added), answer_withdrawn=True)
        case FinishRequested():
            return replace(state, wants_to_finish=True)


def _not_charged(state: AgentState, event: TrialEnded) -> AgentState:
    state = replace(state, uncharged=(*state.uncharged, event))
    return _with_setback(state, event.outcome) if TREATMENT[type(event.outcome)].backs_off else state


def _charged(state: AgentState, event: TrialEnded) -> AgentState:
    known_names = names_in(state.records) if state.scoring.missing_in(event.outcome) else ()
    step = scored(state.steps[event.step], event.outcome, state.scoring, known_names)
    state = replace(_with_step(state, event.step, step), pending=None)
    # A control experiment that follows no failure only measures the noise.
    if isinstance(step.decision, ControlExperiment) and len(state.failures_in_a_row) > 1:
        return _with_setback(_blame_robot(state, state.failures_in_a_row), step.outcome or event.outcome)
    return replace(state, trouble=None, away_since=None)


def _corrected(state: AgentState, event: Corrected) -> AgentState:
    step = state.steps[event.step]
    if (before := step.reported) is None:
        raise OutOfOrder
    step = replace(step, revision=step.revision + 1)
    if event.outcome == before:
        return _with_step(state, event.step, step)
    step = replace(step, superseded=(*step.superseded, before), robot_at_fault=False)
    corrected = _charged(_with_step(state, event.step, step), TrialEnded(event.step, event.outcome))
    return replace(corrected, pending=state.pending)


def _voided(state: AgentState, event: Voided) -> AgentState:
    steps = list(state.steps)
    withdrawn = state.answer_withdrawn or steps[event.step].trial is not None
    steps[event.step] = replace(steps[event.step], void_reason=event.reason)
    for index, later in enumerate(steps):
        if later.plan.against == event.step and isinstance(later.outcome, Compared):
            steps[index] = replace(later, outcome=replace(later.outcome, judgement=None))
    pending = None if event.step == state.pending else state.pending
    return replace(state, steps=tuple(steps), pending=pending, answer_withdrawn=withdrawn)


def _left_behind(state: AgentState, event: LeftBehind) -> AgentState:
    if state.pending is not None:
        state = _voided(state, Voided(state.pending, f"the robot was unavailable: {event.cause}"))
    since = len(state.steps) if state.away_since is None else state.away_since
    return replace(state, away_since=since)


def _with_setback(state: AgentState, outcome: Outcome) -> AgentState:
    cause = "it scored a crash" if isinstance(outcome, Measurement) else outcome.cause
    setbacks = state.trouble.setbacks + 1 if state.trouble else 1
    return replace(state, trouble=RobotTrouble(cause, TREATMENT[type(outcome)].charged, setbacks))


def _blame_robot(state: AgentState, indices: list[int]) -> AgentState:
    steps = list(state.steps)
    for index in indices:
        steps[index] = replace(steps[index], robot_at_fault=True)
    return replace(state, steps=tuple(steps))


def _with_step(state: AgentState, index: int, step: Step) -> AgentState:
    return replace(state, steps=(*state.steps[:index], step, *state.steps[index + 1 :]))
