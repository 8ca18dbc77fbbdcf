"""How a run proceeds: from rest through the experiment and the coordination phase, and to rest again."""

import math
from typing import NamedTuple

from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.study.settings import FormationSettings
from dgbo_ros.robot.route import Route

GENTLE = 0.25
"""The share of the acceleration limit that starting and stopping take."""

EXPERIMENT = "experiment"
COORDINATION = "coordination"
STEADY = "steady"
STOPPING = "stopping"


class RouteProgress(NamedTuple):
    """How far the fleet has come. Unlike a clock, it stands still while the fleet is halted."""

    step: int = 0
    """How many steps were driven without a halt."""
    time: float = 0.0
    """The time (s) in the route's timetable."""
    rate: float = 0.0
    """How fast that time runs, from 0 at rest to 1."""
    rested: int = 0
    """Steps since the timetable came to rest at the end."""


class Schedule:
    def __init__(self, settings: FormationSettings, route: Route) -> None:
        limits = settings.limits
        self._period = settings.period
        self._experiment_steps = settings.algorithm.experiment_steps
        self._guided = bool(settings.algorithm.guiding_weight)
        self._braking = limits.max_acceleration * self._period / route.top_speed
        """By how much the rate falls in one step at full braking."""
        self._rest_steps = math.ceil(limits.max_speed / (limits.max_acceleration * self._period)) + 1

        self._end = math.inf
        progress = RouteProgress()
        while progress.step < self._experiment_steps:
            progress = self.after(progress)
        laps = settings.reference.laps or (2 if route.closed else 1)
        stopping_time = self._period / (2 * GENTLE * self._braking) + self._period
        if route.closed:
            self._end = progress.time + laps * route.duration
        else:
            self._end = laps * route.duration - stopping_time
        if not route.closed and laps > 1:
            raise InputError("an open path can be driven only once. Remove 'laps', or set 'closed: true'.")
        if self._end - progress.time < 4 * self._period:
            raise InputError(
                f"leaves no time to track it after the experiment phase's {progress.time:.0f} s. "
                "Lengthen it, lower its speed, or lower algorithm.experiment_steps."
            )
        self._steady_from = (progress.time + self._end) / 2
        self.last_time = self._end + stopping_time
        while not self.finished(progress):
            progress = self.after(progress)
        self.steps = progress.step
        """The length of a run that is never halted."""

    def after(self, progress: RouteProgress, halted: bool = False) -> RouteProgress:
        """The progress one period later."""
        ending = progress.time >= self._end
        if halted:
            rate = max(progress.rate - self._braking, 0.0)
        elif ending or (progress.step < self._experiment_steps and not self._guided):
            rate = max(progress.rate - GENTLE * self._braking, 0.0)
        else:
            rate = min(progress.rate + GENTLE * self._braking, 1.0)
        time = progress.time + self._period * (progress.rate + rate) / 2
        step = progress.step if halted else progress.step + 1
        rested = progress.rested + 1 if ending and rate == 0 else progress.rested
        return RouteProgress(step, time, rate, rested)

    def phase(self, progress: RouteProgress) -> str:
        """The second half of the coordination phase is called STEADY."""
        if progress.time >= self._end:
            return STOPPING
        if progress.step < self._experiment_steps:
            return EXPERIMENT
        return STEADY if progress.time >= self._steady_from else COORDINATION

    def finished(self, progress: RouteProgress) -> bool:
        return progress.rested >= self._rest_steps
