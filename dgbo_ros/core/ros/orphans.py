"""Ends a simulated vehicle's process when whatever started it has died."""

import os
import signal
import threading
import time

from dgbo_ros.core.process import orphaned

PARENT_VARIABLE = "DGBO_PARENT_PID"
"""Lets a parent name itself, since it may die before its child has got as far as looking."""

_PARENT = int(os.environ.pop(PARENT_VARIABLE, os.getppid()))


def leave_with_parent() -> None:
    """It watches from a thread, since an executor can be busy for seconds."""
    threading.Thread(target=_watch, name="parent", daemon=True).start()


def _watch() -> None:
    while os.getppid() == _PARENT:
        time.sleep(0.05)
    orphaned.set()
    os.kill(os.getpid(), signal.SIGTERM)
