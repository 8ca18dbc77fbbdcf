"""Names of nodes, and the patterns that head the sections of a parameter file."""

import itertools
import re
from collections.abc import Iterable
from functools import lru_cache

Pattern = tuple[str, ...]
"""The parts between the slashes. `*` stands for one part, and `**` for any number, also none."""

_WILDCARDS = ("*", "**")
_ANY = "?"  # a part that no file names


def pattern_of(text: str) -> Pattern:
    return tuple(part for part in text.split("/") if part)


def spelt(pattern: Pattern) -> str:
    return "/" + "/".join(pattern)


def is_wild(pattern: Pattern) -> bool:
    return "*" in pattern or "**" in pattern


def names_a_node(pattern: Pattern) -> bool:
    """As `/**/follower` does, unlike `/rover/**`."""
    return pattern[-1] not in _WILDCARDS


def matches(pattern: Pattern, node: Pattern) -> bool:
    return bool(_regex(pattern).fullmatch(spelt(node))) if is_wild(pattern) else pattern == node


def includes(pattern: Pattern, other: Pattern) -> bool:
    """Whether it matches every node that the other matches."""
    return all(matches(pattern, node) for node in _examples(other))


def telling_nodes(patterns: Iterable[Pattern]) -> list[Pattern]:
    """Nodes that between them show what any node loads from these patterns, also where they overlap."""
    distinct = dict.fromkeys(patterns)
    nodes = [node for pattern in distinct for node in _examples(pattern)]
    wild_nodes = [node for pattern in distinct if is_wild(pattern) for node in _examples(pattern)]
    crossed = itertools.product({node[:-1] for node in wild_nodes}, {node[-1] for node in wild_nodes})
    return list(dict.fromkeys([*nodes, *sorted((*namespace, name) for namespace, name in crossed)]))


@lru_cache(maxsize=10_000)
def _examples(pattern: Pattern) -> list[Pattern]:
    if not is_wild(pattern):
        return [pattern]
    fillings = [{"*": (_ANY,), "**": (_ANY,) * count} for count in range(3)]
    nodes = (tuple(each for part in pattern for each in filling.get(part, (part,))) for filling in fillings)
    return [node for node in nodes if node]


@lru_cache(maxsize=1000)
def _regex(pattern: Pattern) -> re.Pattern[str]:
    wildcards = {"*": "/[^/]+", "**": "(?:/[^/]+)*"}
    return re.compile("".join(wildcards.get(part) or re.escape(f"/{part}") for part in pattern))
