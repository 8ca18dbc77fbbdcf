"""Reading files that people and their programs saved, and suggesting what they meant."""

import difflib
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from bs4.dammit import EncodingDetector, UnicodeDammit

from dgbo_ros.core.errors import InputError

ROS_NAME = r"[A-Za-z](_?[A-Za-z0-9])*"
"""The pattern of one part of a name in ROS, such as a robot's namespace."""

_ENCODINGS = ["utf-8", "cp1252"]
_SAMPLE_BYTES = 1 << 16
_BLOCK_CHARACTERS = 1 << 18


def read_bytes(path: Path, most_bytes: int | None = None) -> bytes:
    with _reading(path), path.open("rb") as file:
        if most_bytes is None:
            return file.read()
        # A pipe or a device has no size, so what is read is measured too.
        if path.stat().st_size <= most_bytes and len(raw := file.read(most_bytes + 1)) <= most_bytes:
            return raw
    raise InputError(f"{path}: is larger than the limit of {most_bytes:,} bytes. Is it the right file?")


def version_of(path: Path) -> tuple[int, int, int]:
    """It changes when the file is written or replaced."""
    with _reading(path):
        status = path.stat()
    return status.st_ino, status.st_size, status.st_ctime_ns


def read_text(path: Path, most_bytes: int | None = None) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16 or Windows' Western encoding."""
    return "".join(read_blocks(path, most_bytes))


def read_blocks(path: Path, most_bytes: int | None = None) -> list[str]:
    """That text in blocks of whole lines, since one wide character doubles the size of a whole string."""
    blocks, _ = _decode(read_bytes(path, most_bytes))
    for block in blocks:
        _require_text(block, path)
    return [*blocks[:-1], *(last.rstrip("\x1a") for last in blocks[-1:])]


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """A file that may be too large to hold in memory, in the encoding of its first part."""
    with _reading(path):
        with path.open("rb") as file:
            sample = file.read(_SAMPLE_BYTES)
            while not sample[-2:].isascii() and (more := file.read(2)):  # do not end within a character
                sample += more
        blocks, encoding = _decode(sample)
        _require_text("".join(blocks)[:256], path)  # further on, zeros are what a power cut leaves
        with path.open(encoding=encoding, errors="replace") as text:
            yield text


def _decode(raw: bytes) -> tuple[list[str], str]:
    """The text in blocks of whole lines with plain newlines, and its encoding."""
    detector = EncodingDetector(raw, user_encodings=_ENCODINGS)

    def blocks(encoding: str, errors: str) -> Iterator[str]:
        with io.TextIOWrapper(io.BytesIO(detector.markup), encoding, errors) as text:
            while block := text.read(_BLOCK_CHARACTERS):
                yield block + text.readline()

    for encoding in detector.encodings:
        with suppress(UnicodeError, LookupError):
            return list(blocks(encoding, "strict")), encoding
    encoding = UnicodeDammit(raw, user_encodings=_ENCODINGS).original_encoding or "utf-8"  # it also warns
    return list(blocks(encoding, "replace")), encoding


def _require_text(text: str, path: Path) -> None:
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def suggest(word: object, valid: Iterable[object]) -> str:
    """A sentence that names the valid word nearest to `word`, or else all valid ones."""
    names = {str(name).casefold(): str(name) for name in valid}
    nearest = difflib.get_close_matches(str(word).casefold(), names, n=1)
    if nearest:
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"Use one of: {', '.join(names.values())}." if names else "Remove it."


def loosely(name: str) -> str:
    """The name without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name)).casefold()
