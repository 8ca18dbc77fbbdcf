"""The standard messages that a real vehicle speaks."""

import importlib
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Header

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.topics import nanoseconds_of
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.conversions import Quaternion, heading_of, quaternion_of
from dgbo_ros.robot.course import Course
from dgbo_ros.robot.ros.vehicle_topics import command_message

_COMMAND_TYPES = (
    "geometry_msgs/msg/Twist",
    "geometry_msgs/msg/TwistStamped",
    "ackermann_msgs/msg/AckermannDriveStamped",
)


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


def command_type_on(node: Node, topic: str) -> str | None:
    """The type that the topic's listeners, or else its publishers, have. One process cannot use two."""
    name = node.resolve_topic_name(topic)
    ends = [*node.get_subscriptions_info_by_topic(name), *node.get_publishers_info_by_topic(name)]
    return next((end.topic_type.rpartition("/")[2] for end in ends if end.topic_type in _COMMAND_TYPES), None)


def drive_message(kind: Any, command: DriveCommand, wheelbase: float | None, stamp: Time, frame: str) -> Any:
    stamped = command_message(command.twist(wheelbase), stamp, frame)
    if kind is geometry.TwistStamped:
        return stamped
    if kind is geometry.Twist:
        return stamped.twist
    message = kind(header=stamped.header)
    message.drive.speed, message.drive.steering_angle = command
    return message


def path_message(course: Course, frame: str) -> Path:
    """Its stamps are zero, which means the latest transform."""
    header = Header(frame_id=frame)
    path = Path(header=header)
    for position, heading in zip(course.positions.tolist(), course.headings.tolist(), strict=True):
        path.poses.append(geometry.PoseStamped(header=header, pose=pose_message(position, heading)))
    return path


def pose_message(position: complex, heading: float) -> geometry.Pose:
    return geometry.Pose(
        position=geometry.Point(x=position.real, y=position.imag),
        orientation=geometry.Quaternion(**quaternion_of(heading)._asdict()),
    )


def planar(position: Any, orientation: Any) -> tuple[complex, float]:
    turn = Quaternion(orientation.x, orientation.y, orientation.z, orientation.w)
    return complex(position.x, position.y), heading_of(turn)


def seconds_of(stamp: Time) -> float:
    return nanoseconds_of(stamp) / 1e9


def same_frame(a: str, b: str) -> bool:
    return a.lstrip("/") == b.lstrip("/")
