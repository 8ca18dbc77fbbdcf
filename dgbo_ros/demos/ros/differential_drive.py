"""Simulated differential-drive robots with the topics that Nav2 needs. Each has a room to itself."""

import array
import importlib.util
import itertools
from collections.abc import Mapping

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from dgbo_ros.core.ros.qos import LATCHED_QOS, NEWEST_QOS
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.demos.differential_drive import BEAMS, RANGE, DifferentialDrive
from dgbo_ros.robot.ros.messages import pose_message
from dgbo_ros.robot.ros.vehicle_topics import PUBLISHER_QOS, stamp_of

_PERIOD = 0.04  # s
_STEPS_PER_SCAN = 5


class _Robot:
    """Its odometry is exact, so `map` and `odom` are the same frame."""

    def __init__(self, node: Node, name: str, drive: DifferentialDrive, stamped: bool) -> None:
        self._drive = drive
        self._odometry = node.create_publisher(Odometry, f"{name}/odom", PUBLISHER_QOS)
        self._scans = node.create_publisher(LaserScan, f"{name}/scan", PUBLISHER_QOS)
        node.create_subscription(
            TwistStamped if stamped else Twist, f"{name}/cmd_vel", self._obey, NEWEST_QOS
        )
        self._transforms = None
        if importlib.util.find_spec("tf2_msgs"):  # the PyPI wheels lack it, and Nav2 brings it
            from tf2_msgs.msg import TFMessage

            self._transforms = node.create_publisher(TFMessage, f"{name}/tf", PUBLISHER_QOS)
            origin = TransformStamped(header=Header(frame_id="map"), child_frame_id="odom")
            static = node.create_publisher(TFMessage, f"{name}/tf_static", LATCHED_QOS)
            static.publish(TFMessage(transforms=[origin]))

    def step(self, stamp: Time, scans: bool) -> None:
        drive = self._drive
        drive.advance(_PERIOD)
        header, pose = Header(stamp=stamp, frame_id="odom"), pose_message(drive.position, drive.heading)
        odometry = Odometry(header=header, child_frame_id="base_link")
        odometry.pose.pose = pose
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = drive.speed, drive.yaw_rate
        self._odometry.publish(odometry)
        if self._transforms:
            moved = TransformStamped(header=header, child_frame_id="base_link")
            moved.transform.translation = Vector3(x=pose.position.x, y=pose.position.y)
            moved.transform.rotation = pose.orientation
            self._transforms.publish(self._transforms.msg_type(transforms=[moved]))
        if scans:
            self._scans.publish(
                LaserScan(
                    header=Header(stamp=stamp, frame_id="base_link"),
                    angle_min=float(BEAMS[0]),
                    angle_max=float(BEAMS[-1]),
                    angle_increment=float(BEAMS[1] - BEAMS[0]),
                    range_max=RANGE,
                    ranges=array.array("f", drive.scan()),
                )
            )

    def _obey(self, message: Twist | TwistStamped) -> None:
        twist = getattr(message, "twist", message)
        self._drive.command(twist.linear.x, twist.angular.z)


def simulate(context: Context, lags: Mapping[str, float], stamped: bool) -> None:
    """Runs until it is interrupted. It publishes /clock, which falls behind if the computer is too busy."""
    node = Node("differential_drives", context=context, start_parameter_services=False)
    robots = [
        _Robot(node, name, DifferentialDrive(lag, np.random.default_rng(index)), stamped)
        for index, (name, lag) in enumerate(lags.items())
    ]
    clock = node.create_publisher(Clock, "/clock", 1)
    steps = itertools.count(1)

    def step() -> None:
        count = next(steps)
        stamp = stamp_of(count * round(_PERIOD * 1e9))
        clock.publish(Clock(clock=stamp))
        for robot in robots:
            robot.step(stamp, scans=count % _STEPS_PER_SCAN == 0)

    SteadyTimer(node, _PERIOD, step)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        executor.spin()
    finally:
        executor.shutdown(timeout_sec=0)
        node.destroy_node()
