"""The steering as part of a twist, which is how a formation's commands are sent."""

import math

from dgbo_ros.robot.conversions import Twist


def steering_in(twist: Twist, wheelbase: float | None) -> float:
    """A bicycle's steering angle (rad), or without a wheelbase a differential drive's yaw rate (rad/s).

    A twist that stops a bicycle says nothing about the wheel, which then counts as straight.
    """
    if wheelbase is None:
        return twist.yaw_rate
    if twist.speed > 0:
        return math.atan(twist.yaw_rate * wheelbase / twist.speed)
    return 0.0
