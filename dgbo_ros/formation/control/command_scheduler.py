"""Turns a formation's output for each tick into commands for a real vehicle, which obeys after a delay."""

import math

from dgbo_ros.formation.control.controller import ControlOutput
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.actuator import Actuator, DriveCommand
from dgbo_ros.robot.kinematics import State
from dgbo_ros.robot.locator import Locator

_KEPT_TICKS = 50


class CommandScheduler:
    """The controller runs ahead of the fleet's clock by the delay, so that a command acts on its tick.

    A stamp is a time on the fleet's clock, in s.
    """

    def __init__(self, study: FormationStudy) -> None:
        limits = study.settings.limits
        self._period = study.settings.period
        self._delay = study.settings.hardware.delay
        self.actuator = Actuator(study.kinematics, limits.max_speed, study.settings.max_steering, self._delay)
        self._outputs: dict[int, ControlOutput] = {}

    def tick_at(self, stamp: float) -> int:
        """The tick in which a command that is sent at this stamp takes effect."""
        return math.floor((stamp + self._delay) / self._period + 1e-5)

    def next_tick_in(self, stamp: float) -> float:
        """The seconds until `tick_at` changes."""
        return (self.tick_at(stamp) + 1) * self._period - self._delay - stamp

    def measurement(self, tick: int, locator: Locator) -> StateMeasurement:
        """The state at that tick, predicted from the latest odometry and the commands sent since."""
        state = self.actuator.foresee(locator.at(locator.stamp), locator.stamp, tick * self._period)
        passed = tick - math.floor(self._delay / self._period + 1e-5) - 1
        return StateMeasurement.of(state, (passed, self.state_at(passed, locator)))

    def state_at(self, tick: int, locator: Locator) -> State:
        """The state that was measured at a past tick, with the speed of the tracked point."""
        state = locator.at(tick * self._period)
        output = self._outputs.get(tick - 1)
        steering = output.steering if output else 0.0
        return state._replace(speed=self.actuator.point_speed(DriveCommand(state.speed, steering)))

    def take(self, output: ControlOutput) -> None:
        self._outputs = {tick: old for tick, old in self._outputs.items() if tick > output.tick - _KEPT_TICKS}
        self._outputs[output.tick] = output

    def forget(self) -> None:
        """Drops every output so far, so that none of them is driven."""
        self._outputs = {}

    def drive_at(self, stamp: float, hold: float) -> DriveCommand:
        """What to send now, for the next `hold` seconds. The speed changes evenly through each period."""
        tick = self.tick_at(stamp)
        previous = self._outputs.get(tick - 1)
        output = self._outputs.get(tick, previous)  # this tick's may be late
        if output is None or output.halted or output.progress.rested:
            return self.actuator.stop
        first_speed = previous.command.speed if previous and not previous.halted else 0.0
        share = min(1 - (self.next_tick_in(stamp) - hold / 2) / self._period, 1.0)
        point_speed = first_speed + share * (output.command.speed - first_speed)
        axle_speed = point_speed / self.actuator.point_speed(DriveCommand(1.0, output.steering))
        return DriveCommand(axle_speed, output.steering)
