"""Ends a simulated vehicle's process when whatever started it has died."""

import os
import signal
import threading
import time
from pathlib import Path

from dgbo_ros.core.process import orphaned
from dgbo_ros.core.storage.folder import mark_as_ending

PARENT_VARIABLE = "DGBO_PARENT_PID"
"""Lets a parent name itself, since it may die before its child has got as far as looking."""

_PARENT = int(os.environ.pop(PARENT_VARIABLE, os.getppid()))


def leave_with_parent(out: Path) -> None:
    """Call it before opening a journal in `out`. It uses a thread, since an executor can be busy for long."""
    threading.Thread(target=_watch, args=[out], name="parent", daemon=True).start()


def _watch(out: Path) -> None:
    while os.getppid() == _PARENT:
        time.sleep(0.05)
    orphaned.set()
    mark_as_ending(out)
    os.kill(os.getpid(), signal.SIGTERM)
