"""A fleet of robots agrees on its best shared setting in few experiments, without sharing data.

The names in `__all__` are the whole Python interface; the subpackages are internal.
"""

import os
import sys
from collections.abc import Mapping
from typing import Any

from dgbo_ros.core.errors import InputError, RunError, Unavailable
from dgbo_ros.core.storage.result import Result

__all__ = ["InputError", "Result", "RunError", "Unavailable", "run"]
__version__ = "0.1.0"


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    fresh: bool = False,
) -> Result:
    """Runs a study in this process, or resumes it, and returns what `result.json` holds.

    `study` is a file, the name of a shipped study, or a mapping with a study's keys. `seed` replaces the
    study's. `out` defaults to the study's own folder under `runs/`; `fresh` moves an earlier run aside.
    Raises InputError for bad input, and RunError if the run cannot go on.
    """
    # Imported here, so that importing the package and `dgbo --help` stay quick.
    from dgbo_ros.core.run import Runtime, open_run

    opened = open_run(study, seed=seed, out=out)
    for notice in opened.prepare(fresh, Runtime()):
        print(f"dgbo: {notice}", file=sys.stderr)
    return opened.complete(opened.run)
