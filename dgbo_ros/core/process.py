"""Running another program for one experiment, and leaving nothing of it behind when it is cut short."""

import contextlib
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

from dgbo_ros.core.errors import ExperimentError

_GRACE = 3.0  # seconds that a program gets to stop its vehicle before it is killed
_TAIL = 65536  # bytes of output that are read


def python_command(module: str, function: str) -> list[str]:
    """Runs one of this package's functions in a new interpreter, where no file in the cwd can shadow it."""
    clean_path = "import sys; sys.path[:] = filter(None, sys.path)"
    return [sys.executable, "-c", f"{clean_path}; from {module} import {function}; sys.exit({function}())"]


def last_line_of(
    command: Sequence[str], folder: Path, given: str, timeout: float | None, cancelled: threading.Event
) -> str:
    """Runs the command with `given` on its standard input, and returns its last line of output."""
    # Files rather than pipes: a child that it leaves running cannot block us, and output cannot fill memory.
    with tempfile.TemporaryFile() as stdin, tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        stdin.write(given.encode() + b"\n")
        stdin.seek(0)
        try:
            process = subprocess.Popen(
                command, cwd=folder, stdin=stdin, stdout=out, stderr=err, start_new_session=True
            )
        except OSError as error:
            hint = "Check that it is executable and starts with a valid #! line"
            raise ExperimentError(f"{command[0]} cannot be started ({error.strerror}). {hint}") from None
        try:
            _wait(process, timeout, cancelled)
        except BaseException:
            end_group(process, _GRACE)
            raise
        if process.returncode:
            raise ExperimentError(f"exit status {process.returncode}: {_last_line(err) or 'no message'}")
        return _last_line(out)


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
