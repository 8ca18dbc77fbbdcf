"""What the clocks need of a simulated vehicle, and the part that the package's own plants share."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from dgbo_ros.core.randomness import stream
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.steering import steering_in
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.conversions import STOP, Twist, quaternion_of
from dgbo_ros.robot.kinematics import Bicycle, Kinematics, State


class Plant(Protocol):
    state: State
    """The true one, which is recorded, and which no controller sees."""

    def measurement(self) -> StateMeasurement: ...

    def halt(self, time: float) -> None:
        """The fleet has halted at that time (s), between two commands."""

    def advance(self, command: Twist | None) -> None:
        """One period. None means that no command has come."""


class SimulatedVehicle(ABC):
    """A plant whose true lengths and steering gain no controller knows."""

    def __init__(self, study: FormationStudy, vehicle: str) -> None:
        self._study = study
        self._vehicle = vehicle
        settings = study.settings
        self.physics = settings.simulator.physics_of(vehicle)
        factors = 1 + settings.simulator.spread * stream(settings.seed, "plant", vehicle).uniform(-1, 1, 3)
        front, rear = factors[:2] * (settings.geometry.front, settings.geometry.rear)
        self.kinematics: Kinematics = (
            study.kinematics if settings.differential else Bicycle(front + rear, rear)
        )
        # A kinematic bicycle's lengths already change how it turns.
        drawn = float(factors[2]) if settings.differential or settings.simulator.plant == "slipping" else 1.0
        self.steering_gain = self.physics.steering_gain or drawn
        self.state = study.start(vehicle)
        self.steps = 0
        self._last_command = STOP

    def measurement(self) -> StateMeasurement:
        """The true state with noise, which depends only on the seed, the vehicle and the step."""
        settings = self._study.settings
        position, heading, _ = self.state
        noise = settings.noise
        deviations = np.array([noise.position, noise.position, noise.heading, noise.speed])
        errors = deviations * stream(settings.seed, "noise", self._vehicle, self.steps).standard_normal(4)
        true = np.array([position.real, position.imag, heading, self._wheel_speed])
        x, y, heading, speed = (errors + true).tolist()
        return StateMeasurement(x, y, quaternion_of(heading), speed)

    def halt(self, time: float) -> None:  # noqa: B027
        """A real vehicle is stopped at once. This one moves in whole periods, and its next command brakes."""

    def advance(self, command: Twist | None) -> None:
        """Without a command the last one holds for one period, and then the vehicle brakes."""
        if command is None:
            command = self._last_command
            self._last_command = STOP
        else:
            self._last_command = command
        settings = self._study.settings
        steering = steering_in(command, self._study.kinematics.wheelbase)
        steering = min(max(steering, -settings.max_steering), settings.max_steering)
        self._drive(DriveCommand(min(max(command.speed, 0.0), settings.limits.max_speed), steering))
        self.steps += 1
        if self._study.restarts_at(self.steps):
            self._put_back()

    @property
    def _wheel_speed(self) -> float:
        """What the odometry reports."""
        return self.state.speed

    def _put_back(self) -> None:
        self.state = self._study.start(self._vehicle)

    @abstractmethod
    def _drive(self, command: DriveCommand) -> None:
        """Moves `state` on by one period."""
