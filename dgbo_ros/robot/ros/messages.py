"""The standard messages that a real vehicle speaks."""

import importlib
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.topics import nanoseconds_of
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.conversions import Quaternion, heading_of
from dgbo_ros.robot.ros.vehicle_topics import command_message


def optional_module(name: str, package: str, key: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"hardware.{key}: needs the ROS package {package}. Install it, or choose another type."
        ) from None


def message_type(name: str) -> Any:
    if name == "AckermannDriveStamped":
        return optional_module("ackermann_msgs.msg", "ackermann_msgs", "command.type").AckermannDriveStamped
    return getattr(geometry, name)


def drive_message(kind: Any, command: DriveCommand, wheelbase: float | None, stamp: Time, frame: str) -> Any:
    stamped = command_message(command.twist(wheelbase), stamp, frame)
    if kind is geometry.TwistStamped:
        return stamped
    if kind is geometry.Twist:
        return stamped.twist
    message = kind(header=stamped.header)
    message.drive.speed, message.drive.steering_angle = command
    return message


def planar(position: Any, orientation: Any) -> tuple[complex, float]:
    turn = Quaternion(orientation.x, orientation.y, orientation.z, orientation.w)
    return complex(position.x, position.y), heading_of(turn)


def seconds_of(stamp: Time) -> float:
    return nanoseconds_of(stamp) / 1e9


def same_frame(a: str, b: str) -> bool:
    return a.lstrip("/") == b.lstrip("/")
