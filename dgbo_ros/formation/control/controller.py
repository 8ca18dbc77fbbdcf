"""One vehicle's GP-DMPC, without I/O: Algorithm 1 of the paper, once in every control step."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Points
from dgbo_ros.core.network.messages import WIRE_FORMAT, Envelope
from dgbo_ros.core.randomness import stream
from dgbo_ros.formation.control.neighbours import NeighbourPlan, Neighbours
from dgbo_ros.formation.control.planner import Planner
from dgbo_ros.formation.control.splitting import ByEdge, ByNeighbourhood, ProximalTerm
from dgbo_ros.formation.control.state_estimator import StateEstimator
from dgbo_ros.formation.dynamics.models import BodyModel, ModelData, WorldModel
from dgbo_ros.formation.simulation.plant import Measurement, steering_in, twist_for
from dgbo_ros.formation.study.schedule import EXPERIMENT, Progress
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.conversions import Twist

_CREEP = 1e-6  # m/s in place of 0, since a twist without speed cannot carry a steering angle
_HALT = 4  # steps for which a halt outlasts its cause, so that the whole fleet hears of it


class ControlOutput(NamedTuple):
    """A control step's outcome."""

    tick: int
    """When the command takes effect."""
    command: Twist
    steering: float
    progress: Progress
    halted: bool
    iterations: int
    solver_failures: int
    primal: float
    dual: float


Step = Generator[list[NeighbourPlan], bool, ControlOutput]
"""Yields each round's plans. Once the neighbours' are in, or overdue, it is told whether time is up."""


class Controller:
    """A tick counts periods on a clock that the fleet shares. `steps` of the run were driven earlier."""

    def __init__(self, study: FormationStudy, vehicle: str, model_data: ModelData, steps: int = 0) -> None:
        self.study, self.vehicle, self._algorithm = study, vehicle, study.settings.algorithm
        self.model = (WorldModel if self._algorithm.paper else BodyModel)(model_data)
        self.neighbours = Neighbours(study, vehicle)
        self.progress = Progress(step=steps)
        self.held = False
        """Halts the fleet for as long as it is set."""
        self._tick: int | None = None
        self._halt_until = self._progress_tick = 0
        self._start()

    def step(self, tick: int, measurement: Measurement) -> Step:
        self._begin(tick, measurement)
        planner, failures, round_, iterations, overdue = self.planner, self.planner.failures, 0, 0, False
        while iterations < self._algorithm.iterations and not overdue:
            positions = planner.rollout.positions if iterations else self._first_guess()
            exchanges = self._splitting.iterate(positions, self._slots[0] - self._slots[1:])
            pulls = next(exchanges)
            while True:
                overdue = yield self._plans(tick, round_, positions, pulls)
                self._listen(tick, round_)
                heard, round_ = self.neighbours.heard(tick, self._slots[1:]), round_ + 1
                try:
                    pulls = exchanges.send(heard)
                except StopIteration as end:
                    consensus: ProximalTerm = end.value
                    break
            if self.halted or self.progress.rested:
                self._splitting.forget()
                planner.brake()
            else:
                others = heard.plans if self._algorithm.min_distance else heard.plans[:0]
                planner.improve(self._with_tracking(consensus), others)
            iterations += 1
        if self.neighbours.late(tick):
            yield from self._wait_or_brake(tick, round_, overdue)
        return self._decide(tick, iterations, planner.failures - failures)

    def _wait_or_brake(
        self, tick: int, round_: int, overdue: bool
    ) -> Generator[list[NeighbourPlan], bool, None]:
        """Listens until the deadline. Swerving round a silent vehicle would endanger the others."""
        while self.neighbours.late(tick) and not overdue:
            overdue = yield []
            self._listen(tick, round_)
        if self.halted or self.neighbours.in_the_way(tick, self.planner.rollout.positions):
            self.planner.brake()
            yield self.halt() or []

    def halt(self, until: int | None = None) -> list[NeighbourPlan] | None:
        """Halts between two rounds. Returns the plans that pass this on, or None if it is no news."""
        tick = self._tick
        if tick is None or self.halted or (until is not None and until <= tick):
            return None
        self._halt_until = until or tick + _HALT
        self._estimator.overruled()
        self.planner.brake()
        return self._plans(tick, 0, self.planner.rollout.positions, np.zeros_like(self._slots[1:]))

    def _start(self) -> None:
        algorithm, settings, count = self._algorithm, self.study.settings, len(self.neighbours.names)
        self._estimator = StateEstimator(settings, self.model)
        self.planner = Planner(settings, self.study.arena, self.model, count if algorithm.min_distance else 0)
        splitting = ByNeighbourhood if algorithm.paper else ByEdge
        self._splitting = splitting(count, algorithm.horizon, algorithm.formation_weight, algorithm.rho)
        # At rest the steering has no effect, and equal inputs give the entropy no slope.
        nudge = stream(settings.seed, "nudge", self.vehicle).uniform(-0.1, 0.1, (2, algorithm.horizon))
        self.planner.controls = nudge + np.array([[0.1], [0.0]])

    def _begin(self, tick: int, measurement: Measurement) -> None:
        algorithm = self._algorithm
        elapsed, self._tick = 0 if self._tick is None else tick - self._tick, tick
        if self.study.restarts_at(self.progress.step):
            self._start()
        for _ in range(min(elapsed - 1, 100)):
            self.progress = self.study.schedule.after(self.progress, self.halted)
        if self.held:
            self._halt_until = max(self._halt_until, tick + _HALT)
        self._state = self._estimator.update(tick, measurement)
        self._splitting.shift(elapsed)
        self.planner.begin(self._state, elapsed, algorithm.learning_weight if self._experimenting else 0.0)
        self._look_ahead()

    def _look_ahead(self) -> None:
        ahead = [self.progress]
        for _ in range(self._algorithm.horizon):
            ahead.append(self.study.schedule.after(ahead[-1]))
        times = np.array([progress.time for progress in ahead[1:]])
        self._slots = self.study.slots([self.vehicle, *self.neighbours.names], times)
        self.planner.confine(self._slots[0], self._experimenting)

    def _first_guess(self) -> Points:
        """The horizon's new last step moves as the slot does. Left to ADMM, a long line would whip."""
        positions = self.planner.rollout.positions.copy()
        if not self._experimenting:
            positions[-1] = positions[-2] + self._slots[0, -1] - self._slots[0, -2]
        return positions

    def _listen(self, tick: int, round_: int) -> None:
        """A halt spreads from whoever misses a neighbour, and the pace from the leader."""
        self.neighbours.take(tick, round_)
        if self.neighbours.silent(tick):
            self._halt_until = max(self._halt_until, tick + _HALT)
        for plan in self.neighbours.latest.values():
            self._halt_until = max(self._halt_until, plan.halt_until)
            if plan.tick == tick and plan.progress_tick > self._progress_tick:
                self._progress_tick = plan.progress_tick
                if plan.progress != self.progress:
                    self.progress = plan.progress
                    self._look_ahead()

    def _plans(self, tick: int, round_: int, positions: Points, pulls: Points) -> list[NeighbourPlan]:
        address = (WIRE_FORMAT, self.study.hash, 0, self.progress.step, 0, self.vehicle)
        fleet = (self._halt_until, self.progress, self._progress_tick)
        return [
            NeighbourPlan(Envelope(*address, name), tick, round_, positions, pull, *fleet)
            for name, pull in zip(self.neighbours.names, pulls, strict=True)
        ]

    def _decide(self, tick: int, iterations: int, failures: int) -> ControlOutput:
        settings, wheelbase = self.study.settings, self.study.bicycle.wheelbase
        acceleration, steering = self.planner.controls[:, 0].tolist()
        speed = float(self._state.speed + settings.period * acceleration)
        least = 0.0 if self.halted or self.progress.rested else _CREEP
        speed = min(speed, settings.limits.max_speed) if speed > _CREEP else least
        command = twist_for(speed, steering, wheelbase)
        steering, effective = steering_in(command, wheelbase), tick + settings.real_time
        self._estimator.commanded(effective, command.speed, steering, self._experimenting and not self.halted)
        progress, self.progress = self.progress, self.study.schedule.after(self.progress, self.halted)
        # Only a leader that drives sets the pace, so one that restarts takes the others'.
        if self.vehicle == self.study.leader and not self.halted:
            self._progress_tick = tick + 1
        residuals = (self._splitting.primal, self._splitting.dual)
        return ControlOutput(
            effective, command, steering, progress, self.halted, iterations, failures, *residuals
        )

    @property
    def _experimenting(self) -> bool:
        return self.study.schedule.phase(self.progress) == EXPERIMENT

    @property
    def halted(self) -> bool:
        return self._tick is not None and self._tick < self._halt_until

    def _with_tracking(self, consensus: ProximalTerm) -> ProximalTerm:
        """The leader tracks the reference. In the experiment, every vehicle is loosely held to its slot."""
        if not self._experimenting and self.vehicle != self.study.leader:
            return consensus
        own = 2 * (self._algorithm.guiding_weight if self._experimenting else self._algorithm.tracking_weight)
        weight = own + consensus.weight
        return ProximalTerm(
            weight, (own * self._slots[0] + consensus.weight * consensus.target) / (weight or 1)
        )
