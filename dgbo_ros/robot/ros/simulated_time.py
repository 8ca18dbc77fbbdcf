"""Lets a node keep the same time as its vehicle."""

import time

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.robot.ros.messages import seconds_of

_SAME_TIME = 1.0  # s


class ClockChoice:
    """Sets the node's `use_sim_time` if the odometry is stamped by /clock, and not by the system's clock.

    That /clock is published says too little, since someone may be playing a bag beside a real robot.
    """

    def __init__(self, node: Node, odometry_topic: str) -> None:
        self._node = node
        self._clock: Clock | None = None
        self._subscriptions = [
            node.create_subscription(Clock, "/clock", self._on_clock, NEWEST_QOS),
            node.create_subscription(Odometry, odometry_topic, self._on_odometry, NEWEST_QOS),
        ]

    def _on_clock(self, clock: Clock) -> None:
        self._clock = clock

    def _on_odometry(self, odometry: Odometry) -> None:
        stamp = seconds_of(odometry.header.stamp)
        if abs(stamp - time.time()) < _SAME_TIME:
            self._stop_listening()
        elif self._clock and abs(stamp - seconds_of(self._clock.clock)) < _SAME_TIME:
            self._node.set_parameters([Parameter("use_sim_time", value=True)])
            self._node.get_clock().set_ros_time_override(Time.from_msg(self._clock.clock))
            self._stop_listening()

    def _stop_listening(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())
