"""Chooses the lane and a safe speed among obstacles, and hands them to the MPC as its goal."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dgbo_ros.demos.lane.bicycle import Pose
from dgbo_ros.demos.lane.mpc_problem import MpcGoal
from dgbo_ros.demos.lane.settings import KMH, ControllerSettings, Road, Vehicle

_DROP_BACK_TIME = 1.0
"""The time constant (s) with which a gap that is too short opens again."""
_YIELD_TIME = 5.0
"""How long (s) before it arrives a faster vehicle from behind is given its lane."""


class ObstacleState(NamedTuple):
    """The middle of an obstacle's front (m) in the road's frame, and its speed along the road (m/s)."""

    x: float
    y: float
    speed: float


class DrivingRules:
    """Remembers the target lane, so one instance serves one drive."""

    def __init__(self, road: Road, vehicle: Vehicle, settings: ControllerSettings, period: float) -> None:
        self._road = road
        self._vehicle = vehicle
        self._settings = settings
        self._period = period
        self._braking = settings.braking_fraction * vehicle.max_acceleration
        self._cruise = settings.speed_kmh * KMH
        self._target: int | None = None

    def goal(self, pose: Pose, speed: float, obstacles: Sequence[ObstacleState]) -> MpcGoal:
        """The pose is in the road's frame, and the speed in m/s."""
        road = self._road
        lane = road.lane_at(pose.y)
        target = self._target or lane
        near = [obstacle for obstacle in obstacles if self._is_near(obstacle, pose, speed)]
        taken = {road.lane_at(obstacle.y) for obstacle in near}
        must_leave = any(
            road.lane_at(obstacle.y) == target and (obstacle.x > pose.x or obstacle.speed > self._cruise)
            for obstacle in near
        )
        if road.lanes > 1 and lane == target and must_leave and _other(target) not in taken:
            target = _other(target)
        if math.isfinite(pose.y):
            self._target = target
        away_from_other_lane = 1 if target == 2 else -1
        following = any(road.lane_at(each.y) == target and each.x > pose.x for each in obstacles)
        catch_up = self._settings.catch_up_kmh * KMH if following else 0.0
        return MpcGoal(
            lateral=road.centre(target),
            speed=self._cruise + catch_up,
            edges=road.edges,
            keep_side=away_from_other_lane if _other(target) in taken else 0,
            speed_limit=min((self._speed_limit(each, pose, target) for each in obstacles), default=math.inf),
        )

    def _is_near(self, obstacle: ObstacleState, pose: Pose, speed: float) -> bool:
        """Within the safety distance, or closing so fast that one of the two would have to brake now."""
        lead = obstacle.x - pose.x
        closing_speed = speed - obstacle.speed if lead > 0 else obstacle.speed - speed
        room = abs(lead) - self._vehicle.length - self._settings.following_gap
        if lead < 0 and obstacle.speed > self._cruise and room < closing_speed * _YIELD_TIME:
            return True
        return abs(lead) <= self._settings.safety_distance or closing_speed >= self._closing_limit(room)

    def _speed_limit(self, obstacle: ObstacleState, pose: Pose, target: int) -> float:
        """The speed (m/s) from which the car can still brake for this obstacle, if it is in the way."""
        lead = obstacle.x - pose.x
        if lead <= 0:
            return math.inf
        if self._road.lane_at(obstacle.y) == target:
            gap = self._settings.following_gap
        elif abs(obstacle.y - pose.y) < self._vehicle.width:
            gap = self._settings.passing_gap
        else:
            return math.inf
        return obstacle.speed + self._closing_limit(lead - self._vehicle.length - gap)

    def _closing_limit(self, room: float) -> float:
        """The closing speed (m/s) that one period's delay and then braking cancel within `room` (m)."""
        if room < 0:
            return room / _DROP_BACK_TIME
        delay = self._braking * self._period
        return math.sqrt(delay**2 + 2 * self._braking * room) - delay


def _other(lane: int) -> int:
    return 3 - lane
