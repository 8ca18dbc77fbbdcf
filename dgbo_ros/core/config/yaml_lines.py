"""YAML 1.2 as plain Python data, with the line on which each key stands."""

from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import YAML_DEPTH, YAML_VALUES

Key = tuple[str | int, ...]

_TAG = "tag:yaml.org,2002:"


def parse_yaml(text: str, source: str) -> tuple[Any, dict[Key, int]]:
    """The data, in which every mapping key is text, and each key's line. Errors name `source`."""
    yaml = YAML(typ="safe", pure=True)
    try:
        root = yaml.compose(text)
    except MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, source)) from None
    except (YAMLError, RecursionError) as error:
        raise InputError(f"{source}: is not valid YAML ({str(error).splitlines()[0]}).") from None
    reader = _Reader(yaml, source)
    return (None if root is None else reader.read(root, ())), reader.lines


def _syntax_message(error: MarkedYAMLError, text: str, source: str) -> str:
    lines = text.split("\n")
    index = min((error.problem_mark or error.context_mark).line, len(lines) - 1)
    if "\t" in lines[index]:
        return f"{source}:{index + 1}: YAML does not allow a tab here. Indent with spaces."
    begun = error.context_mark.line if error.context_mark else index
    where = f" from line {begun + 1} on" if begun != index else ""
    return (
        f"{source}:{index + 1}: is not valid YAML ({error.problem}). "
        f"Check the indentation, brackets and quotes{where}, and that a space follows each colon."
    )


class _Reader:
    def __init__(self, yaml: YAML, source: str) -> None:
        self.lines: dict[Key, int] = {}
        self._yaml = yaml
        self._source = source
        self._values = 0

    def read(self, node: Node, key: Key) -> Any:
        self._values += 1
        if self._values > YAML_VALUES or len(key) > YAML_DEPTH:
            limits = f"{YAML_VALUES} values and {YAML_DEPTH} levels"
            raise self._error(node, f"the file unfolds beyond {limits}. Use fewer aliases")
        self.lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, MappingNode):
            return self._mapping(node, key)
        if isinstance(node, SequenceNode):
            return [self.read(item, (*key, index)) for index, item in enumerate(node.value)]
        kind = str(node.tag).removeprefix(_TAG)
        if kind in ("str", "timestamp", "value"):
            return node.value
        if kind not in ("int", "float", "bool", "null"):
            raise self._error(node, f"the tag '{node.tag}' is not supported. Put the value in quotes")
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, KeyError):
            raise self._error(node, f"'{node.value}' is not a valid {kind}. Put text in quotes") from None

    def _mapping(self, node: MappingNode, key: Key) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value in node.value:
            if not isinstance(name_node, ScalarNode):
                raise self._error(name_node, "a key must be a plain name")
            name = name_node.value
            if name_node.tag == _TAG + "merge":
                for part in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(part, MappingNode) or part is node:
                        raise self._error(name_node, "'<<' takes an alias of another mapping")
                    merged = {**self.read(part, (*key, "<<")), **merged}
            elif name in own:
                first = self.lines[(*key, name)]
                raise self._error(name_node, f"duplicate key '{name}', first on line {first}. Remove one")
            else:
                self.lines[(*key, name)] = name_node.start_mark.line + 1
                own[name] = self.read(value, (*key, name))
        return {**merged, **own}

    def _error(self, node: Node, message: str) -> InputError:
        return InputError(f"{self._source}:{node.start_mark.line + 1}: {message}.")
