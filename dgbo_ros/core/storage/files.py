"""Writing files: a crash leaves the old content or the new, and no file of the user's is overwritten."""

import itertools
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.storage.result import Result

PICTURE_INCHES = 11
PICTURE_DPI = 110
_HEAD = 65536  # bytes that are enough to recognise a file


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write into an error that says what to do."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{path}: cannot be written ({error.strerror}). Free some space or correct the permissions, "
            "then run the same command again to resume."
        ) from None


def require_folder(out: Path) -> None:
    if any(path.is_file() for path in (out, *out.parents)):
        raise InputError(f"{out}: cannot be a folder, since a file is in its way. Choose another --out.")


def replace_file(path: Path, content: str | bytes, private: bool = False) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with writing(path):
        try:
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600 if private else 0o666)
            with os.fdopen(descriptor, "wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(descriptor)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Makes the names in a folder durable."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def save_result(folder: Path, result: Result) -> None:
    replace_file(folder / "result.json", json.dumps(result, indent=2) + "\n", private=True)


def refuse_overwriting(path: Path, *kinds: str) -> None:
    """Raises unless `path` is absent, empty, or an earlier output of one of these kinds."""
    if not path.exists() or is_output(path, *kinds) or (path.is_file() and not path.stat().st_size):
        return
    raise InputError(
        f"{path}: would be overwritten, and is no {kinds[0]} of dgbo's. "
        "Move it away, or choose another --out."
    )


def is_output(path: Path, *kinds: str) -> bool:
    """Goes by the content, since files are copied and folders are shared."""
    try:
        return path.is_file() and any(_KINDS[kind](path) for kind in kinds)
    except OSError:
        return False


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _stored_keys(path: Path) -> dict[str, Any]:
    """Those of a JSON object that names its format. Any other file has none."""
    try:
        data = json.loads(path.read_bytes())
    except ValueError:
        return {}
    return data if isinstance(data, dict) and isinstance(data.get("format"), int) else {}


def _is_journal(path: Path) -> bool:
    """A power cut may leave part of the first record, or zeros in its place."""
    start = b'{"format": '
    return start.startswith(_head(path).strip(b"\0")[: len(start)])


def _is_picture(path: Path) -> bool:
    head = _head(path)
    width = int.from_bytes(head[16:20], "big")
    return head.startswith(b"\x89PNG") and width == PICTURE_INCHES * PICTURE_DPI and b"Matplotlib" in head


_KINDS: dict[str, Callable[[Path], bool]] = {
    "tuning result": lambda path: _stored_keys(path).keys() >= {"status", "best", "rounds"},
    "formation result": lambda path: _stored_keys(path).keys() >= {"status", "leader"},
    "replay result": lambda path: _stored_keys(path).get("status") in ("reproduced", "differs", "compared"),
    "model": lambda path: _stored_keys(path).keys() >= {"period", "samples"},
    "journal": _is_journal,
    "picture": _is_picture,
    "report": lambda path: b"<title>dgbo</title>" in _head(path),
    "table of experiments": lambda path: b",cost,failure" in _head(path).partition(b"\n")[0],
    "trajectory": lambda path: _head(path).startswith(b"time,step,phase,"),
    "table of commands": lambda path: _head(path).startswith(b"step,time,speed,yaw_rate,replayed_speed,"),
}


def unused_backup_path(path: Path) -> Path:
    """`params.yaml.bak`, then `params.yaml.2.bak` and so on."""
    backup = path.with_name(f"{path.name}.bak")
    numbers = itertools.count(2)
    while os.path.lexists(backup):
        backup = path.with_name(f"{path.name}.{next(numbers)}.bak")
    return backup
