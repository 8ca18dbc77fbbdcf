"""Between a formation's ticks and a real vehicle, which acts on each command after a delay."""

import math

from dgbo_ros.formation.control.controller import ControlOutput
from dgbo_ros.formation.simulation.plant import Measurement
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.actuator import Actuator, DriveCommand
from dgbo_ros.robot.kinematics import State
from dgbo_ros.robot.locator import Locator


class CommandScheduler:
    """The controller runs ahead of the fleet's clock by the delay, so that a command acts on its tick."""

    def __init__(self, study: FormationStudy) -> None:
        settings, limits = study.settings, study.settings.limits
        self._period, self._delay = settings.period, settings.hardware.delay
        self.actuator = Actuator(study.bicycle, limits.max_speed, limits.max_steering, self._delay)
        self._outputs: dict[int, ControlOutput] = {}

    def tick_at(self, stamp: float) -> int:
        return math.floor((stamp + self._delay) / self._period + 1e-5)

    def next_tick_in(self, stamp: float) -> float:
        return (self.tick_at(stamp) + 1) * self._period - self._delay - stamp

    def measurement(self, tick: int, locator: Locator) -> Measurement:
        state = self.actuator.foresee(locator.at(locator.stamp), locator.stamp, tick * self._period)
        passed = tick - math.floor(self._delay / self._period + 1e-5) - 1
        return Measurement.of(state, (passed, self.state_at(passed, locator)))

    def state_at(self, tick: int, locator: Locator) -> State:
        state, output = locator.at(tick * self._period), self._outputs.get(tick - 1)
        return state._replace(
            speed=self.actuator.point_speed(DriveCommand(state.speed, output.steering if output else 0.0))
        )

    def take(self, output: ControlOutput) -> None:
        self._outputs = {tick: old for tick, old in self._outputs.items() if tick > output.tick - 50}
        self._outputs[output.tick] = output

    def forget(self) -> None:
        """Nothing that was decided so far is to be driven."""
        self._outputs = {}

    def drive_at(self, stamp: float, hold: float) -> DriveCommand:
        """What to send now, for the next `hold` seconds: the speed changes evenly through each period."""
        tick = self.tick_at(stamp)
        before = self._outputs.get(tick - 1)
        output = self._outputs.get(tick, before)  # one may be late
        if output is None or output.halted or output.progress.rested:
            return DriveCommand(0.0, self.actuator.last.steering)
        first = before.command.speed if before and not before.halted else 0.0
        share = min(1 - (self.next_tick_in(stamp) - hold / 2) / self._period, 1.0)
        speed = first + share * (output.command.speed - first)
        return DriveCommand(
            speed / self.actuator.point_speed(DriveCommand(1.0, output.steering)), output.steering
        )
