"""The simulated vehicle: a kinematic bicycle whose true lengths no controller knows."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from dgbo_ros.core.randomness import stream
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.conversions import STOP, Quaternion, Twist, heading_of, quaternion_of
from dgbo_ros.robot.kinematics import Bicycle, State


class Measurement(NamedTuple):
    """What odometry says, in its own terms, so that both runtimes round alike."""

    x: float
    y: float
    orientation: Quaternion
    speed: float
    passed: tuple[int, State] | None = None
    """If the rest is only foreseen: an earlier tick, and the state that was measured then."""

    @classmethod
    def of(cls, state: State, passed: tuple[int, State]) -> "Measurement":
        return cls(
            state.position.real, state.position.imag, quaternion_of(state.heading), state.speed, passed
        )

    @property
    def state(self) -> State:
        return State(complex(self.x, self.y), heading_of(self.orientation), self.speed)


def twist_for(speed: float, steering: float, wheelbase: float) -> Twist:
    return DriveCommand(speed, steering).twist(wheelbase)


def steering_in(twist: Twist, wheelbase: float) -> float:
    """A twist that stops the vehicle says nothing about the wheel, which is then taken to be straight."""
    return math.atan(twist.yaw_rate * wheelbase / twist.speed) if twist.speed > 0 else 0.0


class Plant:
    def __init__(self, study: FormationStudy, vehicle: str) -> None:
        self._study, self._vehicle, settings = study, vehicle, study.settings
        factors = 1 + settings.simulator.spread * stream(settings.seed, "plant", vehicle).uniform(-1, 1, 2)
        front, rear = factors * (settings.geometry.front, settings.geometry.rear)
        self.bicycle = Bicycle(front + rear, rear)
        self.state = study.start(vehicle)
        self.steps = 0
        self._held = STOP

    def measurement(self) -> Measurement:
        settings, (position, heading, speed) = self._study.settings, self.state
        sizes = settings.noise.position, settings.noise.position, settings.noise.heading, settings.noise.speed
        noise = sizes * stream(settings.seed, "noise", self._vehicle, self.steps).standard_normal(4)
        x, y, heading, speed = (noise + np.array([position.real, position.imag, heading, speed])).tolist()
        return Measurement(x, y, quaternion_of(heading), speed)

    def halt(self, time: float) -> None:
        """A real vehicle is stopped at once. This one moves in whole periods, and its next command brakes."""

    def advance(self, command: Twist | None) -> None:
        """One period, in which the speed changes evenly, so that the path is an arc.

        Without a command the last one holds for one period, and then the vehicle brakes.
        """
        command, self._held = command or self._held, command or STOP
        settings, (position, heading, speed) = self._study.settings, self.state
        limits, period = settings.limits, settings.period
        steering = steering_in(command, self._study.bicycle.wheelbase)
        steering = min(max(steering, -limits.max_steering), limits.max_steering)
        reach = limits.max_acceleration * period
        reached = min(max(command.speed, speed - reach, 0.0), speed + reach, limits.max_speed)
        forward, left, turn = map(float, self.bicycle.motion(period * (speed + reached) / 2, steering))
        self.state = State(
            position + cmath.rect(1, heading) * complex(forward, left), heading + turn, reached
        )
        self.steps += 1
        if self._study.restarts_at(self.steps):
            self.state = self._study.start(self._vehicle)
