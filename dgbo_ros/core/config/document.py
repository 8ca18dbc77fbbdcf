"""A study as the user wrote it: YAML 1.2 as plain data, able to say which line each key came from."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from dgbo_ros.core import limits
from dgbo_ros.core.config.shipped import shipped_studies
from dgbo_ros.core.config.text import read_text, suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import YAML_DEPTH, YAML_VALUES

Key = tuple[str | int, ...]

_TAG = "tag:yaml.org,2002:"
StudySource = str | os.PathLike[str] | Mapping[str, Any]

# `algorithm: d-glis` is short for `algorithm: {name: d-glis}`, also when --set adds a key to it.
_SHORT_FORMS = {("algorithm",): "name"}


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


@dataclass
class Document:
    data: dict[str, Any]
    path: Path | None = None
    lines: dict[Key, int] = field(default_factory=dict)
    overrides: list[tuple[Key, str]] = field(default_factory=list)
    """The key that each `KEY=VALUE` set, in the order applied."""
    assignments: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.stem if self.path else "study"

    @property
    def folder(self) -> Path:
        """What the study's paths are relative to."""
        return self.path.absolute().parent if self.path else Path.cwd()

    def error(self, key: Key, message: str) -> InputError:
        """An error that starts with the file, line and key, or with the flag that set the key."""
        place = str(self.path or "study")
        prefixes = [key[:length] for length in range(len(key), 0, -1)]
        # A flag is to blame for what lies under its key, and for a block that it changed.
        flags = [flag for at, flag in self.overrides if key and at[: len(key)] == key[: len(at)]]
        if flags:
            place += f" (--set {flags[-1]})"
        elif self.path:
            place += f":{next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), 1)}"
        return InputError(": ".join(filter(None, [place, ".".join(map(str, key)), message])))

    def path_at(self, key: Key, name: str) -> Path:
        """The file or folder that a key names. One given by --set may also start from the working folder."""
        folders = [self.folder]
        if any(key[: len(overridden)] == overridden for overridden, _ in self.overrides):
            folders.append(Path.cwd())
        places = [folder / Path(name).expanduser() for folder in folders]
        for place in places:
            if os.path.exists(place):  # noqa: PTH110 (Path.exists raises if the name is too long)
                return place
        raise self.error(key, f"there is no file {places[-1]}. Give the path from the study's folder.")

    @contextmanager
    def blame(self, *key: str | int) -> Iterator[None]:
        """Attributes any InputError from the block to this key."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def override(self, assignment: str) -> None:
        """Applies one `dotted.key=value`, the value being YAML. `agents.*` stands for every agent."""
        dotted, equals, text = assignment.partition("=")
        parts = dotted.strip().split(".")
        if not equals or not all(parts):
            raise InputError(f"--set {assignment}: write it as KEY=VALUE, such as algorithm.variant=paper.")
        agents = self.data.get("agents")
        if parts[:2] == ["agents", "*"] and isinstance(agents, dict):
            paths = [["agents", str(name), *parts[2:]] for name in agents]
        else:
            paths = [parts]
        self.assignments.append(assignment)
        for path in paths:
            key = self._put(path, parse_yaml(text, f"--set {assignment}")[0])
            self.overrides.append((key, assignment))

    def _put(self, parts: list[str], value: Any) -> Key:
        """Sets the value at that path, making the mappings on the way, and returns its key."""
        table = self.data
        key: Key = ()
        while True:
            # Names may hold dots themselves, as Nav2's parameters do: the longest existing one wins.
            taken = next((n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in table), 1)
            name = ".".join(parts[:taken])
            parts = parts[taken:]
            key = (*key, name)
            if not parts:
                break
            inner = table.get(name)
            if key in _SHORT_FORMS and isinstance(inner, str):
                inner = {_SHORT_FORMS[key]: inner}
            table[name] = inner if isinstance(inner, dict) else {}
            table = table[name]
        table[name] = value
        return key


def open_document(source: StudySource, overrides: Sequence[str] = (), seed: int | None = None) -> Document:
    """Reads a file, a shipped study's name or a mapping, and applies `KEY=VALUE` overrides."""
    if isinstance(source, Mapping):
        document = Document(_plain(source))
    else:
        path = _locate(Path(source))
        data, lines = parse_yaml(read_text(path, limits.STUDY_BYTES), str(path))
        if not isinstance(data, dict):
            raise InputError(f"{path}:1: a study is a mapping of keys. `dgbo init` writes an example.")
        document = Document(data, path, lines)
    for assignment in overrides:
        document.override(assignment)
    if seed is not None:
        document.override(f"seed={seed}")
    return document


def _locate(path: Path) -> Path:
    if path.is_file():
        return path
    shipped = shipped_studies()
    if str(path) in shipped:
        return shipped[str(path)]
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name the study file in it, such as {path / 'study.yaml'}.")
    raise InputError(f"{path}: is neither a file nor a shipped study. {suggest(path, shipped)}")


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy in the types that a YAML file would give."""
    if depth > limits.YAML_DEPTH:
        raise InputError(
            f"study: is nested beyond the limit of {limits.YAML_DEPTH} levels. Does it hold itself?"
        )
    if isinstance(value, Mapping):
        return {str(name): _plain(item, depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
