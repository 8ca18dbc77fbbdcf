"""The folder that `dgbo learn` writes to. It replaces only what it wrote itself, from the same log."""

import hashlib
import itertools
import os
from collections.abc import Iterable
from pathlib import Path

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, require_folder, save_result, writing
from dgbo_ros.core.storage.journal import JOURNAL_FILE
from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.storage.result_reader import read_result
from dgbo_ros.formation.dynamics.model_file import MODEL_FILE, as_text
from dgbo_ros.formation.dynamics.models import ModelData


def checksum_of(files: Iterable[Path]) -> str:
    """The SHA-256 of their content. A log is known by this, since its name is often used again."""
    checksum = hashlib.sha256()
    for path in files:
        try:
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    checksum.update(block)
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    return checksum.hexdigest()


def default_folder(log: Path, log_checksum: str) -> Path:
    """`runs/<log>_model`, or if that is taken, the first of `_model_2`, `_model_3` ... that is not."""
    name = f"{log.resolve().stem}_model"
    folder = Path("runs", name)
    numbers = itertools.count(2)
    while folder.is_file() or _why_taken(folder, log_checksum):
        folder = Path("runs", f"{name}_{next(numbers)}")
    return folder


def require_free(folder: Path, log_checksum: str) -> None:
    require_folder(folder)
    if cause := _why_taken(folder, log_checksum):
        raise InputError(f"{folder}: {cause}, and that would be overwritten. Choose another --out.")


def save_model(folder: Path, model_data: ModelData, result: Result, log_checksum: str) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    replace_file(folder / MODEL_FILE, as_text(model_data), private=True)
    checksums = {"log": log_checksum, "model": checksum_of([folder / MODEL_FILE])}
    save_result(folder, Result(result, sha256=checksums))


def _why_taken(folder: Path, log_checksum: str) -> str | None:
    if any(folder.glob(JOURNAL_FILE)) or any(folder.glob(f"*/{JOURNAL_FILE}")):
        return "holds a run and its result"
    model = folder / MODEL_FILE
    try:
        checksums = dict(read_result(folder / "result.json")["sha256"])
    except (KeyError, TypeError, ValueError):  # no result, or not one of ours
        checksums = {}
    if os.path.lexists(folder / "result.json") and checksums.get("log") != log_checksum:
        return "holds a result.json that is not known to be from this log"
    if os.path.lexists(model) and not (model.is_file() and checksums.get("model") == checksum_of([model])):
        return f"holds a {MODEL_FILE} that is not known to be from this log"
    return None
