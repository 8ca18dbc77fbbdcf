"""The robot's pose in the map, from TF."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.ros.messages import optional_module

_MOVING_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def tf_topics(node: Node, hardware: Hardware) -> list[str]:
    """The one that the study names, or else `tf` in each namespace that holds the odometry.

    Nav2 in the namespace /robot keeps its transforms on /robot/tf, whereas tf2's own listener hears only /tf.
    """
    if hardware.pose and "topic" in hardware.pose.model_fields_set:
        return [node.resolve_topic_name(hardware.pose.topic)]
    parts = node.resolve_topic_name(hardware.odometry).split("/")
    return ["/".join([*parts[:length], "tf"]) for length in range(1, len(parts))]


class Transforms:
    def __init__(self, node: Node, hardware: Hardware) -> None:
        self._hardware = hardware
        self._tf2 = optional_module("tf2_ros", "tf2_ros_py", "pose.type")
        self._buffer = self._tf2.Buffer()
        self.topics = tf_topics(node, hardware)
        self.frames: set[str] = set()
        """All that have been heard of."""
        kind = optional_module("tf2_msgs.msg", "tf2_msgs", "pose.type").TFMessage
        for topic in self.topics:
            node.create_subscription(kind, topic, self._on_moving, _MOVING_QOS)
            node.create_subscription(kind, f"{topic}_static", self._on_static, _STATIC_QOS)

    def latest(self) -> Any:
        """The TransformStamped of the robot in the map, or None."""
        try:
            return self._buffer.lookup_transform(self._hardware.map_frame, self._hardware.base_frame, Time())
        except self._tf2.TransformException:
            return None

    def _on_moving(self, message: Any) -> None:
        for each in message.transforms:
            self.frames = self.frames | {each.header.frame_id, each.child_frame_id}
            self._buffer.set_transform(each, "tf")

    def _on_static(self, message: Any) -> None:
        for each in message.transforms:
            self.frames = self.frames | {each.header.frame_id, each.child_frame_id}
            self._buffer.set_transform_static(each, "tf")
