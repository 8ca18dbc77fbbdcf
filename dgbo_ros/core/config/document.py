"""A study as the user wrote it: YAML 1.2 as plain data, able to say which line each key came from."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dgbo_ros.core import limits
from dgbo_ros.core.config.shipped import shipped_studies
from dgbo_ros.core.config.text import read_text, suggest
from dgbo_ros.core.config.yaml_tree import Node, compose, merged_mappings
from dgbo_ros.core.errors import InputError

Key = tuple[str | int, ...]

StudySource = str | os.PathLike[str] | Mapping[str, Any]

# `algorithm: d-glis` is short for `algorithm: {name: d-glis}`, also when --set adds a key to it.
_SHORT_FORMS = {("algorithm",): "name"}

# What a scalar without quotes is in YAML 1.2, and how its value follows from it.
_KINDS: dict[str, tuple[re.Pattern[str], Callable[[str], Any]]] = {
    "null": (re.compile(r"|~|null|Null|NULL"), lambda _: None),
    "bool": (re.compile(r"true|True|TRUE|false|False|FALSE"), lambda text: text[0] in "tT"),
    "int": (
        re.compile(r"[+-]?([0-9][0-9_]*|0x[0-9a-fA-F_]+|0o[0-7_]+|0b[01_]+)"),
        lambda text: int(text, 10 if text.lstrip("+-").isdecimal() else 0),
    ),
    "float": (
        re.compile(r"[+-]?(([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9][0-9_]*)([eE][+-]?[0-9]+)?|\.(?i:inf|nan))"),
        lambda text: float(re.sub(r"\.(?=[iInN])", "", text)),
    ),
}


def parse_yaml(text: str, source: str) -> tuple[Any, dict[Key, int]]:
    """The data, in which every mapping key is text, and each key's line. Errors name `source`."""
    roots = [root for root in compose(text, source) if root.kind != "scalar" or root.text or root.style]
    if len(roots) > 1:
        raise InputError(f"{source}:{roots[1].line}: a second document begins here. Remove the '---'.")
    reader = _Reader(source)
    return (reader.read(roots[0], ()) if roots else None), reader.lines


class _Reader:
    def __init__(self, source: str) -> None:
        self.lines: dict[Key, int] = {}
        self._source = source

    def read(self, node: Node, key: Key) -> Any:
        self.lines.setdefault(key, node.line)
        if node.kind == "mapping":
            return self._mapping(node, key)
        if node.kind == "list":
            return [self.read(item, (*key, index)) for index, item in enumerate(node.children)]
        return self._scalar(node)

    def _scalar(self, node: Node) -> Any:
        if node.tag in ("str", "timestamp", "!") or (node.style and not node.tag):
            return node.text
        if node.tag and node.tag not in _KINDS:
            raise self._error(node, f"the tag '{node.tag}' is not supported. Put the value in quotes")
        for kind, (form, convert) in _KINDS.items():
            if node.tag in ("", kind) and form.fullmatch(node.text):
                try:
                    return convert(node.text.replace("_", ""))
                except ValueError:
                    raise self._error(node, f"'{node.text[:40]}' is no usable number. Correct it") from None
        if node.tag:
            raise self._error(node, f"'{node.text}' is not a valid {node.tag}. Put text in quotes")
        return node.text

    def _mapping(self, node: Node, key: Key) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value in node.pairs:
            name = name_node.text
            if name_node.is_merge_key:
                for part in merged_mappings(name_node, value, self._source):
                    merged = {**self.read(part, (*key, "<<")), **merged}
            elif name in own:
                first = self.lines[(*key, name)]
                raise self._error(name_node, f"duplicate key '{name}', first on line {first}. Remove one")
            else:
                self.lines[(*key, name)] = name_node.line
                own[name] = self.read(value, (*key, name))
        return {**merged, **own}

    def _error(self, node: Node, message: str) -> InputError:
        return InputError(f"{self._source}:{node.line}: {message}.")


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
