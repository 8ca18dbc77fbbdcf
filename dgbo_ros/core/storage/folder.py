"""What an earlier run has left in a run's folder, and moving it aside."""

import fcntl
import itertools
import json
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.setup import Setup
from dgbo_ros.core.storage.files import is_output, refuse_overwriting, require_folder, writing
from dgbo_ros.core.storage.journal import JOURNAL_FILE, InUse, lock

_RESULTS = ("tuning result", "formation result")
_RUN_FILES = {"result.json": _RESULTS, "run.png": ("picture",), "report.html": ("report",)}
_BAGS = ("bag-[0-9]*", "bag.parts")
_TIME_TO_MARK = 1.0  # s in which an agent notices that its dgbo has died
_LONGEST_ENDING = 60.0  # s


def free_journals(setup: Setup) -> list[Path]:
    """The journals of an earlier run. Raises if a run still holds one, or if `out` cannot be a folder."""
    require_folder(setup.out)
    journals = sorted(setup.out.glob(f"{setup.robot or '*'}/{JOURNAL_FILE}"))
    for path in journals:
        _wait_until_free(path, setup.out)
    return journals


def mark_as_ending(out: Path) -> None:
    """Tells a new run that this process will soon let go of its journal. The mark ends with the process."""
    with suppress(OSError):
        fcntl.flock(os.open(out, os.O_RDONLY), fcntl.LOCK_SH)


def _wait_until_free(journal: Path, out: Path) -> None:
    """The agents of a dgbo that was killed hold their journals while they stop their experiments."""
    began = time.monotonic()
    while True:
        patience = _LONGEST_ENDING if _is_ending(out) else _TIME_TO_MARK
        try:
            with writing(journal), journal.open("rb") as file:
                lock(file.fileno(), journal)
            return
        except InUse:
            if time.monotonic() - began > patience:
                raise
        time.sleep(0.02)


def _is_ending(out: Path) -> bool:
    with writing(out):
        descriptor = os.open(out, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(descriptor)
    return False


def earlier_result(out: Path) -> dict[str, Any]:
    """Empty unless a run has written one."""
    path = out / "result.json"
    return json.loads(path.read_bytes()) if is_output(path, *_RESULTS) else {}


def refuse_others_files(setup: Setup, member_files: dict[str, str], fresh: bool) -> None:
    """Raises if the run would overwrite a file that is not its own. `member_files` gives each one's kind."""
    out = setup.out
    refuse_overwriting(out / "result.json", *_RESULTS)
    refuse_overwriting(out / "run.png", "picture")
    for member in setup.hosted:
        if not (fresh and setup.journal_path(member).exists()):  # or else the whole folder is moved
            for name, kind in {JOURNAL_FILE: "journal", **member_files}.items():
                refuse_overwriting(out / member / name, kind)
    if not fresh and not _holds_journals(out) and earlier_result(out).get("status") == "finished":
        raise InputError(
            f"{out / 'result.json'}: is that of a finished run whose journals are not here. "
            "Choose another --out, or add --fresh, which moves it aside."
        )


def move_aside(setup: Setup, journals: list[Path], member_files: dict[str, str]) -> Path | None:
    """Moves only what a run made, also one that has lost its journals: the user's own files stay."""
    out = setup.out.resolve()
    paths = {out / journal.parent.name for journal in journals}
    for member, (name, kind) in itertools.product(setup.hosted, member_files.items()):
        if is_output(out / member / name, kind):
            paths.add(out / member)
    if not paths and _holds_journals(out):
        return None  # the run is that of other robots, which share this folder
    paths.update(out / name for name, kinds in _RUN_FILES.items() if is_output(out / name, *kinds))
    if not paths:
        return None
    paths.update(path for pattern in _BAGS for path in out.glob(pattern))
    numbered = (out.with_name(f"{out.name}.{number}") for number in itertools.count(1))
    aside = next(path for path in numbered if not path.exists())
    with writing(aside):
        aside.mkdir()
        for path in sorted(paths):
            path.rename(aside / path.name)
    return aside


def _holds_journals(out: Path) -> bool:
    return any(out.glob(f"*/{JOURNAL_FILE}"))


def first_change(old: Any, new: Any, key: str) -> str | None:
    return next(changes_between(old, new, key), None)


def changes_between(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from changes_between(old.get(name), new.get(name), f"{key}.{name}")
    elif old != new:
        before, after = ("not set" if value is None else repr(value)[:200] for value in (old, new))
        yield f"{key[1:]} was {before} and is now {after}"
