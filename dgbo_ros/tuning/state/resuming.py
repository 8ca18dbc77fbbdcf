"""Whether a run may go on from its journals: they belong to this study and objective, and are whole."""

import json

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.messages import MEMBERS
from dgbo_ros.core.storage.files import is_output
from dgbo_ros.core.storage.folder import earlier_result, first_change
from dgbo_ros.core.storage.journal import CARRY_OVER, REPAIR
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState, objective_is_edited
from dgbo_ros.tuning.state.decisions import ProvisionalAnswer
from dgbo_ros.tuning.state.events import Started
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.study.history import TABLE_FILE


def started_event(setup: TuningSetup, agent: str, evaluator: Evaluator) -> Started:
    """In the types that it has when it is read back."""
    shared, objective = json.loads(json.dumps([setup.shared, evaluator.description]))
    fingerprint = evaluator.fingerprint
    return Started(agent, shared, objective, (fingerprint.code, fingerprint.values) if fingerprint else None)


def check_resumable(state: AgentState, started: Started, setup: TuningSetup) -> None:
    """Raises if the journal belongs to another study than the one that `started` describes."""
    if state.started is None:
        return
    old, new = ({"agent": each.agent, **each.shared} for each in (state.started, started))
    # An objective that has only ever failed may be replaced.
    if any(trial.is_informative for trial in state.trials):
        key = f"agents.{started.agent}.objective"
        old[key], new[key] = state.started.objective, started.objective
    if change := first_change(old, new, ""):
        raise InputError(
            f"{setup.journal_path(started.agent)}: this run was started with other settings: {change}. "
            f"Undo that to resume, choose another --out, or {CARRY_OVER}."
        )
    if objective_is_edited(state, started) and not (setup.study.accept_edits or _is_repair(state)):
        raise InputError(
            f"{setup.journal_path(started.agent)}: the objective of {started.agent} has changed since it ran "
            f"{len(state.trials)} experiments, so old and new costs may not be comparable. If it measures "
            "something else now, add --fresh or choose another --out. If it still measures the same, "
            "keep them with the study key 'accept_edits: true' (--set accept_edits=true)."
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
    leading = max(states, key=lambda member: len(states[member].steps))
    for agent in agents:
        held = len(states[agent].steps)
        needed = _last_step_with(setup.graph.agents.index(agent), states[leading])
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
    counts = {f"its {TABLE_FILE}": rows - sum(len(step.repeats) for step in state.steps), **counts}
    held = len(state.ended_steps)
    torn = 1 if state.started and not journal.read_bytes().endswith(b"\n") else 0
    for copy, count in counts.items():
        if count > held + torn:
            raise _loss(setup, agent, f"{held} experiments", f"{copy} shows {count}")


def _last_step_with(rank: int, state: AgentState) -> int:
    """The last decision that could not have been made without that member."""
    last, is_missing = 0, False
    for number, step in enumerate(state.steps):
        if step.message.kind == MEMBERS:
            is_missing = rank in step.message.vectors["missing"]
        elif not is_missing:
            last = number
    return last


def _loss(setup: TuningSetup, agent: str, held: str, evidence: str) -> InputError:
    path = setup.journal_path(agent)
    state = f"holds {held}" if path.exists() else "is missing"
    return InputError(f"{path}: {state}, but {evidence}. Going on would repeat experiments. {REPAIR}")
