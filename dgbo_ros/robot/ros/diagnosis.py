"""What `dgbo doctor` finds wrong with a fleet's links, and with one vehicle's topics."""

import copy
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from nav_msgs.msg import Odometry, Path
from rclpy.duration import Infinite
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible
from sensor_msgs.msg import Joy

from dgbo_ros.core.network.messages import WIRE_FORMAT
from dgbo_ros.core.ros.interfaces import type_name
from dgbo_ros.core.ros.qos import LATCHED_QOS, NEWEST_QOS
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.ros.messages import command_type_on, message_type, same_frame, seconds_of
from dgbo_ros.robot.ros.operator_console import Console
from dgbo_ros.robot.ros.transforms import Transforms
from dgbo_ros.robot.ros.vehicle_topics import PUBLISHER_QOS

_CLOCK_TOLERANCE = 0.05  # s


class Finding(NamedTuple):
    sound: bool
    text: str


def discovery_findings() -> Iterator[Finding]:
    if os.environ.get("ROS_STATIC_PEERS") and os.environ.get("ROS_DISTRO") == "humble":
        yield Finding(False, "Humble ignores ROS_STATIC_PEERS. Use a discovery server: ROS_DISCOVERY_SERVER.")
    for name, values in {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": ("LOCALHOST", "OFF"),
        "ROS_LOCALHOST_ONLY": ("1",),
    }.items():
        if os.environ.get(name) in values and not os.environ.get("ROS_STATIC_PEERS"):
            yield Finding(
                False, f"{name}={os.environ[name]} hides other machines. Unset it, if they are there."
            )


def agent_findings(
    console: Console, agent: str, study_hash: str | None, clocks_matter: bool
) -> Iterator[Finding]:
    status = console.vehicles[agent]
    offset = console.clock_offsets[agent]
    ours = os.environ.get("ROS_DISTRO")
    yield Finding(True, f"{agent} is heard; its clock is {offset:+.3f} s from this one")
    if study_hash and status.study != study_hash:
        fix = "Compare `dgbo check` on both: only objectives, hardware and the budget may differ."
        yield Finding(False, f"{agent} runs another study ({status.study}, not {study_hash}). {fix}")
    if status.format != WIRE_FORMAT:
        yield Finding(
            False, f"{agent} speaks message format {status.format}. Install the same dgbo_ros on all."
        )
    if ours and status.distribution not in ("", ours):
        yield Finding(False, f"{agent} runs ROS {status.distribution}, not {ours}. Use one distribution.")
    if clocks_matter and abs(offset) > _CLOCK_TOLERANCE:
        fix = (
            "Give all the same use_sim_time." if abs(offset) > 1e8 else "Synchronise the clocks with chrony."
        )
        yield Finding(
            False, f"{agent}'s clock is {offset:+.3f} s off, and a formation needs one clock. {fix}"
        )


def clock_finding(node: Node) -> Finding:
    if not node.get_parameter("use_sim_time").value:
        return Finding(True, "episodes are timed by the system's clock")
    if not node.get_clock().now().nanoseconds:
        return Finding(False, "nothing comes on /clock. Start the simulator, or remove use_sim_time.")
    return Finding(True, "episodes are timed by /clock")


class TopicWatch:
    """Listens to what a vehicle's controller would hear. Poll `heard_all`, then ask for `findings`.

    Unless this package `commands` the vehicle, it sends only stops, in whichever type the base listens for.
    """

    def __init__(
        self, node: Node, agent: str, hardware: Hardware, path_topic: str | None, commands: bool = True
    ) -> None:
        self._commands = commands
        self._transforms: Transforms | None = None
        self._node = node
        self._agent = agent
        self._hardware = hardware
        self._inputs: dict[str, tuple[str, Any]] = {"hardware.odometry": (hardware.odometry, Odometry)}
        if hardware.pose and hardware.pose.type == "tf":
            pose = hardware.pose
            if "topic" in pose.model_fields_set:
                pose = pose.model_copy(update={"topic": self._resolved(pose.topic)})
            resolved = {"odometry": self._resolved(hardware.odometry), "pose": pose}
            self._transforms = Transforms(node, hardware.model_copy(update=resolved))
        elif hardware.pose:
            self._inputs["hardware.pose"] = (hardware.pose.topic, message_type(hardware.pose.type))
        if hardware.dead_man:
            self._inputs["hardware.dead_man"] = (hardware.dead_man.topic, Joy)
        if path_topic:
            self._inputs["path"] = (path_topic, Path)
        self._heard: dict[str, tuple[str, float]] = {}
        self._subscribed: set[str] = set()

    def heard_all(self) -> bool:
        """Subscribes as publishers are found, if the type is right: DDS refuses one topic with two."""
        for key in self._inputs.keys() - self._subscribed:
            topic, kind = self._inputs[key]
            ends = self._node.get_publishers_info_by_topic(self._resolved(topic))
            if end := next((end for end in ends if end.topic_type == type_name(kind)), None):
                qos = LATCHED_QOS if end.qos_profile.durability == LATCHED_QOS.durability else NEWEST_QOS
                self._node.create_subscription(kind, self._resolved(topic), self._noting(key), qos)
                self._subscribed.add(key)
        is_located = not self._transforms or self._transforms.latest() is not None
        return is_located and self._heard.keys() == self._inputs.keys()

    def findings(self) -> Iterator[Finding]:
        for key, (topic, kind) in self._inputs.items():
            topic = self._resolved(topic)
            ends = self._node.get_publishers_info_by_topic(topic)
            yield self._mismatch(key, topic, kind, ends, "publishes") or self._content(key, topic)
        if self._transforms:
            yield self._transform_finding(self._transforms)
        command = self._hardware.command
        topic = self._resolved(command.topic)
        listened_for = None if self._commands else command_type_on(self._node, topic)
        kind = message_type(listened_for or command.type)
        ends = self._node.get_subscriptions_info_by_topic(topic)
        yield self._mismatch("hardware.command", topic, kind, ends, "listens to") or _reach(topic, ends)

    def _transform_finding(self, transforms: Transforms) -> Finding:
        hardware, topics = self._hardware, " or ".join(transforms.topics)
        wanted = f"from '{hardware.map_frame}' to '{hardware.base_frame}'"
        if found := transforms.latest():
            stamp, now = seconds_of(found.header.stamp), self._node.get_clock().now().nanoseconds / 1e9
            if stamp and abs(now - stamp) > hardware.pose_timeout:
                fix = "Give the localiser and the base the same use_sim_time."
                return Finding(False, f"TF {wanted} is stamped {now - stamp:.2f} s behind this clock. {fix}")
            return Finding(True, f"TF leads {wanted}")
        if transforms.frames:
            fix = "Give the localiser a first pose, or correct hardware.map_frame and base_frame."
            frames = ", ".join(sorted(transforms.frames))
            return Finding(False, f"TF does not lead {wanted}. Its frames are {frames}. {fix}")
        listed = (name for name, _ in self._node.get_topic_names_and_types())
        others = [name for name in listed if name.endswith("/tf") and name not in transforms.topics]
        fix = f"Set hardware.pose.topic to one of {', '.join(others)}" if others else "Start the localiser"
        return Finding(False, f"no transform comes on {topics}. {fix}.")

    def _noting(self, key: str) -> Any:
        def note(message: Any) -> None:
            stamp = seconds_of(message.header.stamp)
            now = self._node.get_clock().now().nanoseconds / 1e9
            self._heard[key] = (message.header.frame_id, now - (stamp or now))

        return note

    def _mismatch(self, key: str, topic: str, kind: Any, ends: list[Any], verb: str) -> Finding | None:
        wanted = type_name(kind)
        if not ends:
            others = [
                name
                for name, types in self._node.get_topic_names_and_types()
                if wanted in types and name != topic
            ]
            fix = (
                f"Set {key} to one of {', '.join(others)}"
                if others
                else "Start the driver, or check ROS_DOMAIN_ID"
            )
            return Finding(False, f"no node {verb} {topic}. {fix}.")
        for end in ends:
            if end.topic_type != wanted:
                return Finding(
                    False, f"{end.node_name} {verb} {topic} as {end.topic_type}, not {wanted}. Correct {key}."
                )
        return None

    def _content(self, key: str, topic: str) -> Finding:
        if key not in self._heard:
            return Finding(False, f"nothing comes on {topic}, though it has a publisher. Check that node.")
        frame, age = self._heard[key]
        hardware = self._hardware
        if key in ("hardware.pose", "path") and not same_frame(frame, hardware.map_frame):
            return Finding(
                False,
                f"{topic} is in the frame '{frame}', not '{hardware.map_frame}'. Correct hardware.map_frame.",
            )
        if key == "hardware.odometry" and abs(age) > hardware.odometry_timeout:
            return Finding(
                False, f"{topic} is stamped {age:.2f} s behind this clock. Check the clocks and use_sim_time."
            )
        return Finding(True, f"{topic} is heard, in the frame '{frame}'")

    def _resolved(self, topic: str) -> str:
        return topic if topic.startswith("/") else f"/{self._agent}/{topic}"


def _reach(topic: str, listeners: list[Any]) -> Finding:
    offered = copy.copy(PUBLISHER_QOS)
    # Discovery reports what is unset as infinite, which the comparison takes for a demand.
    offered.deadline = offered.liveliness_lease_duration = Infinite
    for end in listeners:
        verdict, reason = qos_check_compatible(offered, end.qos_profile)
        if verdict == QoSCompatibility.ERROR:
            return Finding(False, f"{end.node_name} cannot hear {topic}: its QoS asks too much. {reason}")
    return Finding(True, f"{topic} reaches {', '.join(end.node_name for end in listeners)}")
