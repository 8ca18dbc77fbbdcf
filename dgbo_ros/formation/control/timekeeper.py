"""One vehicle's view of the fleet's timetable: when it runs, when it halts, and when it is abandoned."""

import math
from collections.abc import Sequence

from dgbo_ros.formation.control.catching_up import CatchingUp
from dgbo_ros.formation.control.drop_outs import DropOuts
from dgbo_ros.formation.control.neighbours import NeighbourPlan, Neighbours
from dgbo_ros.formation.study.schedule import RouteProgress
from dgbo_ros.formation.study.settings import ASTRAY
from dgbo_ros.formation.study.study import Course, FormationStudy
from dgbo_ros.robot.kinematics import State

_HALT_TICKS = 4  # for which a halt outlasts its cause, so that the whole fleet hears of it
_WAIT_TICKS = 3  # the same for a vehicle that catches up, which can so tell its own halt from any other
_MOST_MISSED_TICKS = 100  # that are made up for when the clock jumps
_BLOCKED_FOR = 3.0  # s astray, and standing or far away, after which a vehicle gives up
_STANDING = 0.1  # of the route's speed
_LOST = 3.0  # times the distance at which a vehicle is astray


class Timekeeper:
    """Plans spread a halt, and the leader's progress, through the fleet."""

    def __init__(self, study: FormationStudy, vehicle: str, neighbours: Neighbours, steps: int) -> None:
        self._study = study
        self._vehicle = vehicle
        self._neighbours = neighbours
        self.drop_outs = DropOuts(study, neighbours)
        self.progress = RouteProgress(step=steps)
        self.progress_tick = 0
        """When the leader last set the progress."""
        self.catching_up: CatchingUp | None = None
        self.withdrawn = False
        """It cannot catch up. It falls silent for good, so that the others go on without it."""
        self._tick: int | None = None
        self._halt_until = 0
        self._blocked_steps = 0

    @property
    def course(self) -> Course:
        return self.drop_outs.course

    @property
    def own(self) -> tuple[Course, RouteProgress]:
        """What this vehicle follows. That is the fleet's, unless it catches up."""
        own = self.catching_up or self
        return own.course, own.progress

    @property
    def missing(self) -> list[str]:
        """The vehicles that are not with the formation."""
        behind = self.catching_up or self.withdrawn
        return [*self.drop_outs.missing, *([self._vehicle] if behind else [])]

    @property
    def halted(self) -> bool:
        if self._tick is None:
            return False
        if self.catching_up and self.catching_up.under_way:
            return self._halt_until > self._tick + _WAIT_TICKS
        return self._halt_until > self._tick

    @property
    def halt_until(self) -> int:
        return self._halt_until

    def halt(self, until: int | None = None) -> bool:
        """For a cause of its own, or until the tick that a plan names. Returns whether it is halted now."""
        self._extend(self._now + _HALT_TICKS if until is None else min(until, self._neighbours.halt_until))
        return self.halted

    def begin(self, tick: int, state: State, held: bool) -> None:
        missed = 0 if self._tick is None else tick - self._tick - 1
        for _ in range(min(missed, _MOST_MISSED_TICKS)):
            self._advance()  # before the tick moves on, since a halt lasts through the steps that were missed
        self._tick, self._state, self._held = tick, state, held
        if self._blocked:
            self._give_up()
        if self.catching_up:
            self._catch_up(self.catching_up)
        elif self.drop_outs.enabled and not self.withdrawn:
            self.drop_outs.update(tick, self.progress, self.halted)
        if held or self.withdrawn:
            self.halt()

    def hear(self, plans: Sequence[NeighbourPlan]) -> bool:
        """Takes a round's plans. Returns whether they have changed the progress."""
        before = self.progress
        if self._neighbours.silent(self._now):
            self.halt()
        for plan in plans:
            self._extend(plan.halt_until)
            if (
                self.drop_outs.enabled
                and plan.tick < plan.halt_until
                and plan.tick + _WAIT_TICKS <= self._now
            ):
                self.halt()  # it was halted, and may since have gone on without us
            if self._prevails(plan):
                self.progress, self.progress_tick = plan.progress, plan.progress_tick
        left_behind = (
            self.drop_outs.enabled and self.progress.time > before.time + 2 * self._study.settings.period
        )
        if left_behind and not (self._held or self.catching_up or self.drop_outs.missing):
            self.catching_up = CatchingUp(
                self._study, self._vehicle, self._neighbours, self._state, self.progress
            )
            self._extend(self._now + _WAIT_TICKS)
        return self.progress != before

    def end(self, stray: float) -> None:
        """Advances the progress by a step. `stray` is the vehicle's distance from its slot, in m."""
        standing = self._state.speed < _STANDING * self._study.route.top_speed
        if self._study.extended and not self._blocked and not self.halted:
            stuck = stray > ASTRAY * (1 if standing else _LOST)
            self._blocked_steps = self._blocked_steps + 1 if stuck else 0
        self._advance()
        # Only a leader that drives sets the progress, so one that has restarted adopts the others'.
        if self._vehicle == self.drop_outs.leader and not self.halted and not self.catching_up:
            self.progress_tick = self._now + 1

    @property
    def _now(self) -> int:
        assert self._tick is not None
        return self._tick

    @property
    def _blocked(self) -> bool:
        return self._blocked_steps >= math.ceil(_BLOCKED_FOR / self._study.settings.period)

    def _extend(self, until: int) -> None:
        self._halt_until = max(self._halt_until, until)

    def _advance(self) -> None:
        self.progress = self.course.schedule.after(self.progress, self.halted or bool(self.catching_up))
        if own := self.catching_up:
            own.progress = own.course.schedule.after(own.progress, self.halted)

    def _prevails(self, plan: NeighbourPlan) -> bool:
        """Whether the plan's progress replaces the own one."""
        theirs, own, abandoned = plan.progress, self.progress, self._study.schedule.abandoned
        if abandoned(own) or abandoned(theirs):
            return not abandoned(own)
        if plan.tick != self._now:
            return False
        if plan.progress_tick != self.progress_tick:
            return plan.progress_tick > self.progress_tick
        # A halt reaches the vehicles at different moments, but all must plan a detour from the same time.
        return (
            self.drop_outs.enabled and self.halted and theirs.rate == own.rate == 0 and theirs.time < own.time
        )

    def _give_up(self) -> None:
        """Halts the fleet and ends its run, in a step in which all hear of it, and so end together."""
        self.halt()
        if self.catching_up or self.withdrawn:
            self.withdrawn = True
        elif (
            self.progress.rate == 0 and not self.progress.rested and self._neighbours.is_roll_call(self._now)
        ):
            self.progress = self.progress._replace(rested=1)

    def _catch_up(self, own: CatchingUp) -> None:
        if own.impossible:
            self.withdrawn = True
        elif own.arrived:
            self.catching_up = None
        else:
            own.update(self.progress)
            self._extend(self._now + _WAIT_TICKS)
