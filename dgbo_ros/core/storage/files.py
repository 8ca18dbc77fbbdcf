"""Writing files so that a crash or a power cut leaves either the old content or the new."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.storage.result import Result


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
