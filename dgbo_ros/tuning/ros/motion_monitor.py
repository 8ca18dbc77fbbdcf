"""Watches a vehicle that another node drives: may it move, and where has it been?"""

import math
import threading
import time

from nav_msgs.msg import Odometry
from rclpy.node import Node

from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.robot.guard import Fault, Guard
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.measures import Place
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.sensors import SensorInputs


class MotionMonitor:
    """Only a `real` vehicle needs arming and an operator. A simulator may also put its vehicle elsewhere."""

    def __init__(self, node: Node, hardware: Hardware, orders: Orders, real: bool) -> None:
        if not real:
            unlimited = dict.fromkeys(("max_jump", "max_heading_jump", "operator_timeout"), math.inf)
            hardware = hardware.model_copy(update=unlimited)
        self._real = real
        self._lock = threading.RLock()
        self.guard = Guard(hardware, orders, self._on_fault)
        self.driving = False
        self.fault: Fault | None = None
        self.poses: dict[float, Place] = {}
        """In this episode, by stamp."""
        self._sensors = SensorInputs(node, hardware, self.guard, self._lock)
        node.create_subscription(Odometry, hardware.odometry, self._on_odometry, NEWEST_QOS)
        self._timer = SteadyTimer(node, 0.05, self._check)

    @property
    def blocked_by(self) -> str:
        if not self._real and (refusal := self.arm()):
            return refusal
        return self.guard.blocked_by(time.monotonic()) or ""

    @property
    def position(self) -> complex | None:
        """In the map."""
        locator = self.guard.locator
        with self._lock:
            return locator.at(locator.stamp).position if locator.located else None

    def arm(self) -> str | None:
        with self._lock:
            return self.guard.arm(time.monotonic())

    def require_sensors(self) -> None:
        with self._lock:
            self.guard.require_sensors(time.monotonic())

    def begin(self) -> None:
        with self._lock:
            self.poses = {}
            self.driving = True
            self.fault = None if self.guard.armed else Fault(self.guard.reason)
            self._check()

    def _check(self) -> None:
        with self._lock:
            self.guard.check(time.monotonic(), self.driving)

    def _on_fault(self, fault: Fault) -> None:
        self.fault = fault

    def _on_odometry(self, _: Odometry) -> None:
        locator = self.guard.locator
        with self._lock:
            if self.driving and locator.located:
                self.poses[locator.stamp] = Place(
                    locator.at(locator.stamp).position, locator.odometry.position
                )
