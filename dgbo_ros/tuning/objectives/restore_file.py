"""`<agent>.loan.json`: what an agent has changed on its robot, and must undo even after its own death.

The file lies beside the agent's folder, not in it, so that --fresh leaves it in place.
"""

import fcntl
import json
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.storage.files import replace_file, sync_folder, writing
from dgbo_ros.tuning.objectives.ros import Call

RESTORE_FORMAT = 1
_LOCK_TIMEOUT = 60.0  # s; a watchdog gives up well before

Values = dict[str, dict[str, Any]]
"""By node, and by parameter."""


class Goal(NamedTuple):
    action: str
    identity: uuid.UUID


@dataclass
class PendingRestore:
    originals: Values = field(default_factory=dict)
    goal: Goal | None = None
    """One that may still be running."""
    stop: Call | None = None
    """The service that stops an episode which may still be running."""
    may_move: bool = False
    left_start: bool = False


class RestoreFile:
    """Hold `lock_restore_file` while one is in use."""

    def __init__(self, out: Path, agent: str) -> None:
        self.path = out / f"{agent}.loan.json"
        self.pending = self._read() if self.path.exists() else PendingRestore()

    def save(self) -> None:
        with writing(self.path):
            if self.pending == PendingRestore():
                self.path.unlink(missing_ok=True)
                return
            replace_file(self.path, json.dumps(_encode(self.pending)), private=True)
            sync_folder(self.path.parent)

    def _read(self) -> PendingRestore:
        try:
            stored = json.loads(self.path.read_bytes())
            if stored["format"] <= RESTORE_FORMAT:
                return _decode(stored)
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be read ({error.strerror}). Check its permissions."
            ) from None
        except (ValueError, LookupError, TypeError, AttributeError):
            fix = "Restart the tuned nodes, so that they have their own parameters, and remove it."
            raise InputError(f"{self.path}: is damaged. {fix}") from None
        raise InputError(f"{self.path}: is from a newer dgbo_ros. Upgrade to open it.")


def lock_restore_file(out: Path, agent: str) -> IO[bytes]:
    """Waits for the watchdog of an agent that died, which holds the lock until it has done its work."""
    path = out / f".{agent}.loan.lock"
    deadline = time.monotonic() + _LOCK_TIMEOUT
    with writing(path):
        out.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
        while time.monotonic() < deadline:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.05)
            else:
                return file
    file.close()
    raise RunError(f"{path}: an earlier run of {agent} still holds this. End its processes, and run again.")


def encode_stop(stop: Call) -> dict[str, Any]:
    return {"service": stop.service, "type": stop.type, "request": stop.request}


def decode_stop(stored: dict[str, Any]) -> Call:
    return Call(service=stored["service"], type=stored.get("type"), request=stored.get("request", {}))


def _encode(pending: PendingRestore) -> dict[str, Any]:
    return {
        "format": RESTORE_FORMAT,
        "originals": pending.originals,
        "goal": [pending.goal.action, pending.goal.identity.hex] if pending.goal else None,
        "stop": encode_stop(pending.stop) if pending.stop else None,
        "moving": pending.may_move,
        "away": pending.left_start,
    }


def _decode(stored: dict[str, Any]) -> PendingRestore:
    goal, stop = stored["goal"], stored["stop"]
    return PendingRestore(
        originals={owner: dict(values) for owner, values in stored["originals"].items()},
        goal=Goal(goal[0], uuid.UUID(goal[1])) if goal else None,
        stop=decode_stop(stop) if stop else None,
        may_move=bool(stored["moving"]),
        left_start=bool(stored["away"]),
    )
