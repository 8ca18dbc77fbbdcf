"""Keeps each finished measurement on disk, so that a benchmark resumes.

Each state of the product has its own folder, so no figure outlives the code that it measured. After changing
what a benchmark measures, delete the folder. `DGBO_BENCH` names another one.
"""

import hashlib
import json
import os
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]


def fingerprint(*patterns: str) -> str:
    files = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]


@cache
def folder() -> Path:
    if chosen := os.environ.get("DGBO_BENCH"):
        return Path(chosen)
    return ROOT / "runs" / "bench" / fingerprint("dgbo_ros/**/*.py", "config/**/*.yaml")


def remembered(key: str, measure: Callable[[], Any]) -> Any:
    path = folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps({"key": key, "value": measure()}))
        draft.replace(path)
    return json.loads(path.read_text())["value"]


def measured_once(measure: Callable[..., Any]) -> Callable[..., Any]:
    """For a function whose arguments and result are plain JSON."""
    name = f"{Path(measure.__code__.co_filename).stem}.{measure.__name__}"

    @wraps(measure)
    def recall(*arguments: Any) -> Any:
        return remembered(f"{name} {json.dumps(arguments)}", lambda: measure(*arguments))

    return recall
