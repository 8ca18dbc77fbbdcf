"""An episode's numbers: from a topic, from the vehicle's poses, or both."""

import json
import math
import time
from functools import reduce
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan

from dgbo_ros.core.errors import ExperimentError, InputError, Unavailable
from dgbo_ros.core.ros.interfaces import AWAY_AFTER, absent, discovered_type
from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.core.ros.subscriptions import subscribe_as_offered
from dgbo_ros.robot.measures import Place, path_error, roughness
from dgbo_ros.robot.ros.messages import same_frame
from dgbo_ros.tuning.objectives.objective import as_outcome, as_returned
from dgbo_ros.tuning.objectives.ros import Cost, RosObjective
from dgbo_ros.tuning.ros.episode_client import NotTheSettingsFault

_FEWEST_POSES = 3
_LATER_COST = 0.3  # s after an episode, in which a later cost replaces an earlier one
_FIRST_COST = 5.0  # s after an episode, in which one must have come


class Scorer:
    """Making one waits for the cost's topic."""

    def __init__(self, node: Node, objective: RosObjective, cost: Cost) -> None:
        self._node = node
        self._cost = cost
        self._clearance = math.inf
        self._scanned_at = -math.inf
        self._objective = objective
        self._path = objective.path
        self._message: Any = None
        self._planned = False
        if cost.topic:
            name = node.resolve_topic_name(cost.topic)
            kind = discovered_type(name, node.get_topic_names_and_types, "msg")
            try:
                self._field(kind())
            except AttributeError:
                fields = ", ".join(kind.get_fields_and_field_types())
                raise InputError(
                    f"{name} has no field '{cost.field}'. Set 'field' to one of: {fields}."
                ) from None
            offers = {each.qos_profile.reliability for each in node.get_publishers_info_by_topic(name)}
            reliability = (
                ReliabilityPolicy.BEST_EFFORT
                if ReliabilityPolicy.BEST_EFFORT in offers
                else ReliabilityPolicy.RELIABLE
            )
            node.create_subscription(kind, name, self._on_cost, QoSProfile(depth=1, reliability=reliability))
        if objective.path_topic:
            subscribe_as_offered(node, Path, objective.path_topic, self._on_path)
        if cost.scan:
            node.create_subscription(LaserScan, cost.scan, self._on_scan, NEWEST_QOS)

    def await_inputs(self) -> None:
        """Raises Unavailable, so that no episode is driven that could not be scored."""
        deadline = time.monotonic() + AWAY_AFTER
        while self._cost.scan and not self._is_scanning():
            if time.monotonic() > deadline:
                raise self._absent(self._cost.scan)
            time.sleep(0.02)

    def check_path_topic(self) -> None:
        """Only a hint, since a planner may make its publisher with its first path."""
        topic = self._objective.path_topic
        if topic and not self._node.count_publishers(self._node.resolve_topic_name(topic)):
            raise self._absent(topic)

    def begin(self) -> None:
        self._message = None
        self._planned = False
        self._clearance = math.inf

    def outcome(self, poses: dict[float, Place], seconds: float) -> dict[str, Any]:
        """All that could be measured, and the cost if the objective has a topic or weights for one."""
        cost, measured = self._cost, self._measure(poses, seconds)
        published = self._published() if cost.topic else {}
        numbers = {**measured, **published}
        if "cost" not in published and (cost.topic or not cost.weights):
            return numbers  # the run broke a limit, or the study's `cost` combines its numbers
        if cost.weights.keys() - measured.keys():
            raise ExperimentError(self._why_missing(len(poses)))
        weighted = sum(weight * measured[name] for name, weight in cost.weights.items())
        return {**numbers, "cost": published.get("cost", 0.0) + weighted}

    def _measure(self, poses: dict[float, Place], seconds: float) -> dict[str, float]:
        measured = {"time": seconds}
        if len(poses) >= _FEWEST_POSES:
            times, (in_map, by_odometry) = np.array(list(poses)), np.array(list(poses.values())).T
            measured["smoothness"] = roughness(times, by_odometry)
            if len(self._path) > 1:
                measured["path_error"] = path_error(times, in_map, self._path)
        if self._cost.scan:
            if math.isinf(self._clearance) or not self._is_scanning():
                raise NotTheSettingsFault(f"the scans on {self._cost.scan} ceased during the episode")
            measured["clearance"] = self._clearance
        return measured

    def _is_scanning(self) -> bool:
        return time.monotonic() - self._scanned_at <= AWAY_AFTER

    def _why_missing(self, poses: int) -> str:
        if poses < _FEWEST_POSES:
            return "the episode ended before three poses had come"
        objective = self._objective
        return f"no path in the frame {objective.hardware.map_frame} has come on {objective.path_topic}"

    def _published(self) -> dict[str, Any]:
        deadline = time.monotonic() + _FIRST_COST
        time.sleep(_LATER_COST)
        while self._message is None:
            if time.monotonic() > deadline:
                raise ExperimentError(f"no cost came on {self._cost.topic}")
            time.sleep(0.02)
        value = self._field(self._message)
        try:
            return as_returned(as_outcome(json.loads(value) if isinstance(value, str) else value))
        except json.JSONDecodeError:
            raise ExperimentError(f"{self._cost.topic} gave {value[:100]!r}, which is not a cost") from None

    def _field(self, message: Any) -> Any:
        return reduce(getattr, self._cost.field.split("."), message)

    def _absent(self, topic: str) -> Unavailable:
        name = self._node.resolve_topic_name(topic)
        return absent(name, dict(self._node.get_topic_names_and_types()).keys() - {name})

    def _on_scan(self, scan: LaserScan) -> None:
        ranges = np.asarray(scan.ranges)
        # A reading of -inf means that something is nearer than the sensor can measure.
        ranges = np.where(np.isneginf(ranges), scan.range_min, ranges)
        nearest = ranges[(ranges >= scan.range_min) & (ranges > 0)].min(initial=scan.range_max)
        self._clearance = min(self._clearance, float(nearest))
        self._scanned_at = time.monotonic()

    def _on_cost(self, message: Any) -> None:
        self._message = message

    def _on_path(self, path: Path) -> None:
        """An episode keeps its first: a planner's later ones start from wherever the vehicle has strayed."""
        if not self._planned and same_frame(path.header.frame_id, self._objective.hardware.map_frame):
            self._path = np.array(
                [complex(each.pose.position.x, each.pose.position.y) for each in path.poses]
            )
            self._planned = len(self._path) > 1
