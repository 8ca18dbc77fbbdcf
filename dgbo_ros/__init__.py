"""A fleet of robots agrees on its best shared setting in few experiments, without sharing data.

The names in `__all__` are the whole Python interface; the subpackages are internal.
"""

import importlib
import os
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from dgbo_ros.core.errors import InputError, RunError, Unavailable
from dgbo_ros.core.storage.result import Result

if TYPE_CHECKING:
    from dgbo_ros.tuning.ask_and_tell import Study, Trial

__all__ = ["InputError", "Result", "RunError", "Study", "Trial", "Unavailable", "run"]
__version__ = "0.1.0"


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    fresh: bool = False,
    callback: "Callable[[Study], object] | None" = None,
) -> Result:
    """Runs a study in this process, or resumes it, and returns what `result.json` holds.

    `study` is a file, the name of a shipped study, or a mapping with a study's keys. `seed` replaces the
    study's. `out` defaults to the study's own folder under `runs/`; `fresh` moves an earlier run aside.
    `callback` is called with the open `Study` after each trial. If it returns true, the search ends, and
    the fleet validates and answers. Raises InputError for bad input, and RunError if the run cannot go on.
    """
    # Imported here, so that importing the package and `dgbo --help` stay quick.
    from dgbo_ros.core.run import Runtime, open_run, product_of

    opened = open_run(study, seed=seed, out=out)
    if callback or product_of(opened.setup.document.data) == "tuning":
        from dgbo_ros.tuning.ask_and_tell import run_objectives

        return run_objectives(opened, fresh, callback)
    for notice in opened.prepare(fresh, Runtime()):
        print(f"dgbo: {notice}", file=sys.stderr)
    return opened.complete(opened.run)


def __getattr__(name: str) -> Any:
    """Loads the optimisers only for a program that uses them."""
    if name not in ("Study", "Trial"):
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module("dgbo_ros.tuning.ask_and_tell"), name)
