"""Reading files that people and their programs saved, and suggesting what they meant."""

import codecs
import difflib
from collections.abc import Iterable
from pathlib import Path

from dgbo_ros.core.errors import InputError


def read_text(path: Path, most_bytes: int | None = None) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16 or Windows' Western encoding."""
    try:
        with path.open("rb") as file:
            raw = file.read(-1 if most_bytes is None else most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if most_bytes is not None and len(raw) > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes:,} bytes. Is it the right file?")
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if utf16 else ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")


def suggest(word: object, valid: Iterable[object]) -> str:
    """A sentence that names the valid word nearest to `word`, or else all valid ones."""
    names = {str(name).casefold(): str(name) for name in valid}
    nearest = difflib.get_close_matches(str(word).casefold(), names, n=1)
    if nearest:
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"Use one of: {', '.join(names.values())}." if names else "Remove it."
