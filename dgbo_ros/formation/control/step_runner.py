"""Takes a controller through its rounds as plans arrive, and keeps the deadline in real time."""

import math
import time
from typing import Protocol

from dgbo_ros.formation.control.controller import Controller, ControlOutput, Step
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.simulation.plant import Measurement

_AHEAD = 2  # ticks
_WAIT = 0.4  # of the deadline: the longest wait for one round


class StepListener(Protocol):
    def measured(self, vehicle: str, tick: int, measurement: Measurement) -> None: ...

    def heard(self, plan: NeighbourPlan, now: float | None) -> None: ...


class StepRunner:
    """`now` is a steady clock's time in seconds. `begin` and `advance` return the plans to send."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        settings = controller.study.settings
        self._allowance = settings.algorithm.deadline * settings.period if settings.real_time else math.inf
        self._step: Step | None = None
        self._given_up: set[str] = set()  # not waited for again in this step, unless they are heard
        self.listener: StepListener | None = None
        self.tick = -1
        self.output: ControlOutput | None = None
        """Of that tick, once it is made."""
        self.seconds = 0.0
        """Spent computing in that tick."""
        self.wake_at = math.inf
        """When to call `advance` if no plan arrives."""

    @property
    def finished(self) -> bool:
        return self.output is not None and self.controller.study.schedule.finished(self.controller.progress)

    @property
    def awaited(self) -> list[str]:
        return self.controller.neighbours.missing(self.tick, self._round) if self._step else []

    def begin(self, tick: int, measurement: Measurement, now: float) -> list[NeighbourPlan]:
        if self.listener:
            self.listener.measured(self.controller.vehicle, tick, measurement)
        started = time.perf_counter()
        self.tick, self.output, self._round = tick, None, 0
        self._deadline, self.wake_at = now + self._allowance, now + _WAIT * self._allowance
        self._given_up = set(self.controller.neighbours.late(tick - 1) if self.wake_at < math.inf else ())
        self._step = self.controller.step(tick, measurement)
        plans = next(self._step)
        self.seconds = time.perf_counter() - started
        return plans

    def hear(self, plan: NeighbourPlan, now: float | None = None) -> bool:
        """False for a plan that does not fit. One from a clock that runs ahead would hide a later silence."""
        if self.listener:
            self.listener.heard(plan, now)
        if self.controller.study.settings.real_time and plan.tick > self.tick + _AHEAD:
            return self.tick < 0  # before the first step, there is no telling
        if heard := self.controller.neighbours.hear(plan):
            self._given_up.discard(plan.envelope.sender)
        return heard

    def advance(self, now: float) -> list[NeighbourPlan]:
        """Takes one round, if its plans are in or overdue. Call it again while `ready`."""
        if self._step is None or not self.ready(now):
            return []
        started, plans = time.perf_counter(), []
        self._given_up.update(self.awaited)
        try:
            plans = self._step.send(now >= self._deadline)
            self._round, self.wake_at = self._round + 1, min(now + _WAIT * self._allowance, self._deadline)
        except StopIteration as end:
            self._step, self.output, self.wake_at = None, end.value, math.inf
        self.seconds += time.perf_counter() - started
        return plans

    def ready(self, now: float) -> bool:
        if self._step is None:
            return False
        awaited, everyone = self.awaited, self.controller.neighbours.names
        return (
            not awaited or now >= self.wake_at or (awaited != everyone and self._given_up.issuperset(awaited))
        )
