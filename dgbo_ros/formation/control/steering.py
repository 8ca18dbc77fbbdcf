"""A steering angle as part of a twist, which is how a formation's commands are sent."""

import math

from dgbo_ros.robot.conversions import Twist


def steering_in(twist: Twist, wheelbase: float) -> float:
    """In rad. A twist that stops the vehicle says nothing about the wheel, which then counts as straight."""
    if twist.speed > 0:
        return math.atan(twist.yaw_rate * wheelbase / twist.speed)
    return 0.0
