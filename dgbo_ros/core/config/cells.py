"""Numbers in the cells of a table, written with a decimal point or with a decimal comma."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from datetime import datetime, timezone

from dateutil.parser import parse as parse_date

SEPARATOR = "\0"
"""Stands before each of several cells that are held in one string. No text file has it."""

_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_ROW_FORMS = {
    mark: re.compile(rf"(?:{SEPARATOR}(?:{form.pattern}|nan))*", re.ASCII) for mark, form in _FORMS.items()
}
_WORD = re.compile(rf"{SEPARATOR}[^0-9{SEPARATOR}]*(?![^{SEPARATOR}])")
_AS_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_FRACTION_OF_SECOND = re.compile(r"(?:(?<=:\d\d)[.,]|(?<=:\d\d:\d\d):(?=\d{3}))(\d+)")
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(?:(\d{1,6}):)?(\d{1,6}):(\d\d(?:\.\d+)?)")
# A spreadsheet runs these as a formula. A row that opens with "# " would be read as a comment.
_NEEDS_APOSTROPHE = re.compile(r"'*(\s*[=+\-@＝＋－＠]|#( |$))")

Readings = dict[str, float]
"""A cell's value under each decimal mark that fits it. `1,234` has two, and a word has none."""


def readings_of(cell: str) -> Readings:
    text = _normalised(cell).lstrip("'")
    return {
        mark: float(text.translate(_AS_PYTHON[mark])) for mark, form in _FORMS.items() if form.fullmatch(text)
    }


def marks_fitting(cells: str) -> list[str]:
    """The decimal marks under which all of these joined cells are numbers, but for those without a digit."""
    text = _without_words(cells)
    return [mark for mark, form in _ROW_FORMS.items() if form.fullmatch(text)]


def numbers_in(cells: str, mark: str) -> list[float]:
    """Those of joined cells under a mark that fits them, with NaN for a word."""
    return list(map(float, _without_words(cells).translate(_AS_PYTHON[mark]).split(SEPARATOR)[1:]))


def _without_words(cells: str) -> str:
    return _WORD.sub(SEPARATOR + "nan", _normalised(cells))


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def escaped(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) and not _FORMS["."].fullmatch(text) else text


def unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell) else cell


def decimal_marks(cells: Iterable[Collection[str]]) -> set[str]:
    """Those of the cells that can be read in only one way. They decide how the others are read."""
    return {mark for readings in cells if len(readings) == 1 for mark in readings}


def seconds_of(cell: str) -> float | None:
    """A date with a time, in seconds since 1970, or a clock's reading, in seconds since it showed zero.

    Without a time zone a date counts as UTC. Day and month may be swapped, which within a day changes no
    difference between two times.
    """
    # Python 3.10 reads neither a Z nor fractions of any length.
    text = _FRACTION_OF_SECOND.sub(lambda digits: f".{digits[1]:0<6.6}", cell.lstrip("'"))
    text = text.replace("Z", "+00:00")
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = map(float, clock.groups(default="0"))
        return 86400 * days + 3600 * hours + 60 * minutes + seconds
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            moment = parse_date(text, default=datetime(1970, 1, 1), ignoretz=True)  # 100 times slower
        except (ValueError, OverflowError):
            return None
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
