"""One vehicle's GP-DMPC, without I/O. `Controller.step` is Algorithm 1 (ADMM-C) of Le and Nghiem's paper.

A tick counts periods on a clock that the fleet shares. A round is one exchange of plans between neighbours.
Positions are x + iy in the fleet's frame, in m.
"""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from dgbo_ros.core.arrays import Points
from dgbo_ros.core.network.messages import WIRE_FORMAT, Envelope
from dgbo_ros.core.randomness import stream
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.neighbours import NeighbourPlan, Neighbours
from dgbo_ros.formation.control.planner import Planner
from dgbo_ros.formation.control.splitting import ByEdge, ByNeighbourhood, ProximalTerm
from dgbo_ros.formation.control.state_estimator import StateEstimator
from dgbo_ros.formation.control.steering import steering_in
from dgbo_ros.formation.dynamics.models import BodyModel, ModelData, WorldModel
from dgbo_ros.formation.study.schedule import EXPERIMENT, RouteProgress
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.conversions import Twist

_CREEP = 1e-6  # m/s in place of 0, since a twist without speed cannot carry a steering angle
_HALT_TICKS = 4  # for which a halt outlasts its cause, so that the whole fleet hears of it
_MOST_MISSED_TICKS = 100  # that are made up for when the clock jumps


class ControlOutput(NamedTuple):
    """The outcome of one control step."""

    tick: int
    """When the command takes effect."""
    command: Twist
    steering: float
    """The command's steering angle, in rad."""
    progress: RouteProgress
    halted: bool
    iterations: int
    solver_failures: int
    primal_residual: float
    dual_residual: float


T = TypeVar("T")
Rounds = Generator[list[NeighbourPlan], bool, T]
"""Yields the plans to send in each round, and returns a T.

It is resumed once the neighbours' plans are in or overdue, and told whether the step's deadline has passed.
"""


class Controller:
    """`steps` is how many steps of the run were driven before a restart."""

    def __init__(self, study: FormationStudy, vehicle: str, model_data: ModelData, steps: int = 0) -> None:
        self.study = study
        self.vehicle = vehicle
        self._algorithm = study.settings.algorithm
        self.model = WorldModel(model_data) if self._algorithm.paper else BodyModel(model_data)
        self.neighbours = Neighbours(study, vehicle)
        self.progress = RouteProgress(step=steps)
        self.held = False
        """Halts the fleet for as long as it is set."""
        self._tick: int | None = None
        self._round = 0
        self._past_deadline = False
        self._halt_until = 0
        self._progress_tick = 0
        self._reset()

    def step(self, tick: int, measurement: StateMeasurement) -> Rounds[ControlOutput]:
        """One control step. The numbers in the comments are the lines of Algorithm 1.

        The loop begins at line 5, since the last step's plan, moved on by a period, is the first iterate.
        """
        self._begin(tick, measurement)
        earlier_failures = self.planner.failures
        plan = self._first_guess()
        iterations = 0
        while iterations < self._algorithm.iterations and not self._past_deadline:  # 1
            proximal, neighbour_plans = yield from self._update_consensus(tick, plan)  # 5 to 8, then 2
            if self.halted or self.progress.rested:
                self._splitting.reset_duals()
                self.planner.brake()
            else:
                self.planner.improve(self._with_tracking(proximal), neighbour_plans)  # 3 and 4
            plan = self.planner.rollout.positions
            iterations += 1
        if self.neighbours.late(tick):
            yield from self._wait_or_brake(tick)
        return self._output(tick, iterations, self.planner.failures - earlier_failures)  # 9

    def halt(self, until: int | None = None) -> list[NeighbourPlan] | None:
        """Halts between two rounds, until that tick.

        Returns the plans that tell the neighbours, or None if nothing has changed.
        """
        tick = self._tick
        if tick is None or self.halted or (until is not None and until <= tick):
            return None
        self._halt_until = until or tick + _HALT_TICKS
        self._estimator.commands_overruled()
        self.planner.brake()
        return self._messages(tick, 0, self.planner.rollout.positions, np.zeros_like(self._slots[1:]))

    @property
    def halted(self) -> bool:
        return self._tick is not None and self._tick < self._halt_until

    @property
    def _experimenting(self) -> bool:
        return self.study.schedule.phase(self.progress) == EXPERIMENT

    def _update_consensus(self, tick: int, plan: Points) -> Rounds[tuple[ProximalTerm, Points]]:
        """Exchanges x with the neighbours, and updates z and y.

        Returns the proximal term of problem (10), and the plans to keep a distance from.
        """
        update = self._splitting.iterate(plan, offsets=self._slots[0] - self._slots[1:])
        pulls = next(update)
        while True:
            self._past_deadline = yield self._messages(tick, self._round, plan, pulls)
            self._receive(tick)
            self._round += 1
            received = self.neighbours.received(tick, fallback=self._slots[1:])
            try:
                pulls = update.send(received)
            except StopIteration as end:
                return end.value, received.plans if self._algorithm.min_distance else received.plans[:0]

    def _with_tracking(self, proximal: ProximalTerm) -> ProximalTerm:
        """Adds the cost of leaving the slot: the leader's, and in the experiment a small one for everyone."""
        if self._experimenting:
            tracking = 2 * self._algorithm.guiding_weight
        elif self.vehicle == self.study.leader:
            tracking = 2 * self._algorithm.tracking_weight
        else:
            return proximal
        weight = tracking + proximal.weight
        target = (tracking * self._slots[0] + proximal.weight * proximal.target) / (weight or 1)
        return ProximalTerm(weight, target)

    def _wait_or_brake(self, tick: int) -> Rounds[None]:
        """Waits for late neighbours until the deadline, and brakes if one may be in the way.

        Swerving round a silent vehicle would endanger the others.
        """
        while self.neighbours.late(tick) and not self._past_deadline:
            self._past_deadline = yield []
            self._receive(tick)
        if self.halted or self.neighbours.in_the_way(tick, self.planner.rollout.positions):
            self.planner.brake()
            yield self.halt() or []

    def _reset(self) -> None:
        """Starts from rest. Only the learned model is kept."""
        algorithm = self._algorithm
        settings = self.study.settings
        neighbours = len(self.neighbours.names)
        self._estimator = StateEstimator(settings, self.model)
        obstacles = neighbours if algorithm.min_distance else 0
        self.planner = Planner(settings, self.study.arena, self.model, obstacles)
        splitting = ByNeighbourhood if algorithm.paper else ByEdge
        self._splitting = splitting(neighbours, algorithm.horizon, algorithm.formation_weight, algorithm.rho)
        # At rest the steering has no effect, and equal inputs give the entropy no slope.
        nudge = stream(settings.seed, "nudge", self.vehicle).uniform(-0.1, 0.1, (2, algorithm.horizon))
        self.planner.controls = nudge + np.array([[0.1], [0.0]])

    def _begin(self, tick: int, measurement: StateMeasurement) -> None:
        """Updates the state and the model, and moves the last step's plan and duals on to this tick."""
        elapsed = 0 if self._tick is None else tick - self._tick
        self._tick = tick
        self._round = 0
        self._past_deadline = False
        if self.study.restarts_at(self.progress.step):
            self._reset()
        for _ in range(min(elapsed - 1, _MOST_MISSED_TICKS)):
            self.progress = self.study.schedule.after(self.progress, self.halted)
        if self.held:
            self._extend_halt(tick + _HALT_TICKS)
        self._state = self._estimator.update(tick, measurement)
        self._splitting.shift(elapsed)
        learning_weight = self._algorithm.learning_weight if self._experimenting else 0.0
        self.planner.begin(self._state, elapsed, learning_weight)
        self._update_slots()

    def _update_slots(self) -> None:
        """Works out where this vehicle (row 0) and its neighbours belong over the horizon."""
        progress = self.progress
        times = []
        for _ in range(self._algorithm.horizon):
            progress = self.study.schedule.after(progress)
            times.append(progress.time)
        self._slots = self.study.slots([self.vehicle, *self.neighbours.names], np.array(times))
        self.planner.confine(self._slots[0], self._experimenting)

    def _first_guess(self) -> Points:
        """The horizon's new last step moves as the slot does. Without that, a long line oscillates."""
        positions = self.planner.rollout.positions.copy()
        if not self._experimenting:
            positions[-1] = positions[-2] + self._slots[0, -1] - self._slots[0, -2]
        return positions

    def _receive(self, tick: int) -> None:
        """Takes this round's plans. They spread a halt, and the leader's progress, through the fleet."""
        self.neighbours.take(tick, self._round)
        if self.neighbours.silent(tick):
            self._extend_halt(tick + _HALT_TICKS)
        for plan in self.neighbours.latest.values():
            self._extend_halt(plan.halt_until)
            if plan.tick == tick and plan.progress_tick > self._progress_tick:
                self._progress_tick = plan.progress_tick
                if plan.progress != self.progress:
                    self.progress = plan.progress
                    self._update_slots()

    def _extend_halt(self, until: int) -> None:
        self._halt_until = max(self._halt_until, until)

    def _messages(self, tick: int, round_: int, positions: Points, pulls: Points) -> list[NeighbourPlan]:
        return [
            NeighbourPlan(
                envelope=Envelope(WIRE_FORMAT, self.study.hash, 0, self.progress.step, 0, self.vehicle, name),
                tick=tick,
                round=round_,
                positions=positions,
                pull=pull,
                halt_until=self._halt_until,
                progress=self.progress,
                progress_tick=self._progress_tick,
            )
            for name, pull in zip(self.neighbours.names, pulls, strict=True)
        ]

    def _output(self, tick: int, iterations: int, solver_failures: int) -> ControlOutput:
        """Turns the plan's first controls into a command, and advances the progress by a step."""
        wheelbase = self.study.bicycle.wheelbase
        acceleration, steering = self.planner.controls[:, 0].tolist()
        command = DriveCommand(self._speed_after(acceleration), steering).twist(wheelbase)
        steering = steering_in(command, wheelbase)
        # In real time the step is computed while the previous command is being driven.
        effective = tick + 1 if self.study.settings.real_time else tick
        learn = self._experimenting and not self.halted
        self._estimator.commanded(effective, command.speed, steering, learn)
        output = ControlOutput(
            tick=effective,
            command=command,
            steering=steering,
            progress=self.progress,
            halted=self.halted,
            iterations=iterations,
            solver_failures=solver_failures,
            primal_residual=self._splitting.primal_residual,
            dual_residual=self._splitting.dual_residual,
        )
        self.progress = self.study.schedule.after(self.progress, self.halted)
        # Only a leader that drives sets the progress, so one that has restarted adopts the others'.
        if self.vehicle == self.study.leader and not self.halted:
            self._progress_tick = tick + 1
        return output

    def _speed_after(self, acceleration: float) -> float:
        settings = self.study.settings
        speed = float(self._state.speed + settings.period * acceleration)
        if speed > _CREEP:
            return min(speed, settings.limits.max_speed)
        return 0.0 if self.halted or self.progress.rested else _CREEP
