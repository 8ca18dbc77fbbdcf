"""A user's requests to a run: they are checked here, and reach an agent whether or not it is running."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.journal import InUse
from dgbo_ros.tuning.objectives.objective import as_told
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.events import Added, FinishRequested, Queued, Request
from dgbo_ros.tuning.state.requests import carry_out_requests
from dgbo_ros.tuning.state.steps import TrialRecord
from dgbo_ros.tuning.state.storage import JournalStorage
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.scoring import OWN_COST, describe_missing, numbers_of
from dgbo_ros.tuning.study.trial import TREATMENT, Measurement, Outcome
from dgbo_ros.tuning.trial_rows import trial_id

States = Mapping[str, AgentState]
Requests = dict[str, Request]
"""By agent."""


def to_queue(setup: TuningSetup, states: States, params: Mapping[str, Any], agent: str | None) -> Requests:
    """For one agent, or for all that can still search."""
    setting = setup.study.space.read(params)
    if agent is not None:
        _require_agent(agent, states)
        if setup.optimiser.shared_experiments:
            raise InputError(f"under {setup.algorithm.name}, all agents drive together. Queue it for all.")
    agents = [name for name in ([agent] if agent else states) if _has_room(setup, name, states[name])]
    if not agents:
        raise InputError("no experiment is left for the search, so this would never run. Raise the budget.")
    return dict.fromkeys(agents, Queued(setting))


def to_add(
    setup: TuningSetup, states: States, agent: str, params: Mapping[str, Any], outcome: Outcome
) -> Requests:
    _require_agent(agent, states)
    if setup.optimiser.by_preference:
        raise InputError(f"{setup.algorithm.name} learns from comparisons. Give earlier ones as a 'history'.")
    if not TREATMENT[type(outcome)].learned_from:
        raise InputError("a run that did not take place cannot be added. Give its numbers, or its failure.")
    if isinstance(outcome, Measurement) and (missing := setup.study.scoring.missing_in(outcome)):
        raise InputError(f"the run is not added, since {describe_missing(missing[0], numbers_of(outcome))}")
    return {agent: Added(setup.study.space.read(params, anywhere=True), outcome)}


def read_told(setup: TuningSetup, value: Any) -> Outcome:
    """Text in place of a number is refused, since it would otherwise count as a crash."""
    given = value if isinstance(value, Mapping) else {OWN_COST: value}
    for name in (OWN_COST, *setup.study.scoring.names):
        if isinstance(given.get(name), str | bytes):
            raise InputError(
                f"{name}: {given[name]!r:.100} is text, so nothing is recorded. Give it as a number."
            )
    return as_told(value)


def to_finish(states: States) -> Requests:
    if not any(
        trial.is_informative for each in states.values() for trial in (*each.trials, *each.added_trials)
    ):
        raise InputError("no run has given a result yet, so there is nothing to finish with. Run it first.")
    return dict.fromkeys(states, FinishRequested())


def find_trial(states: States, name: str, params: Setting) -> tuple[str, int]:
    """The agent and the step of a trial that can be told now. It must have any `params` that are given."""
    agent, _, number = name.partition("-")
    steps = states[agent].steps if agent in states else ()
    step = {str(index): each for index, each in enumerate(steps) if each.plan.setting}.get(number)
    if step is None or not params.items() <= (step.removed | (step.plan.setting or {})).items():
        waiting = [trial_id(a, state.pending) for a, state in states.items() if state.pending is not None]
        fix = f"Use one of: {', '.join(waiting)}." if waiting else "None waits for an outcome, so ask first."
        problem = "is unknown" if step is None else "has other parameters in this run"
        raise InputError(f"the trial '{name}' {problem}. {fix}")
    if step.void_reason is not None:
        fix = "If you drove it, add it as a run from outside."
        raise InputError(f"the trial '{name}' is void: {step.void_reason}. {fix}")
    lacks_number = step.reported and states[agent].scoring.missing_in(step.reported)
    if not step.is_pending and not (lacks_number and step is steps[-1]):
        raise told_already(name)
    return agent, int(number)


def told_already(name: str) -> InputError:
    return InputError(f"the trial '{name}' has been told already. If that was wrong, use `dgbo void`.")


def carry_out_if_idle(setup: TuningSetup, agent: str) -> bool:
    """Says whether it did. A running agent does so by itself, as soon as it is not experimenting."""
    try:
        with closing(JournalStorage(setup, agent, None)) as storage:
            return carry_out_requests(storage, setup.study.budget_of(agent))
    except InUse:
        return False


def refuse_unknown_name(
    setup: TuningSetup,
    agent: str,
    record: TrialRecord,
    fix: str = "Correct the study or the objective, and go on.",
) -> None:
    """Ends the run at once if a formula names a number that the objective has never given."""
    if record.unknown_name and isinstance(record.reported, Measurement):
        given = numbers_of(record.reported)
        problem = describe_missing(record.unknown_name, [each for each in given if each != OWN_COST] or given)
        raise setup.document.error(
            (setup.study.scoring.key_with(record.unknown_name),),
            f"on {agent}, {problem} Its numbers are kept. {fix}",
        )


def _has_room(setup: TuningSetup, agent: str, state: AgentState) -> bool:
    task = setup.task_of(agent, with_history=False)
    planned = sum(map(task.space.holds, state.queue)) + (state.pending is not None)
    return not state.is_finished(task.budget) and Observations(task, state).remaining > planned


def _require_agent(agent: str, states: States) -> None:
    if agent not in states:
        raise InputError(f"there is no agent '{agent}' here. {suggest(agent, states)}")
