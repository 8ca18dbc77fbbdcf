"""The private part of a step: what one agent makes of the fleet's decision."""

from dataclasses import replace
from typing import Any

import numpy as np

from dgbo_ros.tuning.agent import control
from dgbo_ros.tuning.agent.deciding import owes_start
from dgbo_ros.tuning.agent.validation_runs import ValidationRuns
from dgbo_ros.tuning.optimisers.observations import POINTS, SHARED_POINTS, Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.optimisers.safe_points import nearest_safe_for_one
from dgbo_ros.tuning.state.decisions import Answer, Control, Experiment, FleetDecision, Proposal, Validation
from dgbo_ros.tuning.state.events import Plan
from dgbo_ros.tuning.study.parameters import Setting


def plan_for(optimiser: Optimiser[Any], decision: FleetDecision) -> Plan:
    if optimiser.agent not in optimiser.graph:
        return Plan()
    match decision:
        case Experiment():
            return _plan_experiment(optimiser, decision)
        case Control() if setting := control.setting_to_repeat(optimiser.observations):
            return Plan(setting, against=_reference(optimiser.observations, setting))
        case Validation():
            return _plan_validation(optimiser, decision)
    return Plan()


def check_handed_over(observations: Observations, decision: FleetDecision) -> None:
    """Raises ValueError if a decision that came over the network cannot be the fleet's next."""
    if isinstance(decision, Answer):
        last = observations.state.last_decision
        if not isinstance(last, Proposal) or last.conclusion.best != decision.conclusion.best:
            raise ValueError("an answer must repeat the proposal before it")
    if isinstance(decision, Experiment):
        width = observations.space.width
        for name in decision.proposal.keys() & POINTS:
            size = len(decision.proposal[name])
            if size % width or (name in SHARED_POINTS and size > width):
                raise ValueError("a proposal's points do not fit the parameters")


def _plan_experiment(optimiser: Optimiser[Any], experiment: Experiment) -> Plan:
    observations, space = optimiser.observations, optimiser.space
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
    return Plan(validation.candidate, against=_reference(observations, validation.candidate, preferred=start))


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
    trials = {index: step.learned_trial for index, step in enumerate(observations.steps)}
    return {index: trial.setting for index, trial in trials.items() if trial and not trial.failure}
