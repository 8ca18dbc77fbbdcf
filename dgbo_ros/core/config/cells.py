"""Numbers in the cells of a table, written with a decimal point or with a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timezone

from dateutil.parser import parse as parse_date

_FORMS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_AS_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_FRACTION_OF_SECOND = re.compile(r"(?:(?<=:\d\d)[.,]|(?<=:\d\d:\d\d):(?=\d{3}))(\d+)")
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(?:(\d{1,6}):)?(\d{1,6}):(\d\d(?:\.\d+)?)")
# A spreadsheet runs these as a formula. A row that opens with "# " would be read as a comment.
_NEEDS_APOSTROPHE = re.compile(r"'*(\s*[=+\-@＝＋－＠]|#( |$))")

Readings = dict[str, float]
"""A cell's value under each decimal mark that fits it. `1,234` has two, and a word has none."""


def readings_of(cell: str) -> Readings:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").lstrip("'")
    return {
        mark: float(text.translate(_AS_PYTHON[mark])) for mark, form in _FORMS.items() if form.fullmatch(text)
    }


def escaped(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) and not _FORMS["."].fullmatch(text) else text


def unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell) else cell


def decimal_marks(cells: Iterable[Readings]) -> set[str]:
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
