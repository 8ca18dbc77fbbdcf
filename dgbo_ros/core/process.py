"""Running another program for one experiment, and leaving nothing of it behind when it is cut short."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from dgbo_ros.core.command_watchdog import END, END_QUICKLY, orphan_is_ending, watchdog_command
from dgbo_ros.core.errors import ExperimentError, Unavailable

_TAIL = 65536  # bytes of output that are read
_UNAVAILABLE = (os.EX_TEMPFAIL, 255)  # exit statuses; ssh gives the second when it cannot connect

orphaned = threading.Event()
"""Set once the dgbo that started this process has died. Commands then get less time to end."""


def python_command(module: str, function: str) -> list[str]:
    """Runs one of this package's functions in a new interpreter, where no file in the cwd can shadow it."""
    clean_path = "import sys; sys.path[:] = filter(None, sys.path)"
    return [sys.executable, "-c", f"{clean_path}; from {module} import {function}; sys.exit({function}())"]


def last_line_of(
    command: Sequence[str], folder: Path, given: str, timeout: float | None, cancelled: threading.Event
) -> str:
    """Runs the command with `given` on its standard input, and returns its last line of output."""
    while orphan_is_ending():
        time.sleep(0.05)
    with contextlib.ExitStack() as stack:
        # Files rather than pipes: a child that it leaves running cannot block us, nor output fill memory.
        stdin, out, err, report = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(4))
        stdin.write(given.encode() + b"\n")
        stdin.seek(0)
        try:
            watchdog = subprocess.Popen(
                [*watchdog_command(report.fileno()), *command],
                cwd=folder,
                stdin=stdin,
                stdout=out,
                stderr=err,
                pass_fds=[report.fileno()],
                start_new_session=True,
            )
        except OSError as error:
            raise ExperimentError(f"{command[0]} cannot be started in {folder} ({error.strerror})") from None
        try:
            _wait(watchdog, timeout, cancelled)
        except BaseException:
            watchdog.send_signal(END_QUICKLY if orphaned.is_set() else END)
            watchdog.wait()
            raise
        _check_ending(command[0], _last_line(report), _last_line(err) or "no message")
        return _last_line(out)


def _check_ending(program: str, report: str, message: str) -> None:
    if not report:
        raise Unavailable(f"the process that watched {program} was killed: {message}")
    ending = json.loads(report)
    if "error" in ending:
        hint = "Check that it is executable and starts with a valid #! line"
        raise ExperimentError(f"{program} cannot be started ({ending['error']}). {hint}")
    if ending["status"] in _UNAVAILABLE:
        raise Unavailable(f"exit status {ending['status']}: {message}")
    if ending["status"]:
        raise ExperimentError(f"exit status {ending['status']}: {message}")


def end_group(process: "subprocess.Popen[bytes]", grace: float) -> None:
    """Ends a child that leads its own process group, and all that it started: first politely, then not."""
    deadline = time.monotonic() + grace
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        while time.monotonic() < deadline:
            process.poll()
            os.killpg(process.pid, 0)  # raises once the group is empty
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _wait(process: "subprocess.Popen[bytes]", timeout: float | None, cancelled: threading.Event) -> None:
    began = time.monotonic()
    while process.poll() is None:
        elapsed = time.monotonic() - began
        if timeout is not None and elapsed > timeout:
            raise ExperimentError(f"timed out after {timeout:g} s")
        if cancelled.wait(min(0.002 + elapsed / 10, 0.05)) and process.poll() is None:
            raise ExperimentError("cancelled")


def _last_line(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
    lines = file.read().decode(errors="replace").strip().splitlines()
    return lines[-1].strip() if lines else ""


def discard_output() -> None:
    """For when nobody reads the standard output any more, as after `| head`."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
