"""`objective: {ros: ...}`: its keys. The nodes do the work."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from dgbo_ros.core.arrays import Points
from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.core.config.settings import NonNegative, Pair, Positive, Settings, validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.robot.course import Course
from dgbo_ros.robot.hardware import Topic
from dgbo_ros.robot.waypoints import read_waypoints
from dgbo_ros.tuning.objectives.fingerprint import of_objects
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.scoring import OWN_COST
from dgbo_ros.tuning.study.study import Study

NEEDS_ROS = (
    "tunes ROS nodes. On its robot, run it with --ros --agent NAME; "
    "beside a simulator on this machine, with --ros --domain N."
)
_LONGEST_COURSE = 5000  # m
_ENDS_APART = 0.5  # m, twice Nav2's usual tolerance: once for the goal, and once for the way back
Targets = dict[str, dict[str, str]]
"""For each node, its parameters' names, and for each of those the study's parameter."""


class Call(Settings):
    """An action's goal, or a service's request."""

    action: Topic | None = None
    service: Topic | None = None
    type: str | None = None
    goal: dict[str, Any] = Field(default_factory=dict)
    request: dict[str, Any] = Field(default_factory=dict)
    path: Any = None
    """Waypoints that become the goal's `path`, as Nav2's FollowPath takes it."""
    reverse: bool = False

    @model_validator(mode="after")
    def _check(self) -> "Call":
        if (self.action is None) == (self.service is None):
            raise ValueError("give exactly one of 'action' and 'service'.")
        if (self.action and self.request) or (self.service and self.goal):
            raise ValueError("an action takes a 'goal', and a service a 'request'. Rename the key.")
        if self.path is not None and (self.service or isinstance(self.path, dict) or "path" in self.goal):
            raise ValueError("'path' is a CSV file or [[x, y], ...], and fills in an action's 'goal.path'.")
        if self.reverse and self.path is None:
            raise ValueError("'reverse' needs a 'path'.")
        kind = "action" if self.action else "srv"
        if self.type is not None and not re.fullmatch(rf"\w+/({kind}/)?\w+", self.type, re.ASCII):
            raise ValueError(f"'{self.type}' is not a type. Write it as package/{kind}/Name.")
        return self


class PathTopic(Settings):
    topic: Topic


class Cost(Settings):
    topic: Topic | None = None
    field: str = "data"
    path_error: NonNegative = 0
    time: NonNegative = 0
    smoothness: NonNegative = 0
    path: Any = None
    scan: Topic | None = None

    @property
    def weights(self) -> dict[str, float]:
        weights = {"path_error": self.path_error, "smoothness": self.smoothness, "time": self.time}
        return {name: weight for name, weight in weights.items() if weight}


class RosSettings(Settings):
    node: Topic | None = None
    nodes: dict[Topic, Any] | None = None
    episode: Call
    way_back: Annotated[Call | None, Field(alias="return")] = None
    stop: Call | None = None
    cost: Cost | None = None
    timeout: Positive = 300
    moves: bool = True
    use_sim_time: bool | None = None
    """By default, as the odometry's stamps show."""

    @model_validator(mode="after")
    def _check(self) -> "RosSettings":
        if (self.node is None) == (self.nodes is None):
            raise ValueError("give exactly one of 'node' and 'nodes'.")
        if self.stop and self.stop.action:
            raise ValueError("'stop' must be a service.")
        if (
            self.moves
            and not self.stop
            and any(call and call.service for call in (self.episode, self.way_back))
        ):
            fix = "Add 'stop: {service: NAME}', or 'moves: false' if nothing moves"
            raise ValueError(f"a service cannot be cancelled, so nothing could stop the vehicle. {fix}.")
        if not self.moves and self.cost and (self.cost.path_error or self.cost.smoothness):
            raise ValueError("with 'moves: false' there is no pose to measure. Take the cost from a topic.")
        if not self.moves and any(call and call.path is not None for call in (self.episode, self.way_back)):
            raise ValueError("a robot that follows a 'path' moves. Remove 'moves: false'.")
        return self


class _Keys(Settings):
    ros: RosSettings


class _Waypoints(Settings):
    path: Annotated[list[Pair], Field(min_length=2)]


class RosObjective(Objective):
    needs_ros = True
    ros_nodes = "dgbo_ros.tuning.ros.objective:build_tuned_nodes"

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        document = study.document
        at = (*key, "ros")
        self.settings = settings = validate(_Keys, keys, document, key).ros
        self.cost = settings.cost or (Cost() if key[-1] == "objective" else None)
        """What is measured. A ride need measure nothing."""
        self.course = _read_course(settings.episode, document, (*at, "episode"))
        self.course_back = _read_course(settings.way_back, document, (*at, "return"))
        self.path, self.path_topic = _read_path(settings.cost and settings.cost.path, document, (*at, "cost"))
        if self.course and not len(self.path) and not self.path_topic:
            self.path = self.course.positions
        has_path = bool(len(self.path) or self.path_topic)
        if self.cost and self.cost.path_error and not has_path:
            problem = "'path_error' needs a 'path': a CSV file, [[x, y], ...] or {topic: plan}."
            raise document.error((*at, "cost"), problem)
        if self.cost and not self.cost.topic:
            _check_measurable(self.cost, settings, has_path, study, (*at, "cost"))
        self.targets = _read_targets(settings, study, at)
        self.hardware = study.hardware
        self.space = study.space
        # Only what is measured: the rest may be mended in the middle of a run.
        measured = settings.model_dump(
            mode="json", include={"node", "nodes", "episode", "cost"}, exclude_defaults=True
        )
        super().__init__({"ros": measured})
        if self.course:  # the description holds only its file's name
            self.fingerprint = of_objects(self.course.positions.round(6))

    def measure(self, setting: Setting, step: int) -> Any:
        raise InputError(f"this objective {NEEDS_ROS}")


def _check_measurable(cost: Cost, settings: RosSettings, has_path: bool, study: Study, at: Key) -> None:
    """Without a topic, all that an episode will report is known before a robot moves."""
    moves = settings.moves
    given = [
        "time",
        *["smoothness"] * moves,
        *["path_error"] * (moves and has_path),
        *["clearance"] * bool(cost.scan),
    ]
    fixes = {"clearance": "Give it a 'scan'.", **({"path_error": "Give it a 'path'."} if moves else {})}
    for name in study.scoring.names:
        if name == OWN_COST and not cost.weights:
            fix = "Add a 'topic', or weights such as {time: 1}, or give the study a 'cost'."
            raise study.document.error(at, f"is {'empty' if settings.cost else 'missing'}. {fix}")
        if name not in (*given, OWN_COST):
            fix = fixes.get(name) or suggest(name, given)
            raise study.document.error(at, f"measures no '{name}', which 'cost' or 'limits' needs. {fix}")


def as_targets(nodes: dict[str, Any]) -> Targets:
    """From each node's list of names, or its mapping."""
    return {
        node: {str(own): str(given[own] if isinstance(given, dict) else own) for own in given}
        for node, given in nodes.items()
    }


def _read_course(call: Call | None, document: Document, at: Key) -> Course | None:
    if call is None or call.path is None:
        return None
    waypoints, _ = _read_path(call.path, document, at)
    if not 0 < abs(np.diff(waypoints)).sum() < _LONGEST_COURSE:
        raise document.error((*at, "path"), f"must be longer than 0, and shorter than {_LONGEST_COURSE} m.")
    if abs(waypoints[-1] - waypoints[0]) <= _ENDS_APART:
        problem = "ends where it begins, so Nav2 would report its goal as reached without driving."
        raise document.error((*at, "path"), f"{problem} End it more than {_ENDS_APART} m from its start.")
    course = Course.through(waypoints)
    return course.reversed() if call.reverse else course


def _read_path(path: Any, document: Document, at: Key) -> tuple[Points, str | None]:
    """Its waypoints, or else the topic on which they will come."""
    no_waypoints = np.zeros(0, complex)
    if path is None:
        return no_waypoints, None
    if isinstance(path, dict):
        return no_waypoints, validate(PathTopic, path, document, (*at, "path")).topic
    if isinstance(path, str):
        waypoints = read_waypoints(document.path_at((*at, "path"), path))
        if len(waypoints) < 2:
            raise document.error((*at, "path"), "holds fewer than two waypoints. Add rows with x and y.")
        return waypoints, None
    pairs = validate(_Waypoints, {"path": path}, document, at).path
    return np.array([complex(x, y) for x, y in pairs]), None


def _read_targets(settings: RosSettings, study: Study, at: Key) -> Targets:
    parameters = study.space.parameters
    error = study.document.error
    nodes = {settings.node: list(parameters)} if settings.node else settings.nodes or {}
    for node, given in nodes.items():
        if not isinstance(given, list | dict) or not given:
            raise error(
                (*at, "nodes", node), "must list its parameters, or map its own names to the study's."
            )
    targets = as_targets(nodes)
    for node, names in targets.items():
        for name in names.values():
            if name not in parameters:
                raise error((*at, "nodes", node), f"'{name}' is not a parameter. {suggest(name, parameters)}")
    assigned = {name for names in targets.values() for name in names.values()}
    if left := [name for name in parameters if name not in assigned]:
        raise error((*at, "nodes"), f"gives {', '.join(left)} to no node. List every parameter.")
    return targets
