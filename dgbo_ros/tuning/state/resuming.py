"""Whether a run may go on from its journals: they belong to this study and objective, and are whole."""

import json
from dataclasses import replace
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.messages import MEMBERS
from dgbo_ros.core.storage.files import is_output
from dgbo_ros.core.storage.folder import earlier_result, first_change
from dgbo_ros.core.storage.journal import CARRY_OVER, REPAIR
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState, objective_is_edited
from dgbo_ros.tuning.state.decisions import ProvisionalAnswer
from dgbo_ros.tuning.state.edits import as_stored, edit_event, is_edited
from dgbo_ros.tuning.state.events import Started
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.study.history import TABLE_FILE


def started_event(setup: TuningSetup, agent: str, evaluator: Evaluator) -> Started:
    """As a new journal would begin, in the types that it has when it is read back."""
    objective, fingerprint = json.loads(json.dumps(evaluator.description)), evaluator.fingerprint
    code = (fingerprint.code, fingerprint.values) if fingerprint else None
    return Started(agent, as_stored(setup), objective, code, setup.study.weight_of(agent))


def event_to_resume(state: AgentState, started: Started, setup: TuningSetup) -> Started:
    """What the journal must hold to go on under the study of `started`. Raises if its trials do not fit."""
    if state.started is None:
        return started
    if change := first_change(state.started.agent, started.agent, ".agent"):
        raise _other_settings(setup, started.agent, change)
    event = edit_event(state, setup) if is_edited(state, setup) else state.started
    if started.objective:  # or else the user tells the outcomes, and the objective stays as it is recorded
        _check_objective(state, started, setup)
        event = replace(event, objective=started.objective, fingerprint=started.fingerprint)
    return replace(event, edition=max(event.edition, started.edition))


def _check_objective(state: AgentState, started: Started, setup: TuningSetup) -> None:
    assert state.started
    agent, old, new = started.agent, state.started.objective, started.objective
    # An objective has to change with the parameters that it takes.
    has_other_parameters = state.space.parameters.keys() != setup.study.space.parameters.keys()
    if has_other_parameters:
        old, new = _without_names(old), _without_names(new)
    # One that has only ever failed may be replaced.
    is_binding = any(trial.is_informative for trial in state.trials) and (old or "preference" in new)
    if is_binding and (change := first_change(old, new, f".agents.{agent}.objective")):
        raise _other_settings(setup, agent, change)
    is_expected = setup.study.accept_edits or has_other_parameters or _is_repair(state)
    if objective_is_edited(state, started) and not is_expected:
        raise InputError(
            f"{setup.journal_path(agent)}: the objective of {agent} has changed since it ran "
            f"{len(state.trials)} experiments, so old and new costs may not be comparable. If it measures "
            "something else now, add --fresh or choose another --out. If it still measures the same, "
            "keep them with the study key 'accept_edits: true' (--set accept_edits=true)."
        )


def _without_names(objective: dict[str, Any]) -> dict[str, Any]:
    """Without the keys in which a `ros` objective says which node has which parameter."""
    if "ros" not in objective:
        return objective
    return {"ros": {key: each for key, each in objective["ros"].items() if key not in ("node", "nodes")}}


def _other_settings(setup: TuningSetup, agent: str, change: str) -> InputError:
    return InputError(
        f"{setup.journal_path(agent)}: this run was started with other settings: {change}, so old and new "
        f"runs may not be comparable. Undo that to resume, choose another --out, or {CARRY_OVER}."
    )


def _is_repair(state: AgentState) -> bool:
    """Whether the objective was broken when the run stopped."""
    return bool(state.trouble or (state.failures_in_a_row and not state.last_step_of(ProvisionalAnswer)))


def refuse_lost_records(setup: TuningSetup) -> None:
    """Of the hosted agents. A robot goes by its own files alone: the others may be starting afresh."""
    agents = [agent for agent in setup.hosted if agent in setup.study.agents]
    for agent in agents:
        refuse_if_behind_copies(setup, agent)
    states = {member: read_state(setup.journal_path(member)) for member in setup.hosted}
    leading = max(states, key=lambda member: (states[member].edition, len(states[member].current_steps)))
    members = sorted({*states[leading].agents, *setup.members[len(setup.study.agents) :]})
    for agent in (each for each in agents if each in members):
        held = len(states[agent].current_steps) if states[agent].edition == states[leading].edition else 0
        needed = _last_step_with(members.index(agent), states[leading])
        # An agent records each decision before it takes part in the next. The last may be torn.
        if held + 1 < needed or (needed and not states[agent].started):
            evidence = f"the journal of {leading} shows that {agent} took part in {needed + 1}"
            raise _loss(setup, agent, f"{held} decisions", evidence)


def refuse_if_behind_copies(setup: TuningSetup, agent: str) -> None:
    """The table and the result are made from the journal, so they are never ahead of a whole one."""
    journal = setup.journal_path(agent)
    table = journal.with_name(TABLE_FILE)
    # The copies are read first, since a running agent may add to them.
    counts = {"result.json": earlier_result(setup.out).get("agents", {}).get(agent, {}).get("experiments", 0)}
    rows = table.read_bytes().count(b"\n") - 1 if is_output(table, "table of experiments") else 0
    state = read_state(journal)
    uncharged_rows = len(state.added) + sum(len(step.repeats) for step in state.steps)
    counts = {f"its {TABLE_FILE}": rows - uncharged_rows, **counts}
    held = len(state.ended_steps)
    torn = 1 if state.started and not journal.read_bytes().endswith(b"\n") else 0
    for copy, count in counts.items():
        if count > held + torn:
            raise _loss(setup, agent, f"{held} experiments", f"{copy} shows {count}")


def _last_step_with(rank: int, state: AgentState) -> int:
    """The last decision that could not have been made without that member."""
    last, is_missing = 0, False
    for number, step in enumerate(state.current_steps):
        if step.message.kind == MEMBERS:
            is_missing = rank in step.message.vectors["missing"]
        elif not is_missing:
            last = number
    return last


def _loss(setup: TuningSetup, agent: str, held: str, evidence: str) -> InputError:
    path = setup.journal_path(agent)
    state = f"holds {held}" if path.exists() else "is missing"
    return InputError(f"{path}: {state}, but {evidence}. Going on would repeat experiments. {REPAIR}")
