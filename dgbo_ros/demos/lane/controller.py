"""The whole controller without its I/O: an observation in, a twist out."""

import math
from typing import Any, NamedTuple

from dgbo_ros.demos.lane.bicycle import Command, Pose, command_of, twist_of
from dgbo_ros.demos.lane.driving_rules import DrivingRules, ObstacleState
from dgbo_ros.demos.lane.mpc import Mpc
from dgbo_ros.demos.lane.settings import ControllerSettings, Road, Vehicle
from dgbo_ros.robot.conversions import Quaternion, Twist, heading_of


class Observation(NamedTuple):
    """What odometry and perception report at one instant. (x, y) is the front wheel, in m."""

    x: float
    y: float
    orientation: Quaternion
    twist: Twist
    obstacles: tuple[ObstacleState, ...]


class LaneController:
    """Controls one drive, from the state in its first observation."""

    def __init__(
        self, road: Road, vehicle: Vehicle, settings: ControllerSettings, period: float, first: Observation
    ) -> None:
        self._wheelbase = vehicle.length
        self._rules = DrivingRules(road, vehicle, settings, period)
        initial = command_of(first.twist, vehicle.length)
        self._mpc = Mpc(vehicle, settings, period, initial if math.isfinite(sum(initial)) else Command(0, 0))

    @property
    def solver_failures(self) -> int:
        return self._mpc.failures

    def step(self, observation: Observation) -> Twist:
        pose = Pose(observation.x, observation.y, heading_of(observation.orientation))
        speed = command_of(observation.twist, self._wheelbase).speed
        goal = self._rules.goal(pose, speed, observation.obstacles)
        return twist_of(self._mpc.step(pose, goal), self._wheelbase)


def observation_in(odometry: Any, obstacles: Any) -> Observation:
    """From a nav_msgs/Odometry and a dgbo_ros/Obstacles message."""
    position = odometry.pose.pose.position
    orientation = odometry.pose.pose.orientation
    return Observation(
        position.x,
        position.y,
        Quaternion(orientation.x, orientation.y, orientation.z, orientation.w),
        Twist(odometry.twist.twist.linear.x, odometry.twist.twist.angular.z),
        tuple(ObstacleState(each.x, each.y, each.speed) for each in obstacles.obstacles),
    )
