"""A study as text, with ranges around a node's present values."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_WORDS = ("true", "false", "null")


class Range(NamedTuple):
    low: float
    high: float
    start: float
    step: float = 0


def around(
    value: float, down: float = 2, up: float = 2, low: float = -math.inf, high: float = math.inf
) -> Range | None:
    """From `down` times smaller to `up` times larger, within the bounds. None if that leaves no room."""
    ends = sorted(float(f"{end:.3g}") if end != value else end for end in (value / down, value * up))
    if isinstance(value, int):
        ends = [math.floor(ends[0]) or int(value > 0), math.ceil(ends[1]) or -int(value < 0)]
    low, high = min(max(ends[0], low), value), max(min(ends[1], high), value)
    return Range(low, high, value) if low < high else None


@dataclass
class Draft:
    subject: str
    node: str
    """Absolute, or relative to each agent's namespace, as are all names."""
    ranges: dict[str, Range]
    episode: list[str]
    """The lines under `ros` that drive and score it."""
    cost: str
    limits: list[str] = field(default_factory=list)
    hardware: list[str] = field(default_factory=list)
    spare: dict[str, Range] = field(default_factory=dict)
    """Further parameters, which are written as comments."""
    course: str | None = None
    """The shipped path that the study names."""
    advice: list[str] = field(default_factory=list)
    """What the user must look at before the first run."""

    def text(self, agents: Sequence[str]) -> str:
        first, *others = map(scalar, agents)
        lines = [
            f"# Tunes {self.subject}. See docs/own-nodes.md.",
            *(f"# {line}" for line in self.advice),
            f"budget: {max(30, 6 * len(self.ranges))}",
            "parameters:",
            *(f"  {scalar(name)}: {_bounds(each)}" for name, each in self.ranges.items()),
            *(f"  # {scalar(name)}: {_bounds(each)}" for name, each in self.spare.items()),
            "start:  # the present values",
            *(f"  {scalar(name)}: {each.start!r}" for name, each in self.ranges.items()),
            *(f"  # {scalar(name)}: {each.start!r}" for name, each in self.spare.items()),
            f"cost: {self.cost}  # it can be changed later, without driving again",
            *([f"limits: {json.dumps(self.limits)}"] if self.limits else []),
            *(["hardware:", *(f"  {line}" for line in self.hardware)] if self.hardware else []),
            "agents:",
            f"  {first}: &robot",
            "    objective:",
            "      ros:",
            f"        node: {scalar(self.node)}",
            *(f"        {line}" for line in self.episode),
            *(f"  {other}: *robot" for other in others),
        ]
        return "\n".join(lines) + "\n"


def scalar(text: Any) -> str:
    """As YAML that reads back as the same text."""
    is_plain = re.fullmatch(r"[A-Za-z/][\w./]*", str(text), re.ASCII) and str(text).lower() not in _WORDS
    return str(text) if is_plain else json.dumps(str(text))


def _bounds(each: Range) -> str:
    is_whole = isinstance(each.start, int)
    low, high = (int(end) if is_whole else float(end) for end in (each.low, each.high))
    keys = [f"low: {low!r}", f"high: {high!r}", *["type: int"] * is_whole]
    if each.step:
        keys.append(f"step: {each.step!r}")
    elif not is_whole and 0 < 3 * low < high:
        keys.append("log: true")
    return f"{{{', '.join(keys)}}}"
