"""The commands to a real vehicle: kept within its limits, and remembered while they are on their way."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from dgbo_ros.robot.conversions import Twist
from dgbo_ros.robot.kinematics import Differential, Kinematics, State


class DriveCommand(NamedTuple):
    """The rear axle's speed (m/s), and the steering angle (rad) or a differential drive's yaw rate."""

    speed: float
    steering: float

    def twist(self, wheelbase: float | None) -> Twist:
        """A differential drive has no wheelbase."""
        if wheelbase is None:
            return Twist(self.speed, self.steering)
        return Twist(self.speed, self.speed * math.tan(self.steering) / wheelbase)


class Actuator:
    """The point of the kinematics is the one that the odometry reports."""

    def __init__(self, kinematics: Kinematics, max_speed: float, max_steering: float, delay: float) -> None:
        self.kinematics = kinematics
        self.delay = delay
        self._max_speed = max_speed
        self._max_steering = max_steering
        self._sent: deque[tuple[float, DriveCommand]] = deque(
            [(-math.inf, DriveCommand(0.0, 0.0))], maxlen=200
        )

    @property
    def last(self) -> DriveCommand:
        return self._sent[-1][1]

    @property
    def stop(self) -> DriveCommand:
        """A car keeps its wheels where they are. A differential drive must stop turning too."""
        return DriveCommand(0.0, 0.0 if isinstance(self.kinematics, Differential) else self.last.steering)

    def send(self, command: DriveCommand, stamp: float) -> DriveCommand:
        """What may go out now. Anything that is not finite becomes a stop."""
        speed, steering = command if math.isfinite(sum(command)) else self.stop
        command = DriveCommand(
            min(max(float(speed), 0.0), self._max_speed),
            min(max(float(steering), -self._max_steering), self._max_steering),
        )
        self._sent.append((stamp + self.delay, command))
        return command

    def point_speed(self, command: DriveCommand) -> float:
        if isinstance(self.kinematics, Differential):
            return command.speed
        return command.speed * math.hypot(
            1, self.kinematics.rear * math.tan(command.steering) / self.kinematics.wheelbase
        )

    def foresee(self, state: State, measured: float, until: float) -> State:
        """The state at the stamp `until`, from one at `measured` and the commands that act between them.

        Only changes of the commanded speed count, since a drive seldom reaches it exactly.
        """
        pending = [(start, command) for start, command in self._sent if measured < start < until]
        acting = next(
            (command for start, command in reversed(self._sent) if start <= measured), self._sent[0][1]
        )
        position, heading, speed = state
        shortfall = acting.speed - state.speed
        ends = [start for start, _ in pending] + [max(until, measured)]
        for (start, command), end in zip([(measured, acting), *pending], ends, strict=True):
            speed = self.point_speed(command._replace(speed=max(command.speed - shortfall, 0.0)))
            forward, left, turn = map(float, self.kinematics.step(speed, command.steering, end - start))
            position += cmath.rect(1, heading) * complex(forward, left)
            heading += turn
        return State(position, heading, speed)
