"""Keeps each finished measurement on disk, so that a benchmark resumes. Delete the folder to measure anew."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

FOLDER = Path(os.environ.get("DGBO_BENCH", "runs/bench"))


def remembered(key: str, measure: Callable[[], Any]) -> Any:
    path = FOLDER / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        FOLDER.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps({"key": key, "value": measure()}))
        draft.replace(path)
    return json.loads(path.read_text())["value"]
