"""How a run proceeds: from rest through the experiment and the coordination phase, and to rest again."""

import math
from typing import NamedTuple

from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.study.settings import FormationSettings
from dgbo_ros.robot.route import Route

GENTLE = 0.25
"""The share of the acceleration limit that starting and stopping take."""

EXPERIMENT, COORDINATION, STEADY, STOPPING = "experiment", "coordination", "steady", "stopping"


class Progress(NamedTuple):
    """How far the fleet has come. It stands still while the fleet is halted, unlike a clock."""

    step: int = 0
    time: float = 0.0
    """In the route's timetable, s."""
    rate: float = 0.0
    """The share of the timetable's speed."""
    rested: int = 0
    """Steps since the timetable came to rest at the end."""


class Schedule:
    def __init__(self, settings: FormationSettings, route: Route) -> None:
        limits, self._period = settings.limits, settings.period
        self._experiment_steps = settings.algorithm.experiment_steps
        self._guided = bool(settings.algorithm.guiding_weight)
        self._braking = limits.max_acceleration * self._period / route.top_speed
        self._rest = math.ceil(limits.max_speed / (limits.max_acceleration * self._period)) + 1

        self._end = math.inf
        progress = Progress()
        while progress.step < self._experiment_steps:
            progress = self.after(progress)
        laps = settings.reference.laps or (2 if route.closed else 1)
        stopping_time = self._period / (2 * GENTLE * self._braking) + self._period
        self._end = (
            progress.time + laps * route.duration if route.closed else laps * route.duration - stopping_time
        )
        if not route.closed and laps > 1:
            raise InputError("an open path can be driven only once. Remove 'laps', or set 'closed: true'.")
        if self._end - progress.time < 4 * self._period:
            raise InputError(
                f"leaves no time to track it after the experiment phase's {progress.time:.0f} s. "
                "Lengthen it, lower its speed, or lower algorithm.experiment_steps."
            )
        self._steady = (progress.time + self._end) / 2
        self.last_time = self._end + stopping_time
        while not self.finished(progress):
            progress = self.after(progress)
        self.steps = progress.step
        """Of a run that is never halted."""

    def after(self, progress: Progress, halted: bool = False) -> Progress:
        ending = progress.time >= self._end
        if halted:
            rate = max(progress.rate - self._braking, 0.0)
        elif ending or (progress.step < self._experiment_steps and not self._guided):
            rate = max(progress.rate - GENTLE * self._braking, 0.0)
        else:
            rate = min(progress.rate + GENTLE * self._braking, 1.0)
        time = progress.time + self._period * (progress.rate + rate) / 2
        return Progress(progress.step + (not halted), time, rate, progress.rested + (ending and not rate))

    def phase(self, progress: Progress) -> str:
        """STEADY is the second half of the coordination phase."""
        if progress.time >= self._end:
            return STOPPING
        if progress.step < self._experiment_steps:
            return EXPERIMENT
        return STEADY if progress.time >= self._steady else COORDINATION

    def finished(self, progress: Progress) -> bool:
        return progress.rested >= self._rest
