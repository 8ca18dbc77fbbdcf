"""Whether a journal belongs to the study and the objective that are about to go on with it."""

import json

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.folder import first_change
from dgbo_ros.core.storage.journal import CARRY_OVER
from dgbo_ros.tuning.objectives.evaluator import Evaluator
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState, objective_is_edited
from dgbo_ros.tuning.state.decisions import Proposal
from dgbo_ros.tuning.state.events import Started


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
    if objective_is_edited(state, started) and not _may_go_on_edited(state, started, setup):
        raise InputError(
            f"{setup.journal_path(started.agent)}: the objective of {started.agent} has changed since it ran "
            f"{len(state.trials)} experiments, so old and new costs may not be comparable. If it measures "
            "something else now, add --fresh or choose another --out. If it still measures the same, "
            "keep them with the study key 'accept_edits: true' (--set accept_edits=true)."
        )


def _may_go_on_edited(state: AgentState, started: Started, setup: TuningSetup) -> bool:
    """The result then says that the objective was edited."""
    assert state.started and state.started.fingerprint and started.fingerprint
    if setup.study.accept_edits or state.trouble:
        return True
    if state.last_step_of(Proposal):
        return False
    # In mid-run, an edit after a failure is a repair, and other values may be a function's own state.
    same_code = state.started.fingerprint[0] == started.fingerprint[0]
    return same_code or bool(state.failures_in_a_row)
