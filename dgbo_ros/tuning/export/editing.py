"""Changes values in a ROS parameter file by replacing their characters, so that all else stays as it is."""

import json
import re
from collections import defaultdict
from typing import Any, NamedTuple

from dgbo_ros.core.config.yaml_tree import Node
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.export.node_names import Pattern, includes, matches, spelt, telling_nodes
from dgbo_ros.tuning.export.parameter_file import PARAMETERS, ParameterFile, Section, plain_value, value_of
from dgbo_ros.tuning.export.ros_values import element_of, split_element, typed_like
from dgbo_ros.tuning.export.targets import Assignment, missing_parameter

_SUBSTITUTION = re.compile(r"\$\((\S+) ?([^()]*)\)")
_LINE_END = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
_RESERVED_WORDS = {"null", "y", "n", "yes", "no", "true", "false", "on", "off"}  # to some reader of YAML


class Change(NamedTuple):
    """For the user to read. `line` is of the changed file."""

    line: int
    node: str
    name: str
    old: str
    new: str


def edited(file: ParameterFile, assignments: list[Assignment]) -> tuple[str, list[Change]]:
    """The new text. It is read back, to check that these nodes load these values, and no other changes."""
    groups: dict[str, dict[Pattern, list[Assignment]]] = defaultdict(lambda: defaultdict(list))
    for assignment in assignments:
        groups[split_element(assignment.name)[0]][assignment.nodes].append(assignment)
    editor = _Editor(file)
    expected: dict[tuple[Pattern, str], Any] = {}
    for name, by_nodes in groups.items():
        nodes = telling_nodes([*(section.pattern for section in file.holders(name)), *by_nodes])
        expected.update({(node, name): file.loaded(node, name) for node in nodes})
        for pattern, group in by_nodes.items():
            members = [node for node in nodes if matches(pattern, node)]
            expected.update(
                {(node, name): value for node, value in editor.assign(name, group, members).items()}
            )
    text = editor.text()
    try:
        after = ParameterFile(text, file.source)
    except InputError:
        raise InputError(
            f"{file.source}: a section must be added, which its layout does not allow. "
            "Give the tuned node a section of its own at the end, with the tuned parameters."
        ) from None
    _check(file, after, expected)
    return text, _changes(file, after, list(groups))


class _Editor:
    def __init__(self, file: ParameterFile) -> None:
        self._file = file
        self._newline = next((mark for mark in ("\r\n", "\r") if mark in file.text), "\n")
        self._replaced: dict[tuple[int, int], str] = defaultdict(str)
        """By the places of the characters. Where there are none, it is inserted."""
        self._added: dict[str, list[str]] = defaultdict(list)
        """The lines of each new section."""
        self._claims: dict[Node, Assignment] = {}

    def assign(self, name: str, group: list[Assignment], members: list[Pattern]) -> dict[Pattern, Any]:
        """Sets one parameter of the nodes of one pattern. Returns what each of these `members` is to load."""
        pattern = group[0].nodes
        winners = {node: section for node in members if (section := self._file.winner(node, name))}
        if not winners:
            raise self._missing(name, pattern)
        own = [section for section in self._file.holders(name) if includes(pattern, section.pattern)]
        for section in own:
            self._replace(section.parameters[name], group)
        wanted = {node: self._wanted(section.parameters[name], group) for node, section in winners.items()}
        overruled = [
            node
            for node, section in winners.items()
            if section not in own and wanted[node] != self._file.loaded(node, name)
        ]
        if overruled:
            value = wanted[overruled[0]]
            self._override(
                pattern, f"{_written(name)}: {_written(value)}", name, [*map(winners.get, overruled)]
            )
            return dict.fromkeys(members, value) | wanted
        return wanted

    def text(self) -> str:
        text = self._file.text
        for (start, end), new in sorted(self._replaced.items(), reverse=True):  # so that no place moves
            text = text[:start] + new + text[end:]
        lines = []
        for spelling, parameters in self._added.items():
            heading = spelling if re.fullmatch(r"[\w/][\w/*]*", spelling) else json.dumps(spelling)
            lines += [f"{heading}:", f"  {PARAMETERS}:", *(f"    {line}" for line in parameters)]
        if lines and not text.endswith(("\n", "\r")):
            text += self._newline
        indent = " " * self._file.roots[-1].column
        return text + "".join(indent + line + self._newline for line in lines)

    def _wanted(self, held: Node, group: list[Assignment]) -> Any:
        """The parameter's whole value after these assignments."""
        value = value_of(held)
        for assignment in group:
            index = split_element(assignment.name)[1]
            element = self._typed(held, assignment)[1]
            value = element if index is None else [*value[:index], element, *value[index + 1 :]]
        return value

    def _replace(self, held: Node, group: list[Assignment]) -> None:
        for assignment in group:
            scalar, value = self._typed(held, assignment)
            if value == value_of(scalar):
                continue
            if scalar.anchor or held.anchor:
                raise InputError(
                    f"{self._file.source}:{held.line}: {assignment.name} is shared through an anchor, so "
                    "others would change too. Write it out."
                )
            self._replaced[scalar.start, scalar.end] = _written(
                value, quoted=bool(scalar.style or scalar.tag)
            )

    def _typed(self, held: Node, assignment: Assignment) -> tuple[Node, Any]:
        """The scalar that the assignment is about, and the value in its type."""
        name = assignment.name
        try:
            scalar = element_of(name, held.children if held.kind == "list" else held)
            if scalar.kind != "scalar" or scalar.style in ("|", ">") or not (scalar.text or scalar.style):
                raise InputError(f"{name} is not a plain value. Give it any one of its type.")
            if found := _SUBSTITUTION.search(scalar.text):
                origin = f"the launch argument '{found[2]}'" if found[1] == "var" else f"'{found[0]}'"
                raise InputError(
                    f"{name} comes from {origin}. Give that the value {assignment.value}, or write any value "
                    "of its type here and export again."
                )
            if scalar.style and not isinstance(assignment.value, str):
                raise InputError(f"{name} stands in quotes, which makes it a text to ROS. Remove them.")
            value = typed_like(name, assignment.value, value_of(scalar))
            first = self._claims.setdefault(scalar, assignment)
            is_override = first.source == assignment.source and first.nodes != assignment.nodes
            if first.value != assignment.value and not is_override:
                raise InputError(
                    f"{spelt(first.nodes)} needs {first.value} and {spelt(assignment.nodes)} needs "
                    f"{assignment.value}, but two different values cannot share this one line. "
                    f"Give each node its own {name}, or export for one at a time with --node."
                )
        except InputError as error:
            raise InputError(f"{self._file.source}:{held.line}: {error}") from None
        return scalar, value

    def _override(self, pattern: Pattern, line: str, name: str, rivals: list[Section | None]) -> None:
        """Adds the line to a section of these nodes that counts before the rivals, or else to a new one."""
        for section in reversed(self._file.sections.values()):
            if section in rivals:
                break
            if section.pattern == pattern and name not in section.parameters and self._insert(section, line):
                return
        # ROS joins a section to an earlier one of its spelling, and the launch system drops the earlier.
        for spelling in (spelt(pattern), spelt(pattern)[1:]):
            if spelling not in self._file.sections:
                self._added[spelling].append(line)
                return
        raise InputError(
            f"{self._file.source}: a later section with wildcards overrides {name} of {spelt(pattern)}. "
            "Move that section to the top of the file."
        )

    def _insert(self, section: Section, line: str) -> bool:
        block = section.block
        if block.kind != "mapping" or not block.children or block.anchor:
            return False
        first_key = block.children[0]
        if block.style:
            self._replaced[first_key.start, first_key.start] += f"{line}, "
        else:
            line_end = _LINE_END.search(self._file.text, section.key.end)
            assert line_end, "a block begins on a later line than its key"
            place = line_end.end()
            self._replaced[place, place] += " " * first_key.column + line + self._newline
        return True

    def _missing(self, name: str, pattern: Pattern) -> InputError:
        related = [
            each
            for each in self._file.sections.values()
            if includes(pattern, each.pattern) or includes(each.pattern, pattern)
        ]
        return missing_parameter(self._file, name, related, f" for {spelt(pattern)}")


def _check(before: ParameterFile, after: ParameterFile, expected: dict[tuple[Pattern, str], Any]) -> None:
    tuned = {name for _, name in expected}
    outcomes = [(node, name, value, after.loaded(node, name)) for (node, name), value in expected.items()]
    for spelling, section in before.sections.items():
        now = after.sections[spelling].parameters
        outcomes += [
            (section.pattern, name, value_of(held), value_of(now[name]))
            for name, held in section.parameters.items()
            if name not in tuned
        ]
    for node, name, value, loaded in outcomes:
        if repr(loaded) != repr(value):  # which tells 1 from 1.0, and takes NaN for itself
            raise InputError(
                f"{before.source}: {spelt(node).replace('?', '*')} would load {loaded!r} for {name} in place "
                f"of {value!r}, since it shares that value through an anchor or a wildcard. "
                "Write it out for each node."
            )


def _changes(before: ParameterFile, after: ParameterFile, names: list[str]) -> list[Change]:
    changes = []
    for name in names:
        old_values = {section.spelling: section.parameters[name] for section in before.holders(name)}
        for section in after.holders(name):
            held, old = section.parameters[name], old_values.get(section.spelling)
            if old is None or repr(value_of(old)) != repr(value_of(held)):
                old_text = _shown(before, old) if old else "(added)"
                changes.append(Change(held.line, section.spelling, name, old_text, _shown(after, held)))
    return sorted(changes)


def _shown(file: ParameterFile, node: Node) -> str:
    if node.kind == "scalar":
        return file.text[node.start : node.end]
    return f"[{', '.join(_shown(file, child) for child in node.children)}]"


def _written(value: Any, quoted: bool = False) -> str:
    """The value as YAML that ROS and the launch system read alike."""
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, float):
        digits, separator, exponent = repr(value).partition("e")
        if digits.lstrip("-") in ("inf", "nan"):
            return digits.replace("inf", ".inf").replace("nan", ".nan")
        if "." not in digits:
            digits += ".0"  # 1e-05 would be a text to YAML 1.1
        return digits + separator + exponent
    is_word = isinstance(value, str) and re.fullmatch(r"[^\W\d][\w.]*", value) and plain_value(value) == value
    if is_word and not quoted and value.lower() not in _RESERVED_WORDS:
        return str(value)
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
