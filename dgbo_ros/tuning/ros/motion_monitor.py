"""Watches a vehicle that another node drives: may it move, where has it been, and does it stand?"""

import math
import threading
import time

from nav_msgs.msg import Odometry
from rclpy.node import Node

from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.robot.guard import Fault, Guard
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.sensors import SensorInputs

_SPEED, _YAW_RATE = 0.05, 0.1  # m/s and rad/s, below which it stands
_STILL_READINGS = 4


class MotionMonitor:
    """Only a `real` vehicle needs arming and an operator. A simulator may also put its vehicle elsewhere."""

    def __init__(self, node: Node, hardware: Hardware, orders: Orders, real: bool) -> None:
        if not real:
            free = dict.fromkeys(("max_jump", "max_heading_jump", "operator_timeout"), math.inf)
            hardware = hardware.model_copy(update=free)
        self._real, self._lock = real, threading.RLock()
        self.guard = Guard(hardware, orders, self._on_fault)
        self.driving = False
        self.fault: Fault | None = None
        self.poses: dict[float, complex] = {}
        """In this drive, by stamp."""
        self._still = 0
        self._sensors = SensorInputs(node, hardware, self.guard, self._lock)
        node.create_subscription(Odometry, hardware.odometry, self._on_odometry, NEWEST_QOS)
        self._timer = SteadyTimer(node, 0.05, self._check)

    @property
    def blocked_by(self) -> str:
        return (not self._real and self.arm()) or self.guard.blocked_by(time.monotonic()) or ""

    @property
    def stands(self) -> bool:
        """By readings since `doubt`."""
        return self._still >= _STILL_READINGS

    def doubt(self) -> None:
        self._still = 0

    def arm(self) -> str | None:
        with self._lock:
            return self.guard.arm(time.monotonic())

    def begin(self) -> None:
        with self._lock:
            self.poses, self.driving = {}, True
            self.fault = None if self.guard.armed else Fault(self.guard.reason)
            self._check()

    def _check(self) -> None:
        with self._lock:
            self.guard.check(time.monotonic(), self.driving)

    def _on_fault(self, fault: Fault) -> None:
        self.fault = fault

    def _on_odometry(self, odometry: Odometry) -> None:
        twist, locator = odometry.twist.twist, self.guard.locator
        still = math.hypot(twist.linear.x, twist.linear.y) < _SPEED and abs(twist.angular.z) < _YAW_RATE
        self._still = self._still + 1 if still else 0
        with self._lock:
            if self.driving and locator.located:
                self.poses[locator.stamp] = locator.at(locator.stamp).position
