"""Between the model's quantities and those of ROS messages.

These round the last bit, so the embedded loop applies them too and gets the very same result as the nodes.
"""

import math
from typing import Any, NamedTuple


class Quaternion(NamedTuple):
    x: float
    y: float
    z: float
    w: float


class Twist(NamedTuple):
    """The rear axle's forward speed (m/s), and the yaw rate (rad/s)."""

    speed: float
    yaw_rate: float


STOP = Twist(0.0, 0.0)


def quaternion_of(heading: float) -> Quaternion:
    return Quaternion(0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2))


def heading_of(orientation: Quaternion) -> float:
    """The yaw angle, between -π and π."""
    x, y, z, w = orientation
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def twist_in(command: Any) -> Twist:
    """Of a TwistStamped, whether it came from rclpy or from a bag."""
    return Twist(command.twist.linear.x, command.twist.angular.z)
