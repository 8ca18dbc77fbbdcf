"""The simulated car and its obstacles, advanced one period at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.solvers.compiled import InPlaceFunction
from dgbo_ros.demos.lane.bicycle import Command, Pose, bicycle_step, command_of, twist_of
from dgbo_ros.demos.lane.collision import collides
from dgbo_ros.demos.lane.controller import LaneController, Observation
from dgbo_ros.demos.lane.drive import DriveRecord
from dgbo_ros.demos.lane.driving_rules import ObstacleState
from dgbo_ros.demos.lane.mpc_problem import largest_change
from dgbo_ros.demos.lane.settings import KMH
from dgbo_ros.demos.lane.world import World
from dgbo_ros.robot.conversions import Twist, quaternion_of

if TYPE_CHECKING:
    from dgbo_ros.demos.own_vehicle import LearnedCar


class Simulation(ABC):
    """One experiment. It knows nothing of the controller, and holds the car to its actuator limits."""

    def __init__(self, world: World, car: "LearnedCar | None" = None) -> None:
        """Without a learned `car`, it is the kinematic bicycle."""
        self.world = world
        self._car = car
        self._move = InPlaceFunction(bicycle_step(world.vehicle.length, world.period))
        self._largest_change = largest_change(world.vehicle, world.period)
        self._poses = [Pose(0.0, world.start.lateral, math.radians(world.start.heading_deg))]
        self._exchanges: list[tuple[Observation, Twist]] = []
        self._commands = [Command(world.start.speed_kmh * KMH, 0.0)]

    @property
    def step(self) -> int:
        return len(self._poses) - 1

    @property
    def finished(self) -> bool:
        return self.step >= self.world.steps

    @property
    def observable(self) -> bool:
        """False while the present step depends on another vehicle's simulation that has not got so far."""
        return True

    def run(self, params: Mapping[str, float | int | str]) -> int:
        """Closes the loop to the end, with the controller tuned to `params`. Returns its failed steps."""
        world = self.world
        controller = LaneController(
            world.road, world.vehicle, world.tuned(params), world.period, self.observe()
        )
        while not self.finished:
            observation = self.observe()
            twist = controller.step(observation)
            self._exchanges.append((observation, twist))
            self.advance(twist)
        return controller.solver_failures

    def observe(self) -> Observation:
        x, y, heading = self._poses[-1]
        twist = twist_of(self._commands[-1], self.world.vehicle.length)
        return Observation(x, y, quaternion_of(heading), twist, self._obstacles_at(self.step))

    def advance(self, twist: Twist) -> None:
        vehicle = self.world.vehicle
        now = self._commands[-1]
        change = self._largest_change
        wanted = command_of(twist, vehicle.length) if math.isfinite(sum(twist)) else Command(0.0, 0.0)
        max_steering = math.radians(vehicle.max_steering_deg)
        speed = _clip(wanted.speed, 0.0, vehicle.max_speed_kmh * KMH)
        steering = _clip(wanted.steering_angle, -max_steering, max_steering)
        command = Command(
            _approach(speed, now.speed, change.speed),
            _approach(steering, now.steering_angle, change.steering_angle),
        )
        if self._car:
            self._poses.append(self._car.moved(self._poses[-1], command, self.world.period))
        else:
            (pose,) = self._move(self._poses[-1], command)
            self._poses.append(Pose(*pose[0].tolist()))
        self._commands.append(command)

    def result(self, solver_failures: int = 0) -> DriveRecord:
        world = self.world
        rows = len(self._poses)
        poses = np.array(self._poses)
        speed, steering = np.array(self._commands).T
        states = np.array([self._obstacles_at(step) for step in range(rows)])
        obstacles = states.reshape(rows, len(states[0]), 3)[:, :, :2]
        collision = collides(poses, obstacles, world.vehicle.length, world.vehicle.width)
        cost = self._cost(speed[1:], steering[1:], collision)
        time = world.period * np.arange(rows, dtype=np.float64)
        return DriveRecord(
            cost, collision, solver_failures, time, poses, speed, steering, obstacles, self._exchanges
        )

    @abstractmethod
    def _obstacles_at(self, step: int) -> tuple[ObstacleState, ...]: ...

    @abstractmethod
    def _cost(self, speed: Array, steering_angle: Array, collision: bool) -> float:
        """The cost, from the inputs of every step. Raises ExperimentError if the drive gave no cost."""


def _approach(wanted: float, now: float, max_change: float) -> float:
    return _clip(wanted, now - max_change, now + max_change)


def _clip(value: float, least: float, greatest: float) -> float:
    return min(max(value, least), greatest)
