"""Finds a journal that has lost experiments, before they are driven again and their last copy overwritten."""

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.messages import MEMBERS
from dgbo_ros.core.storage.folder import earlier_result
from dgbo_ros.core.storage.journal import REPAIR
from dgbo_ros.core.storage.outputs import is_output
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.state.storage import TABLE_FILE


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
    if is_output(table, "table of experiments"):
        counts = {f"its {TABLE_FILE}": table.read_bytes().count(b"\n") - 1, **counts}
    state = read_state(journal)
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
