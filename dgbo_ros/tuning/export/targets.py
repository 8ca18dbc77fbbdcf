"""Which nodes of a parameter file are to get which values of a result."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.notices import warn_once
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.export.node_names import Pattern, includes, is_wild, names_a_node, pattern_of, spelt
from dgbo_ros.tuning.export.parameter_file import ParameterFile
from dgbo_ros.tuning.export.ros_values import split_element
from dgbo_ros.tuning.study.parameters import Value


class Assignment(NamedTuple):
    """Every node that matches `nodes` is to load `value` for `name`, which the study calls `source`."""

    nodes: Pattern
    name: str
    value: Value
    source: str


def assignments_of(
    result: Result, file: ParameterFile, node: str | None, agent: str | None
) -> list[Assignment]:
    """`node` and `agent` are the user's choices."""
    agents: Mapping[str, Any] = result.get("agents") or {}
    if agent is not None and agent not in agents:
        raise InputError(f"--agent {agent}: the run has no such agent. {suggest(agent, agents)}")
    if node is not None and not pattern_of(node):
        raise InputError(f"--node {node}: is no name. Give one such as follower or /rover_1/follower.")
    if agent is None and node:
        agent = next((part for part in pattern_of(node) if part in agents), None)
    shared = result.best or {}
    settings = {
        name: {**shared, **(agents[name].get("best") or {})} for name in ([agent] if agent else agents)
    }
    sources = list(dict.fromkeys(name for setting in (shared, *settings.values()) for name in setting))

    assignments = []
    for tuned_node, name, source in _tuned(result, sources, node):
        values = {robot: setting[source] for robot, setting in settings.items() if source in setting}
        if not values and source not in shared:
            raise InputError(f"the result holds no value of '{source}' for {agent or 'any robot'}. Check it.")
        finder = _Finder(file, split_element(name)[0], list(agents))
        for nodes, value in finder.nodes_for(tuned_node, values or {"": shared[source]}, agent):
            assignments.append(Assignment(nodes, name, value, source))
    return assignments


def _tuned(result: Result, sources: list[str], chosen: str | None) -> list[tuple[str | None, str, str]]:
    """For each value to write: the node, the node's name for the parameter, and the study's name for it."""
    nodes = result.get("nodes")
    if not nodes:
        return [(chosen, name, name) for name in sources]
    if chosen and len(nodes) > 1:
        parts = pattern_of(chosen)
        # The longest end that they share decides, so that /left/pid is not taken for /right/pid.
        for start in range(len(parts)):
            ending = parts[start:]
            if found := {each: nodes[each] for each in nodes if pattern_of(each)[-len(ending) :] == ending}:
                break
        if len(found) != 1:
            raise InputError(f"--node {chosen}: the run tuned {', '.join(nodes)}. Name one of them.")
        nodes = found
    return [(chosen or node, name, source) for node, names in nodes.items() for name, source in names.items()]


class _Finder:
    """Finds the nodes that are meant, for one parameter. A robot's nodes lie in the namespace of its name."""

    def __init__(self, file: ParameterFile, name: str, robots: list[str]) -> None:
        self._file = file
        self._name = name
        self._robots = set(robots)

    def nodes_for(
        self, node: str | None, values: Mapping[str, Value], chosen: str | None
    ) -> Iterator[tuple[Pattern, Value]]:
        """`values` are by robot. If the user has `chosen` a robot, they hold only its value."""
        patterns = self._named(node) if node else self._holding()
        value = next(iter(values.values()))
        is_shared = all(each == value for each in values.values())
        has_robots = any(self._robots.intersection(pattern) for pattern in patterns)
        strangers = [
            each for each in patterns if _has_namespace(each) and not self._robots.intersection(each)
        ]
        if not has_robots and not node:
            has_robots = any(self._robots.intersection(each.pattern) for each in self._file.sections.values())
        is_one_node = bool(node and node.startswith("/"))

        if has_robots and not is_one_node and (chosen or strangers or not is_shared):
            if strangers and not chosen:
                warn_once(
                    f"{self._file.source}: left {', '.join(map(spelt, strangers))} alone, since this result "
                    f"has no such robot. To write there too, export again with --node {spelt(strangers[0])}."
                )
            yield from self._by_robot(patterns, values)
        elif not is_shared:
            raise InputError(
                f"{self._file.source}: each robot has its own '{self._name}', but the file has no section "
                f"for each. Write one robot's file with --agent NAME --out FILE, for {', '.join(values)}."
            )
        elif chosen and sum(map(_has_namespace, patterns)) > 1:
            names = " and ".join(map(spelt, patterns))
            raise InputError(f"{self._file.source}: which of {names} is {chosen}'s? Choose with --node.")
        else:
            if any(self._robots.intersection(pattern) for pattern in patterns) and not is_one_node:
                patterns += [
                    nodes for nodes, _ in self._by_robot(patterns, values)
                ]  # those without a section
            yield from ((pattern, value) for pattern in _outermost(patterns))

    def _by_robot(self, patterns: list[Pattern], values: Mapping[str, Value]) -> list[tuple[Pattern, Value]]:
        found: list[tuple[Pattern, Value]] = []
        for robot, value in values.items():
            own = [pattern for pattern in patterns if robot in pattern]
            own = own or [_within(robot, pattern) for pattern in patterns if pattern[0] in ("*", "**")]
            if not own:
                own = [(robot, pattern[-1]) for pattern in patterns[:1]]
                own = [node for node in own if self._file.winner(node, self._name)]
            if not own and len(values) == 1:
                raise InputError(f"{self._file.source}: has no '{self._name}' for {robot}. Add its section.")
            if not own:
                warn_once(f"{self._file.source}: has no section for {robot}, whose values are not written.")
            found += [(pattern, value) for pattern in _outermost(own)]
        return found

    def _named(self, node: str) -> list[Pattern]:
        """A name without a leading slash stands for the node in every namespace that the file gives it."""
        parts = pattern_of(node)
        wanted = parts if node.startswith("/") else ("**", *parts)
        sections = list(self._file.sections.values())
        if own := [each.pattern for each in sections if includes(wanted, each.pattern)]:
            return list(dict.fromkeys(own))
        if not any(names_a_node(each.pattern) and includes(each.pattern, parts) for each in sections):
            # A file is often written without the namespace that a launch file gives its nodes.
            for each in sections:
                fixed = tuple(part for part in each.pattern if "$(" not in part)
                is_open = fixed != each.pattern or not each.spelling.startswith("/")
                if is_open and fixed == parts[-len(fixed) :]:
                    return [each.pattern]
        if not any(includes(each.pattern, parts) or not names_a_node(each.pattern) for each in sections):
            nearest = suggest(node, self._file.sections)[:400]
            raise InputError(f"{self._file.source}: has no node '{node}'. {nearest} --node chooses one.")
        return [wanted]

    def _holding(self) -> list[Pattern]:
        """Where no node is known, it is the one whose own section holds the parameter, in each robot."""
        holders = list(dict.fromkeys(section.pattern for section in self._file.holders(self._name)))
        if not holders:
            known = [name for section in self._file.sections.values() for name in section.parameters]
            raise InputError(
                f"{self._file.source}: has no parameter '{self._name}'. Add it with any value of its type. "
                f"{suggest(self._name, known)[:200]}"
            )
        holders = [pattern for pattern in holders if names_a_node(pattern)] or holders
        kinds = {
            tuple(part for part in pattern if part not in self._robots and not is_wild((part,)))
            for pattern in holders
        }
        if len(kinds) > 1:
            names = " and ".join(map(spelt, holders))
            raise InputError(f"{self._file.source}: '{self._name}' stands under {names}. Choose with --node.")
        return holders


def _has_namespace(pattern: Pattern) -> bool:
    return len(pattern) > 1 and not is_wild(pattern[:-1])


def _within(robot: str, pattern: Pattern) -> Pattern:
    """The part of a pattern that begins with a wildcard which lies in the robot's namespace."""
    return robot, *(pattern[1:] or pattern)


def _outermost(patterns: list[Pattern]) -> list[Pattern]:
    wild = [pattern for pattern in patterns if is_wild(pattern)]
    return [
        pattern
        for pattern in dict.fromkeys(patterns)
        if not any(includes(other, pattern) and not includes(pattern, other) for other in wild)
    ]
