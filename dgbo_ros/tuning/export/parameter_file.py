"""Changes values in a ROS parameter file by replacing their characters, so that all else stays as it is."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.config.yaml_lines import parse_yaml
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.export.ros_values import element_of, split_element, typed_like
from dgbo_ros.tuning.study.parameters import Value

_PARAMETERS = "ros__parameters"
_TRUTHS = {"y", "yes", "true", "on", "n", "no", "false", "off"}  # as ROS reads them


@dataclass(frozen=True)
class Change:
    node: str
    name: str
    line: int
    start: int
    end: int
    old: str
    new: str


class ParameterFile:
    def __init__(self, text: str, source: str) -> None:
        self.text, self._source = text, source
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
        """`node` is None where the name alone must tell."""
        base = split_element(name)[0]
        owner = self._owner(node, base)
        held = self.nodes[owner][base]
        place = f"{self._source}:{held.start_mark.line + 1}"
        try:
            scalar = element_of(name, held.value if isinstance(held, SequenceNode) else held)
            if (
                not isinstance(scalar, ScalarNode)
                or not (scalar.value or scalar.style)
                or scalar.style in ("|", ">")
            ):
                raise InputError(f"{name} is not a plain value. Give it any one of its type.")
            if scalar.anchor or held.anchor:
                raise InputError(
                    f"{name} is shared through an anchor, so others would change too. Write it out."
                )
            new = _written(typed_like(name, value, _read(scalar)), scalar.style)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        start, end = scalar.start_mark.index, scalar.end_mark.index
        return Change(owner, name, scalar.start_mark.line + 1, start, end, self.text[start:end], new)

    def changed(self, changes: list[Change]) -> str:
        text = self.text
        for change in sorted({each.start: each for each in changes}.values(), key=lambda each: -each.start):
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


def _matches(section: str, node: str) -> bool:
    """A file is often written without the namespace that a launch file gives its nodes, or with it."""
    pattern = re.escape(section).replace(r"\*\*/", "(.*/)?").replace(r"\*\*", ".*").replace(r"\*", "[^/]*")
    node = node.strip("/")
    return bool(re.fullmatch(f"(.*/)?{pattern}", node)) or section.endswith(f"/{node}")


def _read(scalar: ScalarNode) -> Any:
    if scalar.style:
        return scalar.value
    if scalar.value.lower() in _TRUTHS:
        return True
    for kind in (int, float):
        try:
            return kind(scalar.value)
        except ValueError:
            continue
    return math.inf if scalar.value.lower().lstrip("+-") in (".inf", ".nan") else scalar.value


def _written(value: Value, style: str | None) -> str:
    if isinstance(value, float):
        digits, _, exponent = repr(value).partition("e")  # 1e-05 would be a text to YAML 1.1
        return f"{digits if '.' in digits else digits + '.0'}{exponent and 'e'}{exponent}"
    if (
        isinstance(value, str)
        and not style
        and value.isidentifier()
        and _read(ScalarNode("", value)) == value
    ):
        return value
    return json.dumps(value, ensure_ascii=False)
