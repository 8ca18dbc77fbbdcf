"""A run's output folder, before the agents start."""

import itertools
import os
from pathlib import Path
from typing import Any

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.storage.files import require_folder, writing
from dgbo_ros.core.storage.journal import JOURNAL_FILE, lock

RUN_FILES = ("result.json", "run.png", "report.html", "bag-[0-9]*", "bag.parts")


def run_folder(document: Document, out: str | os.PathLike[str] | None) -> Path:
    folder = Path("runs", document.name) if out is None else Path(out).expanduser()
    return folder.absolute()


def free_journals(out: Path, robot: str | None) -> list[Path]:
    """The journals of an earlier run. Raises if a run still holds one, or if `out` cannot be a folder."""
    require_folder(out)
    journals = sorted(out.glob(f"{robot or '*'}/{JOURNAL_FILE}"))
    for path in journals:
        with writing(path), path.open("rb") as file:
            lock(file.fileno(), path)
    return journals


def move_aside(out: Path, journals: list[Path]) -> Path | None:
    """Moves only what a run made: the folder may also hold the user's own files."""
    if not journals:
        return None
    out = out.resolve()
    aside = next(path for n in itertools.count(1) if not (path := out.with_name(f"{out.name}.{n}")).exists())
    with writing(aside):
        aside.mkdir()
        for path in [
            *(journal.parent for journal in journals),
            *(path for name in RUN_FILES for path in out.glob(name)),
        ]:
            if path.exists():
                path.rename(aside / path.name)
    return aside


def first_change(old: Any, new: Any, key: str) -> str | None:
    if isinstance(old, dict) and isinstance(new, dict):
        changes = (first_change(old.get(name), new.get(name), f"{key}.{name}") for name in {**old, **new})
        return next(filter(None, changes), None)
    if old == new:
        return None
    before, after = ("not set" if value is None else repr(value)[:200] for value in (old, new))
    return f"{key[1:]} was {before} and is now {after}"
