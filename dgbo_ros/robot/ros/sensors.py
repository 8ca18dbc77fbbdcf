"""Feeds a guard with the vehicle's odometry, its pose in the map, and the dead-man button."""

import math
import time
from collections import deque
from contextlib import AbstractContextManager
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Joy

from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.core.ros.subscriptions import subscribe_as_offered
from dgbo_ros.robot.guard import Guard
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.kinematics import State
from dgbo_ros.robot.ros.messages import message_type, planar, same_frame, seconds_of
from dgbo_ros.robot.ros.transforms import Transforms


class SensorInputs:
    def __init__(
        self, node: Node, hardware: Hardware, guard: Guard, lock: AbstractContextManager[Any]
    ) -> None:
        self._node = node
        self._hardware = hardware
        self._guard = guard
        self._lock = lock
        self._poses: deque[tuple[float, complex, float]] = deque(maxlen=50)  # until odometry has caught up
        self._pose_stamp = -1.0
        node.create_subscription(Odometry, hardware.odometry, self._on_odometry, NEWEST_QOS)
        if hardware.dead_man:
            node.create_subscription(Joy, hardware.dead_man.topic, self._on_joy, NEWEST_QOS)
        if hardware.pose and hardware.pose.type == "tf":
            self._transforms = Transforms(node, hardware)
            node.create_timer(0.1, self._look_up)
        elif hardware.pose and hardware.pose.type == "PoseStamped":
            node.create_subscription(
                message_type("PoseStamped"), hardware.pose.topic, self._on_pose, NEWEST_QOS
            )
        elif hardware.pose:  # AMCL latches its last pose, and is silent at rest
            subscribe_as_offered(node, message_type(hardware.pose.type), hardware.pose.topic, self._on_pose)

    def _on_odometry(self, odometry: Odometry) -> None:
        now = self._node.get_clock().now().nanoseconds / 1e9
        pose = odometry.pose.pose
        stamp = seconds_of(odometry.header.stamp) or now
        if stamp - now > self._hardware.odometry_timeout:
            self._warn(
                f"ignoring odometry stamped {stamp - now:.1f} s ahead. Check use_sim_time and the clocks."
            )
            return
        reading = State(*planar(pose.position, pose.orientation), odometry.twist.twist.linear.x)
        with self._lock:
            self._guard.locator.hear_odometry(stamp, reading, time.monotonic(), now - stamp)
            while self._poses and self._poses[0][0] <= stamp:
                self._guard.locator.hear_pose(*self._poses.popleft(), time.monotonic())

    def _on_pose(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        frame = message.header.frame_id
        if same_frame(frame, self._hardware.map_frame):
            self._note_pose(message.header.stamp, pose.position, pose.orientation)
        else:
            self._warn(f"ignoring poses in the frame '{frame}'. Is that hardware.map_frame?")

    def _look_up(self) -> None:
        if found := self._transforms.latest():
            self._note_pose(found.header.stamp, found.transform.translation, found.transform.rotation)

    def _note_pose(self, stamped: Any, position: Any, orientation: Any) -> None:
        stamp = seconds_of(stamped) or self._node.get_clock().now().nanoseconds / 1e9
        if stamp != self._pose_stamp:
            self._pose_stamp = stamp
            self._poses.append((stamp, *planar(position, orientation)))

    def _on_joy(self, joy: Joy) -> None:
        button = self._hardware.dead_man.button if self._hardware.dead_man else 0
        if button >= len(joy.buttons):
            self._warn(f"the joystick has no button {button}. Correct hardware.dead_man.button.")
        is_pressed = button < len(joy.buttons) and joy.buttons[button]
        self._guard.pressed_at = time.monotonic() if is_pressed else -math.inf

    def _warn(self, text: str) -> None:
        self._node.get_logger().warning(text, throttle_duration_sec=10)
