"""Publishes what an agent or a vehicle tells onlookers."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from dgbo_ros.core.recording import topics
from dgbo_ros.core.ros.wire import ros_message
from dgbo_ros.robot.ros.recording import NodeTape

KEPT_QOS = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A late onlooker, such as `ros2 bag record`, is given what it has missed."""


class StatusPublisher:
    def __init__(self, node: Node, tape: NodeTape) -> None:
        self._node, self._tape = node, tape
        self._publishers: dict[str, Any] = {}

    def emit(self, name: str, kind: str, fields: topics.Fields) -> None:
        message = ros_message(kind, fields)
        if name not in self._publishers:
            qos = 1 if name == topics.STATUS else KEPT_QOS
            self._publishers[name] = self._node.create_publisher(type(message), name, qos)
        self._publishers[name].publish(message)
        self._tape.sent(self._publishers[name].topic_name, message)
