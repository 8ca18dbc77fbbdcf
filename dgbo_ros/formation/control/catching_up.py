"""A vehicle that was left behind drives up to its slot, round the others, while those wait for it."""

import math

import numpy as np

from dgbo_ros.formation.control.drop_outs import standing_at
from dgbo_ros.formation.control.neighbours import Neighbours
from dgbo_ros.formation.study.lattice import Work
from dgbo_ros.formation.study.schedule import GENTLE, RouteProgress
from dgbo_ros.formation.study.settings import ASTRAY
from dgbo_ros.formation.study.slot_planner import SlotPlanner
from dgbo_ros.formation.study.study import Course, FormationStudy
from dgbo_ros.robot.kinematics import State

_SETTLING = 1.0  # s for the others to come to rest after the timetable has
_ARRIVED = 0.1  # m


class CatchingUp:
    """It has a timetable of its own, in `course` and `progress`, which waits until its way is planned."""

    def __init__(
        self, study: FormationStudy, vehicle: str, neighbours: Neighbours, state: State, fleet: RouteProgress
    ) -> None:
        self._study = study
        self._vehicle = vehicle
        self._neighbours = neighbours
        self.course = study.course._replace(schedule=study.schedule.paced(lambda time: 0.0))
        time, distance = self._nearest_time(state, fleet.time)
        self.progress = RouteProgress(fleet.step, time)
        self.impossible = distance > ASTRAY
        self._goal = math.inf
        self._rested_steps = 0
        self._work: Work[Course] | None = None

    @property
    def under_way(self) -> bool:
        return math.isfinite(self._goal)

    @property
    def arrived(self) -> bool:
        return (self._goal - self.progress.time) * self._study.route.top_speed < _ARRIVED

    def update(self, fleet: RouteProgress) -> None:
        """Call it once in each step."""
        self._rested_steps = 0 if fleet.rate else self._rested_steps + 1
        if self.under_way or self._rested_steps * self._study.settings.period < _SETTLING:
            return
        self._work = self._work or self._way_to(fleet.time)
        try:
            next(self._work)
        except StopIteration as end:
            self.course, self._goal = end.value, fleet.time

    def _nearest_time(self, state: State, latest: float) -> tuple[float, float]:
        """When its slot was last where it stands, heading as it does, and how far from there it is."""
        earliest = max(latest - self._study.route.duration, 0.0)
        times = np.linspace(earliest, latest, 2 + math.ceil((latest - earliest) / 0.02))
        lane = self._study.slots([self._vehicle], times)[0]
        gaps = abs(lane[:-1] - state.position)
        best = (gaps + 0.1 * abs(np.angle(np.diff(lane) * np.exp(-1j * state.heading)))).argmin()
        return float(times[best]), float(gaps[best])

    def _way_to(self, goal: float) -> Work[Course]:
        study, settings = self._study, self._study.settings
        others = [standing_at(study, plan.positions[0]) for plan in self._neighbours.latest.values()]
        obstacles = study.obstacles.plus(others)
        planner = SlotPlanner(settings, study.route, obstacles, (self.progress.time, goal), standing=True)
        slots = yield from planner.plan(study.course.slots, [self._vehicle], punctual=True)
        way = slots.at([self._vehicle], np.linspace(self.progress.time, goal, 1000))[0]
        self.impossible = bool(obstacles.clearance(way, settings.radius).min() < 0.8 * settings.radius)
        slowing = 2 * GENTLE * settings.limits.max_acceleration / study.route.top_speed

        def pace(time: float) -> float:
            return min(slots.pace(time), math.sqrt(slowing * max(goal - time, 0.0)))

        # The others are avoided as vehicles, which is more exact than as obstacles.
        return Course(slots, study.schedule.paced(pace), study.obstacles)
