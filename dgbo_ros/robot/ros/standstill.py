"""Sees whether a vehicle that another node drives has stopped."""

import math
import time
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node

from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.robot.ros.messages import command_type_on, message_type
from dgbo_ros.robot.ros.vehicle_topics import PUBLISHER_QOS

_SPEED, _YAW_RATE = 0.05, 0.1  # m/s and rad/s, below which it stands
_STILL_READINGS = 4
_SILENCE = 1.0  # s, after which the odometry shows nothing
_COMMAND_GAP = 0.5  # s, after which most bases would stop by themselves


class Standstill:
    """While the odometry is silent, neither `stands` nor `moves` need hold."""

    def __init__(self, node: Node, odometry_topic: str, command_topic: str) -> None:
        self._node = node
        self.odometry_topic = node.resolve_topic_name(odometry_topic)
        self.command_topic = node.resolve_topic_name(command_topic)
        self._still_readings = 0
        self._heard_at = -math.inf
        self._commanded_at = math.inf
        self._publisher: Any = None
        self._commands: Any = None
        node.create_subscription(Odometry, odometry_topic, self._on_odometry, NEWEST_QOS)

    @property
    def stands(self) -> bool:
        return self._still_readings >= _STILL_READINGS

    @property
    def moves(self) -> bool:
        return not self.stands and time.monotonic() - self._heard_at < _SILENCE

    @property
    def moves_uncommanded(self) -> bool:
        """Whether it goes on with an old command. Timed by the odometry, so our own delays do not count."""
        return self.moves and self._heard_at - self._commanded_at > _COMMAND_GAP

    def watch_commands(self) -> None:
        """Call it before each drive."""
        self._commanded_at = math.inf
        if self._commands is None and (name := command_type_on(self._node, self.command_topic)):
            self._commands = self._node.create_subscription(
                message_type(name), self.command_topic, self._on_command, NEWEST_QOS, raw=True
            )

    def forget_readings(self) -> None:
        self._still_readings = 0

    def command_stop(self) -> None:
        """Tells the base itself, in the type that it listens for. Repeat it, since the first can be lost."""
        if self._publisher is None:
            if not (name := command_type_on(self._node, self.command_topic)):
                return
            kind = message_type(name)
            self._publisher = self._node.create_publisher(kind, self.command_topic, PUBLISHER_QOS)
        stop = self._publisher.msg_type()
        if hasattr(stop, "header"):
            stop.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(stop)

    def _on_command(self, _: bytes) -> None:
        self._commanded_at = time.monotonic()

    def _on_odometry(self, odometry: Odometry) -> None:
        twist = odometry.twist.twist
        is_still = math.hypot(twist.linear.x, twist.linear.y) < _SPEED and abs(twist.angular.z) < _YAW_RATE
        self._still_readings = self._still_readings + 1 if is_still else 0
        self._heard_at = time.monotonic()
