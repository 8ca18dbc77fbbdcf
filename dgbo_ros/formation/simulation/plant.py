"""The simulated vehicle: a kinematic bicycle whose true lengths no controller knows."""

import cmath

import numpy as np

from dgbo_ros.core.randomness import stream
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.steering import steering_in
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.conversions import STOP, Twist, quaternion_of
from dgbo_ros.robot.kinematics import Bicycle, State


class Plant:
    def __init__(self, study: FormationStudy, vehicle: str) -> None:
        self._study = study
        self._vehicle = vehicle
        settings = study.settings
        factors = 1 + settings.simulator.spread * stream(settings.seed, "plant", vehicle).uniform(-1, 1, 2)
        front, rear = factors * (settings.geometry.front, settings.geometry.rear)
        self.bicycle = Bicycle(front + rear, rear)
        self.state = study.start(vehicle)
        self.steps = 0
        self._last_command = STOP

    def measurement(self) -> StateMeasurement:
        """The true state with noise, which depends only on the seed, the vehicle and the step."""
        settings = self._study.settings
        position, heading, speed = self.state
        noise = settings.noise
        deviations = np.array([noise.position, noise.position, noise.heading, noise.speed])
        errors = deviations * stream(settings.seed, "noise", self._vehicle, self.steps).standard_normal(4)
        x, y, heading, speed = (errors + np.array([position.real, position.imag, heading, speed])).tolist()
        return StateMeasurement(x, y, quaternion_of(heading), speed)

    def halt(self, time: float) -> None:
        """A real vehicle is stopped at once. This one moves in whole periods, and its next command brakes."""

    def advance(self, command: Twist | None) -> None:
        """One period, in which the speed changes evenly, so that the path is an arc.

        Without a command the last one holds for one period, and then the vehicle brakes.
        """
        if command is None:
            command = self._last_command
            self._last_command = STOP
        else:
            self._last_command = command
        settings = self._study.settings
        position, heading, speed = self.state
        limits = settings.limits
        period = settings.period
        steering = steering_in(command, self._study.bicycle.wheelbase)
        steering = min(max(steering, -limits.max_steering), limits.max_steering)
        largest_change = limits.max_acceleration * period
        reached = min(
            max(command.speed, speed - largest_change, 0.0), speed + largest_change, limits.max_speed
        )
        forward, left, turn = map(float, self.bicycle.motion(period * (speed + reached) / 2, steering))
        self.state = State(
            position + cmath.rect(1, heading) * complex(forward, left), heading + turn, reached
        )
        self.steps += 1
        if self._study.restarts_at(self.steps):
            self.state = self._study.start(self._vehicle)
