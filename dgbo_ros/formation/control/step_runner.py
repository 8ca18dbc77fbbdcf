"""Takes a controller through its rounds as plans arrive, and keeps the deadline in real time."""

import math
import time
from collections.abc import Callable
from typing import Protocol

from dgbo_ros.formation.control.controller import Controller, ControlOutput, Rounds
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.neighbours import NeighbourPlan

_MOST_TICKS_AHEAD = 2  # by which a neighbour's clock may lead
_ROUND_SHARE = 0.4  # of the time until the deadline: the longest wait for one round


class StepListener(Protocol):
    """Is told of a controller's inputs, in order to record them."""

    def measured(self, vehicle: str, tick: int, measurement: StateMeasurement) -> None: ...

    def heard(self, plan: NeighbourPlan, now: float | None) -> None: ...


class StepRunner:
    """`now` is a steady clock's time in seconds. `begin` and `advance` return the plans to send."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        settings = controller.study.settings
        self._allowance = settings.algorithm.deadline * settings.period if settings.real_time else math.inf
        self._step: Rounds[ControlOutput] | None = None
        self._given_up: set[str] = set()  # not waited for again in this step, unless they are heard
        self.listener: StepListener | None = None
        self.stopwatch: Callable[[], float] = time.perf_counter
        """Measures `seconds`."""
        self._hearing = 0.0  # s spent on plans since the last step began, which count towards the next
        self.tick = -1
        self.output: ControlOutput | None = None
        """That tick's output, once its step has ended."""
        self.seconds = 0.0
        """The time spent computing in that tick."""
        self.wake_at = math.inf
        """When to call `advance` if no plan arrives."""

    @property
    def finished(self) -> bool:
        return self.output is not None and self.controller.study.schedule.finished(self.controller.progress)

    @property
    def awaited(self) -> list[str]:
        """The neighbours whose plans the present round lacks."""
        return self.controller.neighbours.missing(self.tick, self._round) if self._step else []

    def begin(self, tick: int, measurement: StateMeasurement, now: float) -> list[NeighbourPlan]:
        if self.listener:
            self.listener.measured(self.controller.vehicle, tick, measurement)
        started = self.stopwatch() - self._hearing
        self._hearing = 0.0
        self.tick = tick
        self.output = None
        self._round = 0
        self._deadline = now + self._allowance
        self.wake_at = now + _ROUND_SHARE * self._allowance
        if self.controller.study.settings.real_time:
            self._given_up = set(self.controller.neighbours.late(tick - 1))
        else:
            self._given_up = set()
        self._step = self.controller.step(tick, measurement)
        plans = next(self._step)
        self.seconds = self.stopwatch() - started
        return plans

    def hear(self, plan: NeighbourPlan, now: float | None = None) -> bool:
        """Returns False if the plan is refused."""
        if self.listener:
            self.listener.heard(plan, now)
        # A plan from a clock that runs ahead would hide a later silence.
        if self.controller.study.settings.real_time and plan.tick > self.tick + _MOST_TICKS_AHEAD:
            return self.tick < 0  # before the first step, the own clock is not known
        started = self.stopwatch()
        if heard := self.controller.neighbours.hear(plan):
            self._given_up.discard(plan.envelope.sender)
        self._hearing += self.stopwatch() - started
        return heard

    def advance(self, now: float) -> list[NeighbourPlan]:
        """Takes one round, if its plans are in or overdue. Call it again while `ready`."""
        if self._step is None or not self.ready(now):
            return []
        started = self.stopwatch()
        plans = []
        self._given_up.update(self.awaited)
        try:
            plans = self._step.send(now >= self._deadline)
            self._round = self._round + 1
            self.wake_at = min(now + _ROUND_SHARE * self._allowance, self._deadline)
        except StopIteration as end:
            self._step = None
            self.output = end.value
            self.wake_at = math.inf
        self.seconds += self.stopwatch() - started
        return plans

    def ready(self, now: float) -> bool:
        """Whether the present round has nothing more to wait for."""
        if self._step is None:
            return False
        awaited = self.awaited
        if not awaited or now >= self.wake_at:
            return True
        heard_anyone = awaited != self.controller.neighbours.names
        return heard_anyone and self._given_up.issuperset(awaited)
