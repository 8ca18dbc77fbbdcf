"""Going on without vehicles that have fallen silent, and taking them back.

In the halt that their silence causes, the others pass on the last plans that they have of them, and agree on
the timetable's time. From those, each computes the same new slots. Only a majority goes on, so a vehicle that
is cut off stays where it is.
"""

import math

import numpy as np

from dgbo_ros.formation.control.neighbours import NeighbourPlan, Neighbours
from dgbo_ros.formation.study.lattice import Work
from dgbo_ros.formation.study.schedule import STOPPING, RouteProgress
from dgbo_ros.formation.study.settings import ASTRAY
from dgbo_ros.formation.study.slot_planner import SlotPlanner
from dgbo_ros.formation.study.study import Course, FormationStudy
from dgbo_ros.formation.world.geometry import densified
from dgbo_ros.formation.world.obstacles import Circle

_DOUBT = 0.05  # m by which a standing vehicle's position may be off
_SETTLING = 1.0  # s at rest, in which the last plans and the time spread through the fleet
_STRAIGHT_AHEAD = np.linspace(0, 3, 7)  # s of the timetable
_SAME_SLOT = 0.05  # m
_NEAR_SLOT = 0.3  # m


def standing_at(study: FormationStudy, position: complex) -> Circle:
    """A vehicle as an obstacle: keeping the radius from it keeps `min_distance` from the vehicle."""
    return Circle(position, study.settings.algorithm.min_distance - study.settings.radius + _DOUBT)


class DropOuts:
    def __init__(self, study: FormationStudy, neighbours: Neighbours) -> None:
        self._study = study
        self._neighbours = neighbours
        settings = study.settings
        self.enabled = settings.patience is not None and settings.real_time
        self.missing: list[str] = []
        self.course = study.course
        self._silent: list[str] = []
        self._settled_since = 0
        self._work: Work[Course] | None = None

    @property
    def present(self) -> list[str]:
        return [name for name in self._study.settings.vehicles if name not in self.missing]

    @property
    def leader(self) -> str:
        """The study's, or else the first vehicle that is left."""
        return self.present[0] if self._study.leader in self.missing else self._study.leader

    def update(self, tick: int, progress: RouteProgress, halted: bool) -> None:
        """Call it once in each step. A detour takes several to plan, in which the silence halts the fleet."""
        silent = self._neighbours.silent(tick)
        if silent != self._silent or progress.rate:
            self._silent, self._settled_since, self._work = silent, tick, None
        if self._work is None and self._may_go_on(tick):
            self._work = self._detour(progress)
        if self._work:
            try:
                next(self._work)
            except StopIteration as end:
                self._change([*self.missing, *silent], end.value)
        elif self.missing and self._may_take_back(tick, progress, halted):
            self._change([], self._study.course)

    def _change(self, missing: list[str], course: Course) -> None:
        self.missing, self.course, self._work = missing, course, None
        self._neighbours.leave_behind(missing)

    def _may_go_on(self, tick: int) -> bool:
        """A vehicle that was never heard may stand anywhere, and is waited for."""
        settings, latest = self._study.settings, self._neighbours.latest
        if not self._silent or (tick - self._settled_since) * settings.period < _SETTLING:
            return False
        patience = (settings.patience or 0.0) / settings.period
        if not all(name in latest and tick - latest[name].tick >= patience for name in self._silent):
            return False
        surplus = len(self.present) - 2 * len(self._silent)
        return surplus > 0 or (surplus == 0 and self.leader not in self._silent)

    def _detour(self, progress: RouteProgress) -> Work[Course]:
        study, course = self._study, self.course
        plans = [self._neighbours.latest[name] for name in self._silent]
        obstacles = course.obstacles.plus(
            [disc for plan in plans for disc in self._whereabouts(plan, progress)]
        )
        span = (progress.time, course.schedule.last_time)
        planner = SlotPlanner(study.settings, study.route, obstacles, span, standing=True)
        slots = yield from planner.plan(
            course.slots, [name for name in self.present if name not in self._silent]
        )
        return Course(slots, course.schedule.paced(slots.pace), obstacles)

    def _whereabouts(self, plan: NeighbourPlan, progress: RouteProgress) -> list[Circle]:
        """From where it stands if it braked at once, to where it does if it drove on until the halt."""
        settings = self._study.settings
        stopping = settings.limits.max_speed / settings.limits.max_acceleration
        braked = self._neighbours.braked(plan.positions, math.ceil(stopping / settings.period))[0]
        end = progress.time + 2 * settings.period * plan.progress.rate
        lane = self.course.slots.at([plan.envelope.sender], np.linspace(plan.progress.time, end, 50))[0]
        lane = lane[abs(lane - braked).argmin() :]
        if abs(lane[0] - braked) < ASTRAY:
            path = braked + lane - lane[0]
        else:  # it was catching up, on a way of its own
            velocity = (plan.positions[1] - plan.positions[0]) / settings.period
            path = braked + np.array([0, velocity * settings.algorithm.brake_after])
        return [standing_at(self._study, place) for place in densified(path, settings.radius / 2).tolist()]

    def _may_take_back(self, tick: int, progress: RouteProgress, halted: bool) -> bool:
        """Those that come back know only the study's slots, so the others must be on those again."""
        if self._study.schedule.phase(progress) == STOPPING:
            return False
        if any(self._neighbours.is_silent(name, tick) for name in self.missing):
            return False
        times = progress.time + _STRAIGHT_AHEAD
        apart = abs(self.course.slots.at(self.present, times) - self._study.slots(self.present, times))
        # A halt may mean that another vehicle has just taken them back.
        return bool(apart.max() < _SAME_SLOT or (halted and apart[:, 0].max() < _NEAR_SLOT))
