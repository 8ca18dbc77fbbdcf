"""Text for the terminal: warnings about a user's files, and other programs' words made harmless."""

import re
import sys
from collections.abc import Sequence
from functools import cache

# Control characters but for the tab and the newline, and those that reverse the direction of writing.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_MOST_LISTED = 8


def printable(text: str) -> str:
    """The text with everything spelt out that a terminal would obey, as `\\x1b`."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text.replace("\r\n", "\n"))


@cache
def warn_once(message: str) -> None:
    """A run reads a file several times, and for each agent that names it."""
    print(f"dgbo: warning: {printable(message)}", file=sys.stderr)


def on_lines(lines: Sequence[int]) -> str:
    """Such as `line 3`, or `lines 3, 4`."""
    more = f" and {len(lines) - _MOST_LISTED} more" if len(lines) > _MOST_LISTED else ""
    return f"line{'s' if len(lines) > 1 else ''} {', '.join(map(str, lines[:_MOST_LISTED]))}{more}"
