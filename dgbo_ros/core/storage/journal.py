"""An append-only file of JSON records, one per line, each on disk before `append` returns."""

import fcntl
import json
import os
import zlib
from pathlib import Path
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import sync_folder, writing

JOURNAL_FORMAT = 2
JOURNAL_FILE = "journal.jsonl"
CARRY_OVER = "start again with --fresh, giving each agent a copy of its experiments.csv as history"
REPAIR = f"Nothing was changed. Restore the file, or {CARRY_OVER}."

Entry = dict[str, Any]


class InUse(InputError):
    """Another process holds the journal."""


class Journal:
    """Holds a lock on the file while open, so that two runs never share it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with writing(path):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._file = os.fdopen(
                os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600), "r+b", buffering=0
            )
            sync_folder(path.parent)
            sync_folder(path.parent.parent)
        try:
            lock(self._file.fileno(), path)
            self.entries, self._length = _parse(self._file.readall(), path)
            """What the file held when it was opened."""
        except BaseException:
            self._file.close()
            raise

    def append(self, entry: Entry) -> None:
        entry = {"format": JOURNAL_FORMAT, **entry}
        line = json.dumps({**entry, "crc": _checksum(entry)}, allow_nan=False).encode() + b"\n"
        with writing(self.path):
            size = self._file.seek(0, os.SEEK_END)
            if size > self._length:
                self._file.truncate(self._length)  # a torn line, on which nothing was ever based
            unwritten = b"\n" * (size < self._length) + line
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
            os.fsync(self._file.fileno())
        self._length += len(line)

    def close(self) -> None:
        self._file.close()


def read_journal(path: Path) -> list[Entry]:
    """The records so far, also of a journal that a running agent holds."""
    try:
        return _parse(path.read_bytes(), path)[0]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None


def find_journals(path: Path) -> list[Path]:
    """The file itself, that in an agent's folder, or those in a run's."""
    if path.name == JOURNAL_FILE and path.is_file():
        return [path]
    return sorted([*path.glob(JOURNAL_FILE), *path.glob(f"*/{JOURNAL_FILE}")]) if path.is_dir() else []


def lock(descriptor: int, path: Path) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        fix = "Wait for it, close any dgbo_ros.Study that is still open, or choose another --out."
        raise InUse(f"{path}: another run is using this. {fix}") from None


def _parse(content: bytes, path: Path) -> tuple[list[Entry], int]:
    """The records, and the length of their lines with a newline after each."""
    entries: list[Entry] = []
    length = 0
    lines = content.split(b"\n")
    for number, line in enumerate(lines, start=1):
        entry = _verified(line, path)
        if entry is None and number == len(lines):
            break
        if entry is None:
            raise InputError(f"{path}:{number}: this record is damaged. {REPAIR}")
        entries.append(entry)
        length += len(line) + 1
    return entries, length


def _verified(line: bytes, path: Path) -> Entry | None:
    try:
        entry = json.loads(line)
    except ValueError:
        return None
    if not isinstance(entry, dict):
        return None
    if isinstance(entry.get("format"), int) and entry["format"] > JOURNAL_FORMAT:
        raise InputError(f"{path}: has format {entry['format']}, from a newer dgbo_ros. Upgrade to open it.")
    return entry if entry.pop("crc", None) == _checksum(entry) else None


def _checksum(entry: Entry) -> int:
    return zlib.crc32(json.dumps(entry).encode())
