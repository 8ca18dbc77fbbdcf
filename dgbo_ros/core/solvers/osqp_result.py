"""Runs OSQP without losing a Ctrl-C."""

import ctypes
import os
import signal
from collections.abc import Callable
from functools import cache
from typing import Any


def result_of(solver: Any) -> Any:
    """While it solves, OSQP catches SIGINT for the whole process. Its status shows only an early one."""
    result = solver.solve(raise_error=False)
    if result.info.status == "interrupted" or _interrupt_flag(solver.ext.__file__)():
        os.kill(os.getpid(), signal.SIGINT)
    return result


@cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    """Whether SIGINT came during the last solve. A build need not export this."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", lambda: 0)
