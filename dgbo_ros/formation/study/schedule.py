"""How a run proceeds: from rest through the experiment and the coordination phase, and to rest again."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.study.polyline import Polyline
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
    """Steps since the timetable came to rest for good: at the end, or because a vehicle cannot go on."""


Pace = Callable[[float], float]
"""The largest rate at each time of the timetable."""


class TooShortError(InputError):
    """The experiment phase would take the whole route."""


def latest_time(settings: FormationSettings, route: Route | Polyline) -> float:
    """A time of the timetable that no run of these settings goes beyond."""
    laps = _laps(settings, route)
    if not route.closed:
        return min(laps, 1) * route.duration
    stopping = route.top_speed / (2 * GENTLE * settings.limits.max_acceleration) + 2 * settings.period
    return settings.algorithm.experiment_steps * settings.period + laps * route.duration + stopping


def _laps(settings: FormationSettings, route: Route | Polyline) -> float:
    return settings.reference.laps or (2 if route.closed else 1)


class Schedule:
    def __init__(self, settings: FormationSettings, route: Route | Polyline, pace: Pace) -> None:
        self._pace = pace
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
        laps = _laps(settings, route)
        stopping_time = self._period / (2 * GENTLE * self._braking) + self._period
        if route.closed:
            self._end = progress.time + laps * route.duration
        else:
            self._end = self._last_moment_to_stop(laps * route.duration, stopping_time)
        if not route.closed and laps > 1:
            raise InputError("an open path can be driven only once. Remove 'laps', or set 'closed: true'.")
        if self._end - progress.time < 4 * self._period:
            raise TooShortError(
                f"leaves no time to track it after the experiment phase's {progress.time:.0f} s. "
                "Lengthen it, lower its speed, or lower algorithm.experiment_steps."
            )
        self._steady_from = (progress.time + self._end) / 2
        self.last_time = min(self._end + stopping_time, latest_time(settings, route))
        while not self.finished(progress):
            progress = self.after(progress)
        self.steps = progress.step
        """The length of a run that is never halted."""

    def paced(self, pace: Pace) -> "Schedule":
        """The same schedule for other slots."""
        schedule = copy.copy(self)
        schedule._pace = pace
        return schedule

    def after(self, progress: RouteProgress, halted: bool = False) -> RouteProgress:
        """The progress one period later."""
        ending = progress.time >= self._end or progress.rested > 0
        if halted:
            rate = max(progress.rate - self._braking, 0.0)
        elif ending or (progress.step < self._experiment_steps and not self._guided):
            rate = max(progress.rate - GENTLE * self._braking, 0.0)
        else:
            rate = min(progress.rate + GENTLE * self._braking, 1.0)
        rate = min(rate, self._pace(progress.time + self._period * progress.rate))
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

    def abandoned(self, progress: RouteProgress) -> bool:
        """Whether the timetable has come to rest before its end."""
        return progress.rested > 0 and progress.time < self._end

    def _last_moment_to_stop(self, goal: float, stopping_time: float) -> float:
        """Where the fleet drives slowly, it needs less than the whole `stopping_time`."""
        times = (goal - stopping_time * (1 - share / 50) for share in range(51))
        return max(
            (time for time in times if time + self._pace(time) ** 2 * stopping_time <= goal),
            default=goal - stopping_time,
        )
