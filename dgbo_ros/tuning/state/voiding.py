"""Requests to void a run. Only a running agent may write its journal, so they wait in its folder."""

from pathlib import Path

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, writing
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.events import Voided
from dgbo_ros.tuning.state.storage import JournalStorage

_SUFFIX = ".void"


def request_void(folder: Path, state: AgentState, run: str, reason: str) -> int:
    """`run` is a number, `last` or `current`. Returns its number."""
    ended = state.ended_steps
    if run == "current":
        if state.pending is None:
            raise InputError("no run is under way. Give its number, or 'last'.")
        number, step = len(ended) + 1, state.pending
    else:
        number = {"last": len(ended)}.get(run, int(run) if run.isdecimal() else 0)
        if not 1 <= number <= len(ended):
            fix = "Give a number, 'last' or 'current'."
            raise InputError(f"there is no run '{run}' among the {len(ended)} finished. {fix}")
        step = ended[number - 1]
    if state.steps[step].void_reason is not None:
        raise InputError(f"run {number} is void already. Give the number of another.")
    replace_file(folder / f"{step}{_SUFFIX}", reason.encode(errors="replace"), private=True)
    return number


def carry_out_voids(storage: JournalStorage) -> bool:
    """Those of runs that have ended. Says whether there were any."""
    changed = False
    for path in sorted(storage.folder.glob(f"*{_SUFFIX}")):
        steps = storage.state.steps
        index = int(path.stem) if path.stem.isdecimal() else len(steps)
        if index < len(steps) and not steps[index].is_pending:
            with writing(path):
                if steps[index].trial:
                    storage.append(Voided(index, path.read_text(errors="replace")))
                    changed = True
                path.unlink()
    return changed
