"""The commands to a real vehicle: kept within its limits, and remembered while they are on their way."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from dgbo_ros.robot.conversions import Twist
from dgbo_ros.robot.kinematics import Bicycle, State


class DriveCommand(NamedTuple):
    """The rear axle's speed (m/s), and the steering angle (rad)."""

    speed: float
    steering: float

    def twist(self, wheelbase: float) -> Twist:
        return Twist(self.speed, self.speed * math.tan(self.steering) / wheelbase)


class Actuator:
    """The bicycle's point is the one that the odometry reports."""

    def __init__(self, bicycle: Bicycle, max_speed: float, max_steering: float, delay: float) -> None:
        self.bicycle = bicycle
        self.delay = delay
        self._max_speed = max_speed
        self._max_steering = max_steering
        self._sent: deque[tuple[float, DriveCommand]] = deque(
            [(-math.inf, DriveCommand(0.0, 0.0))], maxlen=200
        )

    @property
    def last(self) -> DriveCommand:
        return self._sent[-1][1]

    def send(self, command: DriveCommand, stamp: float) -> DriveCommand:
        """What may go out now. Anything that is not finite becomes a stop."""
        speed, steering = command if math.isfinite(sum(command)) else (0.0, self.last.steering)
        command = DriveCommand(
            min(max(float(speed), 0.0), self._max_speed),
            min(max(float(steering), -self._max_steering), self._max_steering),
        )
        self._sent.append((stamp + self.delay, command))
        return command

    def point_speed(self, command: DriveCommand) -> float:
        return command.speed * math.hypot(
            1, self.bicycle.rear * math.tan(command.steering) / self.bicycle.wheelbase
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
            forward, left, turn = map(float, self.bicycle.motion(speed * (end - start), command.steering))
            position += cmath.rect(1, heading) * complex(forward, left)
            heading += turn
        return State(position, heading, speed)
