"""Runs OSQP without losing a Ctrl-C."""

import os
import signal
from typing import Any


def result_of(solver: Any) -> Any:
    """While it solves, OSQP catches SIGINT for the whole process, and only reports that in its status."""
    result = solver.solve(raise_error=False)
    if result.info.status == "interrupted":
        os.kill(os.getpid(), signal.SIGINT)
    return result
