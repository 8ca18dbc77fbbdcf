"""The kinematic bicycle with the front wheel as its reference point (equation 15 of the D-GLIS paper)."""

import math
from functools import cache
from typing import NamedTuple

import casadi

from dgbo_ros.robot.conversions import Twist


class Pose(NamedTuple):
    """The state s: the front wheel's position (m) in the road's frame, and the yaw angle θ (rad)."""

    x: float
    y: float
    heading: float


class Command(NamedTuple):
    """The input u: the front wheel's speed v (m/s) and the steering angle ψ (rad)."""

    speed: float
    steering_angle: float


def _rate(pose: casadi.SX, command: casadi.SX, wheelbase: float) -> casadi.SX:
    speed = command[0]
    steering_angle = command[1]
    course = pose[2] + steering_angle
    return speed * casadi.vertcat(
        casadi.cos(course), casadi.sin(course), casadi.sin(steering_angle) / wheelbase
    )


@cache
def bicycle_step(wheelbase: float, period: float) -> casadi.Function:
    """(pose, command) -> the pose one period later, by the classical Runge-Kutta method."""
    pose = casadi.SX.sym("pose", 3)
    command = casadi.SX.sym("command", 2)
    k1 = _rate(pose, command, wheelbase)
    k2 = _rate(pose + period / 2 * k1, command, wheelbase)
    k3 = _rate(pose + period / 2 * k2, command, wheelbase)
    k4 = _rate(pose + period * k3, command, wheelbase)
    return casadi.Function("bicycle", [pose, command], [pose + period / 6 * (k1 + 2 * k2 + 2 * k3 + k4)])


@cache
def linearised_step(wheelbase: float, period: float) -> casadi.Function:
    """(pose, command) -> the next pose, and its Jacobians A by the pose and B by the command."""
    pose = casadi.SX.sym("pose", 3)
    command = casadi.SX.sym("command", 2)
    following = bicycle_step(wheelbase, period)(pose, command)
    jacobians = [casadi.jacobian(following, pose), casadi.jacobian(following, command)]
    return casadi.Function("linearised", [pose, command], casadi.cse([following, *jacobians]))


def twist_of(command: Command, wheelbase: float) -> Twist:
    speed, steering_angle = command
    return Twist(speed * math.cos(steering_angle), speed * math.sin(steering_angle) / wheelbase)


def command_of(twist: Twist, wheelbase: float) -> Command:
    """At a standstill a twist says nothing about the wheel, which is then taken to be straight."""
    direction = -1.0 if twist.speed < 0 else 1.0
    sideways = twist.yaw_rate * wheelbase
    return Command(
        direction * math.hypot(twist.speed, sideways), math.atan2(direction * sideways, abs(twist.speed))
    )
