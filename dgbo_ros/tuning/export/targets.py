"""Which nodes of a parameter file are to get which values of a result."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.notices import warn_once
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.export.node_names import Pattern, includes, is_wild, names_a_node, pattern_of, spelt
from dgbo_ros.tuning.export.parameter_file import ParameterFile, Section
from dgbo_ros.tuning.export.ros_values import split_element
from dgbo_ros.tuning.study.parameters import Value


class Assignment(NamedTuple):
    """Every node that matches `nodes` is to load `value` for `name`, which the study calls `source`."""

    nodes: Pattern
    name: str
    value: Value
    source: str


class _Target(NamedTuple):
    """A value to write: the node if it is known, its name for the parameter, and the study's name."""

    node: str | None
    name: str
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
    robots = [agent] if agent else [name for name, summary in agents.items() if summary.get("weight") != 0]
    settings = {robot: {**shared, **(agents[robot].get("best") or {})} for robot in robots} or {"": shared}
    sources = list(
        dict.fromkeys(name for each in (result, *agents.values()) for name in each.get("best") or {})
    )

    values: dict[_Target, dict[str, Value | None]] = defaultdict(dict)
    for robot, setting in settings.items():
        tuned_nodes = agents.get(robot, {}).get("nodes") or result.get("nodes")
        for target in _targets(tuned_nodes, sources, node):
            values[target][robot] = setting.get(target.source)

    assignments = []
    for (tuned_node, name, source), by_robot in values.items():
        if lacking := [robot for robot, value in by_robot.items() if value is None]:
            problem = f"the result holds no value of '{source}' for {', '.join(lacking) or 'any robot'}."
            if all(setting.get(source) is None for setting in settings.values()):
                raise InputError(f"{problem} Export the result of a robot that has one.")
            warn_once(f"{problem} None is written there.")
        if len(lacking) < len(by_robot):
            finder = _Finder(file, split_element(name)[0], list(agents))
            found = finder.nodes_for(tuned_node, by_robot, agent)
            assignments += [Assignment(nodes, name, value, source) for nodes, value in found]
    return assignments


def missing_parameter(
    file: ParameterFile, name: str, sections: Iterable[Section], where: str = ""
) -> InputError:
    """The error, with the nearest name that these sections hold."""
    known = [known for section in sections for known in section.parameters]
    nearest = suggest(name, known)[:200] if known else "A space must follow each colon."
    return InputError(
        f"{file.source}: has no parameter '{name}'{where}. Add it with any value of its type. {nearest}"
    )


def _targets(
    nodes: Mapping[str, Mapping[str, str]] | None, sources: list[str], chosen: str | None
) -> list[_Target]:
    """`nodes` are those that the run tuned, and `chosen` is the one that the user named."""
    if not nodes:
        return [_Target(chosen, name, name) for name in sources]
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
    return [
        _Target(chosen or node, name, source)
        for node, names in nodes.items()
        for name, source in names.items()
    ]


class _Finder:
    """Finds the nodes that are meant, for one parameter. A robot's nodes lie in the namespace of its name."""

    def __init__(self, file: ParameterFile, name: str, robots: list[str]) -> None:
        self._file = file
        self._name = name
        self._robots = set(robots)

    def nodes_for(
        self, node: str | None, by_robot: Mapping[str, Value | None], chosen: str | None
    ) -> Iterator[tuple[Pattern, Value]]:
        """A robot with None must get no value. If the user has `chosen` a robot, it is the only one."""
        values = {robot: value for robot, value in by_robot.items() if value is not None}
        patterns = self._named(node) if node else self._holding()
        value = next(iter(values.values()))
        is_shared = all(each == value for each in by_robot.values())
        names_robots = any(self._robots.intersection(pattern) for pattern in patterns)
        strangers = [
            each for each in patterns if _has_namespace(each) and not self._robots.intersection(each)
        ]
        is_for_fleet = any(self._robots.intersection(each.pattern) for each in self._file.sections.values())
        spans_robots = not node or all(is_wild(pattern[:1]) for pattern in patterns)
        has_robots = names_robots or (is_for_fleet and spans_robots)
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
            if names_robots and not is_one_node:  # others may load the value without a section of their own
                patterns += [nodes for nodes, _ in self._by_robot(patterns, values)]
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
            raise missing_parameter(self._file, self._name, self._file.sections.values())
        holders = [pattern for pattern in holders if names_a_node(pattern)] or holders
        kinds = {
            tuple(part for part in pattern if part not in self._robots and not is_wild((part,)))
            for pattern in holders
            if not self._is_another_robots(pattern, holders)
        }
        if len(kinds) > 1:
            names = " and ".join(map(spelt, holders))
            raise InputError(f"{self._file.source}: '{self._name}' stands under {names}. Choose with --node.")
        return holders

    def _is_another_robots(self, pattern: Pattern, patterns: list[Pattern]) -> bool:
        """Whether it is one of these robots' nodes, with an unknown name in place of the robot's."""
        if not _has_namespace(pattern) or self._robots.intersection(pattern):
            return False
        return any(
            (*pattern[:place], robot, *pattern[place + 1 :]) in patterns
            for place in range(len(pattern) - 1)
            for robot in self._robots
        )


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
