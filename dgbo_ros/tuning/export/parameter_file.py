"""A ROS parameter file, resolved as `rcl` and `rclcpp` do.

Sections of one spelling are joined where the first of them stands. Of those that match a node, the last one
wins, even if it has wildcards and an earlier one names the node. Aliases and merges, which `rcl` refuses, are
resolved as the launch system does before it hands a file on.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from dgbo_ros.core.config.yaml_tree import Node, compose, merged_mappings
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.export.node_names import Pattern, matches, pattern_of
from dgbo_ros.tuning.study.parameters import Value

PARAMETERS = "ros__parameters"
_TRUTH_WORDS = {
    spelling: truth
    for truth, words in ((True, "y yes true on"), (False, "n no false off"))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}
_INTEGERS = {r"[+-]?0[xX][\da-fA-F]{1,15}": 16, r"[+-]?0[0-7]{0,21}": 8, r"[+-]?[1-9]\d{0,18}": 10}
_REAL = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|\.?(inf|nan)|infinity)", re.IGNORECASE | re.ASCII)
# A key that is repeated keeps a value of each type, and a node takes the first of these that it finds.
_TYPE_ORDER = (bool, int, float, str, list)


@dataclass(eq=False)
class Section:
    spelling: str
    pattern: Pattern
    key: Node
    """Its last `ros__parameters`, as is `block` what stands under that."""
    block: Node
    parameters: dict[str, Node] = field(default_factory=dict)


class ParameterFile:
    def __init__(self, text: str, source: str) -> None:
        self.text = text
        self.source = source
        self.roots = compose(text, source)
        self.sections: dict[str, Section] = {}
        """By their spelling, from the weakest to the strongest."""
        for root in self.roots:
            self._find_sections(root, ())
        if not self.sections:
            raise InputError(
                f"{source}: has no node with '{PARAMETERS}', which has two underscores. "
                "Give a ROS 2 parameter file."
            )
        self._holders: dict[str, list[Section]] = {}
        for section in self.sections.values():
            for name in section.parameters:
                self._holders.setdefault(name, []).append(section)

    def holders(self, name: str) -> list[Section]:
        return self._holders.get(name, [])

    def winner(self, node: Pattern, name: str) -> Section | None:
        """The section from which a node loads the parameter."""
        return next((each for each in reversed(self.holders(name)) if matches(each.pattern, node)), None)

    def loaded(self, node: Pattern, name: str) -> Any:
        section = self.winner(node, name)
        return value_of(section.parameters[name]) if section else None

    def _find_sections(self, mapping: Node, path: tuple[str, ...]) -> None:
        spelling = "/".join(path).replace("//", "/")
        for key, value in self._pairs(mapping):
            if key.text != PARAMETERS:
                self._find_sections(value, (*path, key.text))
            elif pattern := pattern_of(spelling):
                section = self.sections.setdefault(spelling, Section(spelling, pattern, key, value))
                section.key, section.block = key, value
                self._find_parameters(value, "", section.parameters)

    def _find_parameters(self, mapping: Node, prefix: str, found: dict[str, Node]) -> None:
        for key, value in self._pairs(mapping):
            name = prefix + key.text
            if value.kind == "mapping":
                self._find_parameters(value, f"{name}.", found)
            elif name not in found or _type_rank(value) <= _type_rank(found[name]):
                found[name] = value

    def _pairs(self, node: Node) -> Iterator[tuple[Node, Node]]:
        if node.kind != "mapping":
            return
        taken = {key.text for key, _ in node.pairs}
        for key, value in node.pairs:
            if not key.is_merge_key:
                yield key, value
                continue
            for part in merged_mappings(key, value, self.source):
                merged = [pair for pair in self._pairs(part) if pair[0].text not in taken]
                taken.update(merged_key.text for merged_key, _ in merged)
                yield from merged


def value_of(node: Node) -> Any:
    """In the type that ROS gives it."""
    if node.kind != "scalar":
        return [value_of(child) for child in node.children]
    return node.text if node.style in ("'", '"') or node.tag == "str" else plain_value(node.text)


def plain_value(text: str) -> Value:
    """What ROS makes of a text without quotes. 010 is 8 to it, and 1_000 a text."""
    if text in _TRUTH_WORDS:
        return _TRUTH_WORDS[text]
    for form, base in _INTEGERS.items():
        if re.fullmatch(form, text, re.ASCII):
            return int(text, base)
    return float(re.sub(r"\.(?=[iInN])", "", text)) if _REAL.fullmatch(text) else text


def _type_rank(node: Node) -> int:
    return _TYPE_ORDER.index(type(value_of(node)))
