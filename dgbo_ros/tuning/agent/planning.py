"""The private part of a step: which setting one agent drives, given the fleet's decision."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.tuning.agent.validation_runs import ValidationRuns, own_setting
from dgbo_ros.tuning.optimisers.observations import LEAST_RESERVE, Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.optimisers.safe_points import nearest_safe_for_one
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import (
    POINTS,
    SHARED_POINTS,
    Answer,
    Conclusion,
    ControlExperiment,
    Experiment,
    FleetDecision,
    ProvisionalAnswer,
    Validation,
    Verdict,
)
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.parameters import Setting

FAILURES_BEFORE_CONTROL = 3


def plan_for(optimiser: Optimiser[Any], decision: FleetDecision) -> Plan:
    if optimiser.agent not in optimiser.graph:
        return Plan()
    match decision:
        case Experiment():
            return _plan_experiment(optimiser, decision)
        case ControlExperiment() if setting := setting_to_repeat(optimiser.observations):
            return Plan(setting, against=_reference(optimiser.observations, setting))
        case Validation():
            return _plan_validation(optimiser, decision)
        case ProvisionalAnswer(conclusion) if optimiser.space.per_agent.any():
            return Plan(answer=_own_answer(optimiser, conclusion))
    return Plan()


def owes_start(observations: Observations) -> bool:
    return observations.is_free and observations.start_is_untried


def check_handed_over(observations: Observations, decision: FleetDecision) -> None:
    """Raises ValueError if a decision that came over the network cannot be the fleet's next."""
    if isinstance(decision, Answer):
        last = observations.state.last_decision
        if not isinstance(last, ProvisionalAnswer) or last.conclusion.best != decision.conclusion.best:
            raise ValueError("an answer must repeat the proposal before it")
    if isinstance(decision, Experiment):
        width = observations.space.width
        for name in decision.proposal.keys() & POINTS:
            size = len(decision.proposal[name])
            if size % width or (name in SHARED_POINTS and size > width):
                raise ValueError("a proposal's points do not fit the parameters")


def _plan_experiment(optimiser: Optimiser[Any], experiment: Experiment) -> Plan:
    observations, space = optimiser.observations, optimiser.space
    if experiment.queued:
        queued = observations.queued
        return Plan(queued, against=_reference(observations, queued)) if queued else Plan()
    if experiment.at_start:
        return Plan(space.start) if owes_start(observations) else Plan()
    plan = optimiser.plan(experiment.proposal)
    assert plan.setting is None or observations.remaining, "an optimiser planned beyond the budget"
    is_shared = any(name in experiment.proposal for name in SHARED_POINTS)  # and so checked already
    if plan.setting is None or is_shared or not observations.constraint_model.restricts_experiments:
        return plan
    wish = space.encode([plan.setting])[0]
    point = nearest_safe_for_one(observations, wish, optimiser.own_random("safeguard"))
    return plan if np.array_equal(point, wish) else replace(plan, setting=space.decode(point))


def _plan_validation(optimiser: Optimiser[Any], validation: Validation) -> Plan:
    observations, start = optimiser.observations, optimiser.space.start
    runs = ValidationRuns(observations, validation.candidate)
    is_owed = runs.owes_start if validation.drives_start else runs.owes_candidate
    if not (runs.can_drive if optimiser.shared_experiments else is_owed):
        return Plan()
    if validation.drives_start:
        return Plan(start, against=_reference(observations, start, preferred=validation.candidate))
    start_follows = runs.in_pairs and start not in (None, validation.candidate)
    if start_follows and start in _references(observations).values():
        return Plan(validation.candidate)  # the ride of the start is then compared with this one
    against = _reference(observations, validation.candidate, preferred=start)
    return Plan(own_setting(optimiser, validation.candidate), against=against)


def _own_answer(optimiser: Optimiser[Any], conclusion: Conclusion) -> Setting | None:
    """What the agent drove, wherever the verdict says that it drove the answer."""
    observations, best = optimiser.observations, conclusion.best
    if best is None or observations.task.is_twin:
        return None
    if conclusion.verdict is Verdict.START:
        return best
    if conclusion.verdict is Verdict.UNTESTED or not observations.counts:
        return own_setting(optimiser, best)
    return ValidationRuns(observations, best).own_setting or best


def _reference(
    observations: Observations, setting: Setting | None, preferred: Setting | None = None
) -> int | None:
    """The step whose ride a calibrator compares `setting` with: `preferred`'s latest, or any other's."""
    others = {index: each for index, each in _references(observations).items() if each != setting}
    if not others:  # every other has been rejected, but the calibrator must still be asked about this one
        others = {index: each for index, each in _ridden(observations).items() if each != setting}
    return max(others, key=lambda index: (others[index] == preferred, index), default=None)


def _references(observations: Observations) -> dict[int, Setting]:
    """By step, the settings that a calibrator has met and has nothing against."""
    ridden = _ridden(observations)
    spoiled = observations.constraint_model.went_wrong_at(observations.space.encode(list(ridden.values())))
    return {index: setting for (index, setting), bad in zip(ridden.items(), spoiled, strict=True) if not bad}


def _ridden(observations: Observations) -> dict[int, Setting]:
    if not observations.task.by_preference:
        return {}
    trials = {index: step.learned_trial for index, step in enumerate(observations.state.steps)}
    return {index: trial.setting for index, trial in trials.items() if trial and not trial.failure}


def setting_to_repeat(observations: Observations) -> Setting | None:
    """The agent's control run, if it needs one now. That tells it about its robot, and not the setting."""
    state = observations.state
    if state.pending is not None or observations.unspent <= 0:
        return None
    if state.is_away:
        return _dropped_setting(observations)
    has_worked = any(trial.is_informative for trial in observations.trials)
    if (has_worked and _may_be_broken(state)) or _must_check_noise(observations):
        return _safest_setting(observations)
    return None


def _may_be_broken(state: AgentState) -> bool:
    """One failure is enough in validation, since it would otherwise cost the fleet its best candidate."""
    failures = [state.steps[index] for index in state.failures_in_a_row]
    in_validation = any(isinstance(step.decision, Validation) for step in failures)
    return len(failures) >= FAILURES_BEFORE_CONTROL or in_validation


def _dropped_setting(observations: Observations) -> Setting | None:
    """An unavailable robot is asked again after each of the fleet's experiments, since that is free."""
    state = observations.state
    if (state.trouble and state.trouble.charged) or not isinstance(state.last_decision, Experiment):
        return None
    planned = (step.plan.setting for step in reversed(state.steps) if step.plan.setting)
    return next(filter(observations.space.holds, planned), None)


def _must_check_noise(observations: Observations) -> bool:
    """When only the reserve is left, one repeat shows whether validation needs all of it."""
    task, last = observations.task, observations.state.last_step_of(Experiment, Validation)
    if task.validate is not None or task.by_preference or not last or isinstance(last.decision, Validation):
        return False
    if observations.remaining or observations.is_exhausted or observations.unspent < LEAST_RESERVE:
        return False
    return observations.is_exact is None and not observations.has_failed


def _safest_setting(observations: Observations) -> Setting | None:
    """Of those that have always worked: the start, or else the latest of those farthest from any failure."""
    space, model, trials = observations.space, observations.constraint_model, observations.trials
    points = observations.points
    allowed = np.abs(space.snap(points) - points).max(axis=1, initial=0) < 1e-6  # a history may lie outside
    worked = np.flatnonzero(allowed & space.allows(points) & ~model.went_wrong_at(points))
    if not len(worked):
        return None
    if any(trials[row].setting == space.start for row in worked):
        return space.start
    clearance = cdist(points[worked], points[model.failed]).min(axis=1, initial=np.inf)
    return trials[worked[clearance == clearance.max()][-1]].setting
