"""A comparison as a calibrator meets it: A and B, in an order that says nothing."""

from dataclasses import dataclass, replace

from dgbo_ros.core.randomness import stream
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import Experiment, MembersChanged
from dgbo_ros.tuning.state.steps import Step
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import BETTER, SAME, WORSE, Compared, Failed, Judgement, Measurement

CHOICES: dict[str, tuple[int | None, tuple[bool, bool]]] = {
    "a": (BETTER, (False, False)),
    "same": (SAME, (False, False)),
    "b": (WORSE, (False, False)),
    "a_unacceptable": (WORSE, (True, False)),
    "b_unacceptable": (BETTER, (False, True)),
    "both_unacceptable": (None, (True, True)),
}
"""For each, how A compares with B, and which of them is unacceptable."""
WORDS = {
    "a": "A is better",
    "same": "about the same",
    "b": "B is better",
    "a_unacceptable": "A is unacceptable",
    "b_unacceptable": "B is unacceptable",
    "both_unacceptable": "both are unacceptable",
}
CHOICE_OF_PREFERENCE = {BETTER: "a", SAME: "same", WORSE: "b"}


@dataclass(frozen=True)
class Option:
    step: int
    """In which it was ridden."""
    setting: Setting
    measurement: Measurement
    file: str | None
    """The name of its trace or picture, in the agent's `rides` folder."""


@dataclass(frozen=True)
class Question:
    id: str
    step: int
    a: Option
    b: Option
    new_is_a: bool
    choice: str | None
    """The answer so far."""

    def judgement(self, choice: str) -> Judgement:
        preference, (a_rejected, b_rejected) = CHOICES[choice]
        if self.new_is_a:
            return Judgement(self.b.setting, preference, (a_rejected, b_rejected))
        return Judgement(self.a.setting, preference and -preference, (b_rejected, a_rejected))


def option_of(state: AgentState, index: int) -> Option | None:
    """None if the step's setting has still to be ridden, or its ride failed.

    Steps of the search that have the same setting share one ride.
    """
    assert state.started
    step = state.steps[index]
    setting = step.plan.setting or {}
    if not state.started.objective.get("experiment"):
        return Option(index, setting, Measurement(), None)
    ridden = [index]
    if isinstance(step.decision, Experiment | MembersChanged):
        ridden += [other for other in reversed(range(index)) if _can_share_ride(state.steps[other], setting)]
    for other in ridden:
        ride = state.steps[other].ride
        if ride and not isinstance(ride.outcome, Failed):
            return Option(other, setting, ride.outcome, ride.file)
    return None


def open_question(state: AgentState) -> Question | None:
    """The one that waits for an answer, or whose answer can still be taken back."""
    return None if state.pending is None else question_at(state, state.pending)


def question_at(state: AgentState, step: int) -> Question | None:
    """None if the step compares nothing, or lacks a ride."""
    against = state.steps[step].plan.against
    if against is None:
        return None
    new, old = option_of(state, step), option_of(state, against)
    if not new or not old:
        return None
    assert state.started
    new_is_a = stream(state.started.shared["seed"], "sides", state.started.agent, step).random() < 0.5
    a, b = (new, old) if new_is_a else (old, new)
    question = Question(f"{step}-{state.steps[step].revision}", step, a, b, new_is_a, None)
    if trial := state.steps[step].trial:
        choice = next((each for each in CHOICES if question.judgement(each) == trial.judgement), None)
    else:
        choice = state.choices[-1] if state.choices and step == state.pending else None
    return replace(question, choice=choice)


def outcome_so_far(state: AgentState) -> Compared | Failed | None:
    """What the pending experiment comes to if nothing is undone. None while it needs a ride or an answer."""
    if state.pending is None:
        return None
    ride = state.steps[state.pending].ride
    if ride and isinstance(ride.outcome, Failed):
        return ride.outcome
    option, question = option_of(state, state.pending), open_question(state)
    if option is None or (question and question.choice is None):
        return None
    numbers = option.measurement
    judgement = question.judgement(question.choice) if question and question.choice else None
    return Compared(numbers.cost, numbers.constraints, numbers.metrics, judgement)


def _can_share_ride(step: Step, setting: Setting) -> bool:
    """A ride whose trial failed may be from an experiment that has been mended since."""
    return step.plan.setting == setting and step.trial is not None and not step.trial.failure
