"""The parent of one experiment's command. It ends all that the command started, also after dgbo's death.

It runs as a script, `command_watchdog.py OWNER_PID REPORT_FD COMMAND...`, once for each experiment. So it
imports only the standard library. Processes that leave the command's group are found through Linux's /proc.
"""

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

GRACE = 3.0
"""Seconds from SIGTERM to SIGKILL, in which a command can stop its vehicle."""
SHORT_GRACE = 1.4
"""The same after dgbo's death, when all must have ended within two seconds."""
END, END_QUICKLY = signal.SIGTERM, signal.SIGHUP
"""The signals that ask the watchdog to end the command, with either grace."""

_POLL = 0.02  # s
_KILL_TIMEOUT = 1.0  # s; a process that is stuck in the kernel, or is another user's, cannot be killed
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


class _Process(NamedTuple):
    pid: int
    parent: int
    group: int


def watchdog_command(report_descriptor: int) -> list[str]:
    """What goes before a command to have it watched. The report is JSON with `status` or `error`."""
    return [sys.executable, "-I", "-S", __file__, str(os.getpid()), str(report_descriptor)]


def orphan_is_ending() -> bool:
    """Whether a watchdog of this user is still ending the command of a dgbo that died."""
    for process in _processes():
        folder = Path("/proc", str(process.pid))
        with contextlib.suppress(OSError, ValueError):
            _, _, _, script, owner, *_ = os.fsdecode((folder / "cmdline").read_bytes()).split("\0")
            is_watchdog = Path(script).name == Path(__file__).name and folder.stat().st_uid == os.getuid()
            if is_watchdog and int(owner) != process.parent:
                return True
    return False


class _Watchdog:
    def __init__(self, owner: int) -> None:
        self._owner = owner
        self._signals: set[int] = set()
        self._statuses: dict[int, int] = {}
        for number in (END, END_QUICKLY):
            signal.signal(number, lambda received, _: self._signals.add(received))
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # descendants whose parents end stay ours

    def run(self, command: list[str]) -> int:
        """Only a command that succeeds may leave something running, such as a simulator for the next."""
        child = subprocess.Popen(
            command,
            start_new_session=True,
            preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),  # in case we are killed too
        )
        began = time.monotonic()
        while child.pid not in self._statuses and not self._signals and not self._is_urgent():
            time.sleep(min(0.001 + (time.monotonic() - began) / 10, _POLL))
            self._reap()
        if self._statuses.get(child.pid) != 0 or self._signals or self._is_urgent():
            self._end_all(child.pid)
        child.returncode = self._statuses.get(child.pid, -signal.SIGKILL)
        return child.returncode

    def _is_urgent(self) -> bool:
        return os.getppid() != self._owner or END_QUICKLY in self._signals

    def _end_all(self, group: int) -> None:
        kill_at = time.monotonic() + GRACE
        _signal_all(group, signal.SIGTERM)  # once, so that what a handler starts is left to do its work
        while time.monotonic() < kill_at + _KILL_TIMEOUT:
            if self._is_urgent():
                kill_at = min(kill_at, time.monotonic() + SHORT_GRACE)
            self._reap()
            if not _signal_all(group, signal.SIGKILL if time.monotonic() >= kill_at else 0):
                break
            time.sleep(_POLL)
        self._reap()

    def _reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while True:
                pid, status = os.waitpid(-1, os.WNOHANG)
                if not pid:
                    return
                self._statuses[pid] = os.waitstatus_to_exitcode(status)


def _signal_all(group: int, number: int) -> bool:
    """Signals the group and our other descendants, and says whether there were any."""
    outsiders = [process.pid for process in _descendants() if process.group != group]
    reached = False
    for target in (-group, *outsiders):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.kill(target, number)
            reached = True
    return reached


def _descendants() -> list[_Process]:
    processes = list(_processes())
    descendants: list[_Process] = []
    parents = {os.getpid()}
    while children := [process for process in processes if process.parent in parents]:
        descendants += children
        parents = {child.pid for child in children}
    return descendants


def _processes() -> Iterator[_Process]:
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):  # it has just ended
            _, parent, group, *_ = (folder / "stat").read_bytes().rpartition(b") ")[2].split()
            yield _Process(int(folder.name), int(parent), int(group))


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)


def _main() -> None:
    owner, report_descriptor, *command = sys.argv[1:]
    with os.fdopen(int(report_descriptor), "w") as report:
        try:
            json.dump({"status": _Watchdog(int(owner)).run(command)}, report)
        except OSError as error:
            json.dump({"error": error.strerror}, report)


if __name__ == "__main__":
    _main()
