"""Requests to strike out a run. Only a running agent may write its journal, so they wait in its folder."""

from pathlib import Path

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, writing
from dgbo_ros.tuning.agent.state import AgentState
from dgbo_ros.tuning.agent.storage import Logbook

_SUFFIX = ".void"


def request_void(folder: Path, past: AgentState, run: str, reason: str) -> str:
    """`run` is a number, `last` or `current`. Returns a sentence that names it."""
    runs = past.runs
    if run == "current":
        if past.running is None:
            raise InputError("no run is under way. Give its number, or 'last'.")
        number, step = len(runs) + 1, past.running
    else:
        number = len(runs) if run == "last" else int(run) if run.isdecimal() else 0
        if not 1 <= number <= len(runs):
            raise InputError(
                f"there is no run '{run}' among the {len(runs)} finished. Give a number, 'last' or 'current'."
            )
        step = runs[number - 1]
    if past.steps[step].void is not None:
        raise InputError(f"run {number} is struck out already. Give the number of another.")
    replace_file(folder / f"{step}{_SUFFIX}", reason.encode(errors="replace"), private=True)
    return f"run {number}"


def carry_out_voids(folder: Path, logbook: Logbook) -> bool:
    """Those of runs that have ended. Says whether there were any."""
    steps, changed = logbook.past.steps, False
    for path in sorted(folder.glob(f"*{_SUFFIX}")):
        index = int(path.stem) if path.stem.isdecimal() else len(steps)
        if index < len(steps) and not steps[index].pending:
            with writing(path):
                if steps[index].trial:
                    logbook.record_void(index, path.read_text(errors="replace"))
                    changed = True
                path.unlink()
    return changed
