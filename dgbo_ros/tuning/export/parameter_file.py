"""Changes values in a ROS parameter file by replacing their characters, so that all else stays as it is."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from dgbo_ros.core.config.document import parse_yaml
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.export.ros_values import element_of, split_element, typed_like
from dgbo_ros.tuning.study.parameters import Value

_PARAMETERS = "ros__parameters"
_TRUE_WORDS = {"y", "yes", "true", "on"}  # as ROS reads them
_FALSE_WORDS = {"n", "no", "false", "off"}
# ROS reads 010 as 8 and 1_000 as a text, unlike Python.
_UNUSUAL_NUMBER = re.compile(r"[+-]?0\d+|[\d.]+_[\d._]+")


@dataclass(frozen=True)
class Change:
    """Replaces the characters from `start` to `end`. If the file holds the value already, `new` is `old`."""

    node: str
    name: str
    line: int
    start: int
    end: int
    old: str
    new: str


class ParameterFile:
    def __init__(self, text: str, source: str) -> None:
        self.text = text
        self._source = source
        parse_yaml(text, source)  # for its errors and limits
        self._root = YAML(typ="safe", pure=True).compose(text)
        self.nodes: dict[str, dict[str, Node]] = {}
        for path, value in _leaves(self._root, ()):
            if _PARAMETERS in path:
                split = path.index(_PARAMETERS)
                node = "/".join(part.strip("/") for part in path[:split])
                self.nodes.setdefault(node, {})[".".join(path[split + 1 :])] = value
        if not self.nodes:
            raise InputError(f"{source}: has no '{_PARAMETERS}'. Give a ROS 2 parameter file.")

    def change(self, node: str | None, name: str, value: Value) -> Change:
        """The change that sets this parameter. With `node` None, the name alone must identify the node."""
        base = split_element(name)[0]
        owner = self._owner(node, base)
        held = self.nodes[owner][base]
        place = f"{self._source}:{held.start_mark.line + 1}"
        try:
            scalar = element_of(name, held.value if isinstance(held, SequenceNode) else held)
            if not _is_plain(scalar):
                raise InputError(f"{name} is not a plain value. Give it any one of its type.")
            if scalar.anchor or held.anchor:
                raise InputError(
                    f"{name} is shared through an anchor, so others would change too. Write it out."
                )
            value = typed_like(name, value, _read(scalar))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        start = scalar.start_mark.index
        end = scalar.end_mark.index
        old = self.text[start:end]
        already_there = value == _read(scalar) and not _UNUSUAL_NUMBER.fullmatch(old)
        new = old if already_there else _written(value, scalar.style)
        return Change(owner, name, scalar.start_mark.line + 1, start, end, old, new)

    def changed(self, changes: list[Change]) -> str:
        text = self.text
        by_start = {change.start: change for change in changes}
        for start in sorted(by_start, reverse=True):  # so that the places still to come do not move
            change = by_start[start]
            text = text[: change.start] + change.new + text[change.end :]
        return text

    def _owner(self, node: str | None, name: str) -> str:
        """A section of the node's own counts before one with wildcards."""
        matching = [each for each in self.nodes if node is None or _matches(each, node)]
        if not matching:
            raise InputError(
                f"{self._source}: has no node '{node}'. {suggest(node, self.nodes)} --node chooses one."
            )
        owners = [each for each in matching if name in self.nodes[each]]
        if not owners:
            known = [known for each in matching for known in self.nodes[each]]
            nearest = suggest(name, known)[:200]
            raise InputError(
                f"{self._source}: has no parameter '{name}'. Add it with any value of its type. {nearest}"
            )
        owners = [each for each in owners if "*" not in each] or owners
        if len(owners) > 1:
            raise InputError(
                f"{self._source}: '{name}' stands under {' and '.join(owners)}. Choose with --node."
            )
        return owners[0]


def _leaves(node: Node | None, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Node]]:
    if isinstance(node, MappingNode):
        for key, value in node.value:
            yield from _leaves(value, (*path, key.value))
    elif node is not None:
        yield path, node


def _is_plain(node: Node) -> bool:
    """Whether it is one value, neither empty nor a block of text."""
    if not isinstance(node, ScalarNode) or node.style in ("|", ">"):
        return False
    return bool(node.value or node.style)


def _matches(section: str, node: str) -> bool:
    """A file is often written without the namespace that a launch file gives its nodes, or with it."""
    pattern = re.escape(section).replace(r"\*\*/", "(.*/)?").replace(r"\*\*", ".*").replace(r"\*", "[^/]*")
    node = node.strip("/")
    return bool(re.fullmatch(f"(.*/)?{pattern}", node)) or section.endswith(f"/{node}")


def _read(scalar: ScalarNode) -> Any:
    """The value, in the type that ROS gives it."""
    if scalar.style:
        return scalar.value
    if scalar.value.lower() in _TRUE_WORDS | _FALSE_WORDS:
        return scalar.value.lower() in _TRUE_WORDS
    for kind in (int, float):
        try:
            return kind(scalar.value)
        except ValueError:
            continue
    return math.inf if scalar.value.lower().lstrip("+-") in (".inf", ".nan") else scalar.value


def _written(value: Value, style: str | None) -> str:
    """The value as YAML. `style` is the quote of the value that it replaces."""
    if isinstance(value, float):
        digits, separator, exponent = repr(value).partition("e")
        if "." not in digits:
            digits += ".0"  # 1e-05 would be a text to YAML 1.1
        return digits + separator + exponent
    is_bare_word = isinstance(value, str) and value.isidentifier() and _read(ScalarNode("", value)) == value
    if is_bare_word and not style:
        return str(value)
    return json.dumps(value, ensure_ascii=False)
