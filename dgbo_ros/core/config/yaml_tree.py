"""YAML as a tree of texts with their places. It is parsed by libyaml, as in ROS, and within the limits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import yaml

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import YAML_DEPTH, YAML_KEYS, YAML_VALUES

_TAG_PREFIX = "tag:yaml.org,2002:"
_TOO_DEEP = f"is nested beyond the limit of {YAML_DEPTH} levels. Check the brackets, or flatten it"


@dataclass(eq=False, slots=True)
class Node:
    """An alias is the very node of its anchor. `start` and `end` count characters, and `line` from 1."""

    kind: Literal["scalar", "list", "mapping"]
    line: int
    column: int
    start: int
    end: int
    anchor: str | None
    tag: str = ""
    text: str = ""
    style: str = ""
    """A scalar's quote or block mark, or `{` for a list or a mapping in brackets."""
    children: list["Node"] = field(default_factory=list)
    """In a mapping, keys and values alternate."""
    size: int = 1
    """Its number of values once aliases are expanded, as is `depth` its number of levels."""
    depth: int = 0

    @property
    def pairs(self) -> Iterator[tuple["Node", "Node"]]:
        return zip(self.children[::2], self.children[1::2], strict=True)

    @property
    def is_merge_key(self) -> bool:
        return self.text == "<<" and not self.style


def compose(text: str, source: str) -> list[Node]:
    """The root of each document. Errors name `source`."""
    composer = _Composer(source)
    try:
        for event in yaml.parse(text, yaml.CBaseLoader):
            composer.take(event)
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, source)) from None
    except (yaml.YAMLError, UnicodeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{source}: is not valid YAML ({cause}). Remove that character.") from None
    return composer.roots


def merged_mappings(key: Node, value: Node, source: str) -> list[Node]:
    """Those that a `<<` brings in. An earlier one counts before a later one."""
    parts = value.children if value.kind == "list" else [value]
    if any(part.kind != "mapping" for part in parts):
        raise InputError(f"{source}:{key.line}: '<<' takes an alias of another mapping.")
    return parts


class _Composer:
    """Checks the limits as it goes, so that no more of a file is parsed than they allow."""

    def __init__(self, source: str) -> None:
        self.roots: list[Node] = []
        self._source = source
        self._open: list[Node] = []
        self._anchors: dict[str, Node] = {}
        self._values = 0
        self._aliased_values = 0

    def take(self, event: Any) -> None:
        if isinstance(event, yaml.ScalarEvent):
            node = _node("scalar", event)
            node.text, node.style = event.value, event.style or ""
            self._begin(node, node.line)
            self._finish(node)
        elif isinstance(event, yaml.CollectionStartEvent):
            node = _node("mapping" if isinstance(event, yaml.MappingStartEvent) else "list", event)
            node.style = "{" if event.flow_style else ""
            self._begin(node, node.line)
            self._open.append(node)
        elif isinstance(event, yaml.CollectionEndEvent):
            self._finish(self._open.pop())
        elif isinstance(event, yaml.AliasEvent):
            self._take_alias(event.anchor, event.start_mark.line + 1)

    def _take_alias(self, anchor: str, line: int) -> None:
        if anchor not in self._anchors:
            problem = f"no '&{anchor}' has ended before '*{anchor}'. Define it above, or put text in quotes"
            raise InputError(f"{self._source}:{line}: {problem}.")
        node = self._anchors[anchor]
        self._aliased_values += node.size
        self._begin(node, line)
        self._attach(node)

    def _begin(self, node: Node, line: int) -> None:
        if not self._expects_key():
            self._values += node.size
        elif node.kind != "scalar":
            raise InputError(f"{self._source}:{line}: a key must be a plain name.")
        elif len(self._open[-1].children) == 2 * YAML_KEYS:
            problem = f"the mapping has more than the limit of {YAML_KEYS:,} keys. Is it the right file?"
            raise InputError(f"{self._source}:{self._open[-1].line}: {problem}")
        if len(self._open) + node.depth > YAML_DEPTH:
            problem = _TOO_DEEP
        elif self._values <= YAML_VALUES:
            return
        elif 2 * self._aliased_values > self._values:
            problem = f"its aliases unfold beyond the limit of {YAML_VALUES:,} values. Use fewer aliases"
        else:
            problem = f"has more than the limit of {YAML_VALUES:,} values. Shorten it"
        raise InputError(f"{self._source}:{line}: {problem}.")

    def _finish(self, node: Node) -> None:
        if node.anchor:
            self._anchors[node.anchor] = node
        self._attach(node)

    def _attach(self, node: Node) -> None:
        if not self._open:
            self.roots.append(node)
            return
        parent = self._open[-1]
        if not self._expects_key():
            parent.size += node.size
            parent.depth = max(parent.depth, node.depth + 1)
        parent.children.append(node)

    def _expects_key(self) -> bool:
        return bool(self._open) and self._open[-1].kind == "mapping" and not len(self._open[-1].children) % 2


def _node(kind: Literal["scalar", "list", "mapping"], event: Any) -> Node:
    start = event.start_mark
    tag = event.tag.removeprefix(_TAG_PREFIX) if event.tag else ""
    return Node(kind, start.line + 1, start.column, start.index, event.end_mark.index, event.anchor, tag)


def _syntax_message(error: Any, text: str, source: str) -> str:
    lines = re.split(r"\r\n?|\n", text)
    index = min((error.problem_mark or error.context_mark).line, len(lines) - 1)
    if "nesting depth" in error.problem:  # libyaml reads ahead, and so may reach its own limit first
        return f"{source}:{index + 1}: {_TOO_DEEP}."
    if "\t" in lines[index]:
        return f"{source}:{index + 1}: YAML does not allow a tab here. Indent with spaces."
    if lines[index].startswith("```"):
        return f"{source}:{index + 1}: ``` is a mark of Markdown, not of YAML. Remove the line."
    begun = error.context_mark.line if error.context_mark else index
    for near in (index, begun, max(index - 1, 0)):
        if "\xa0" in lines[min(near, index)]:
            return f"{source}:{near + 1}: holds a no-break space, as pasted text may. Type a plain one."
    where = f" from line {begun + 1} on" if begun != index else ""
    return (
        f"{source}:{index + 1}: is not valid YAML ({error.problem}). "
        f"Check the indentation, brackets and quotes{where}, and that a space follows each colon."
    )
