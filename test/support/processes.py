"""Running the dgbo command as a user does."""

import contextlib
import subprocess
import time
from pathlib import Path

from dgbo_ros.core.process import end_group, python_command

DGBO = python_command("dgbo_ros.cli", "main")


@contextlib.contextmanager
def started(*arguments, cwd=None, stdin=subprocess.DEVNULL):
    """The running command, whose output `communicate()` returns. It does not outlive the block."""
    pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*DGBO, *map(str, arguments)], cwd=cwd, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                end_group(process, 10)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def children_of(process):
    return [pid for pid in mentioning("") if parent_of(pid) == process.pid]


def parent_of(pid):
    with contextlib.suppress(OSError):
        return int(Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[1])


def mentioning(text):
    """The ids of the processes whose command line holds this text."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            if str(text).encode() in path.read_bytes():
                found.append(int(path.parent.name))
    return found
