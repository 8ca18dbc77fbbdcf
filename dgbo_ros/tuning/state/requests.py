"""What a user asks of an agent from another process. Each request is a file until the journal has it."""

import json
import os
import time
from pathlib import Path

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, writing
from dgbo_ros.core.storage.journal import JOURNAL_FORMAT
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.events import Added, AddedVoided, FinishRequested, Queued, Request, Voided
from dgbo_ros.tuning.state.journal_codec import decode, encode
from dgbo_ros.tuning.state.storage import JournalStorage

_VOID_SUFFIX, _SUFFIX = ".void", ".request"
ADDED = "added-"
"""With a number, it names a run that was made outside the study."""


def leave_request(folder: Path, request: Request) -> None:
    entry = {"format": JOURNAL_FORMAT, **encode(request)}
    replace_file(folder / f"{time.time_ns()}-{os.getpid()}{_SUFFIX}", json.dumps(entry), private=True)


def request_void(folder: Path, state: AgentState, run: str, reason: str) -> str:
    """`run` is a number, `last`, `current` or such as `added-1`. Returns it as it is listed."""
    if run.startswith(ADDED):
        return _request_void_of_added(folder, state, run, reason)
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
    replace_file(folder / f"{step}{_VOID_SUFFIX}", reason.encode(errors="replace"), private=True)
    return str(number)


def _request_void_of_added(folder: Path, state: AgentState, run: str, reason: str) -> str:
    indices = {f"{ADDED}{index + 1}": index for index, each in enumerate(state.added) if each.trial}
    if run not in indices:
        raise InputError(f"there is no run '{run}', or it is void already. Leave it out to see a list.")
    leave_request(folder, AddedVoided(indices[run], reason))
    return run


def carry_out_requests(storage: JournalStorage, budget: int) -> bool:
    """Says whether there were any."""
    changed = _carry_out_voids(storage)
    for path in sorted(storage.folder.glob(f"*{_SUFFIX}")):
        with writing(path):
            request = _read_request(path)
            # A crash may have come between the journal's record and the file's removal.
            if path.stem not in storage.state.requests and is_of_use(request, storage.state, budget):
                storage.append(request)
                changed = True
            path.unlink()
    return changed


def is_of_use(request: Request, state: AgentState, budget: int) -> bool:
    return not (isinstance(request, FinishRequested) and state.is_finished(budget))


def _read_request(path: Path) -> Request:
    try:
        request = decode({**json.loads(path.read_bytes()), "request": path.stem})
    except (ValueError, KeyError, TypeError):
        request = None
    if not isinstance(request, Queued | Added | AddedVoided | FinishRequested):
        raise InputError(f"{path}: is not a request that this dgbo_ros can read. Move it away.")
    return request


def _carry_out_voids(storage: JournalStorage) -> bool:
    """Those of runs that have ended."""
    changed = False
    for path in sorted(storage.folder.glob(f"*{_VOID_SUFFIX}")):
        steps = storage.state.steps
        index = int(path.stem) if path.stem.isdecimal() else len(steps)
        if index < len(steps) and not steps[index].is_pending:
            with writing(path):
                if steps[index].trial:
                    storage.append(Voided(index, path.read_text(errors="replace")))
                    changed = True
                path.unlink()
    return changed
