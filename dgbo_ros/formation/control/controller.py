"""One vehicle's GP-DMPC, without I/O. `Controller.step` is Algorithm 1 (ADMM-C) of Le and Nghiem's paper.

A tick counts periods on a clock that the fleet shares. A round is one exchange of plans between neighbours.
Positions are x + iy in the fleet's frame, in m.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from dgbo_ros.core.arrays import Points
from dgbo_ros.core.network.messages import WIRE_FORMAT, Envelope
from dgbo_ros.core.randomness import stream
from dgbo_ros.formation.control.avoidance import Avoidance
from dgbo_ros.formation.control.horizon import horizon_of
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.neighbours import Motion, NeighbourPlan, Neighbours, Sighting
from dgbo_ros.formation.control.planner import Planner
from dgbo_ros.formation.control.safety_filter import SafetyFilter, Situation
from dgbo_ros.formation.control.splitting import ByEdge, ByNeighbourhood, ProximalTerm
from dgbo_ros.formation.control.state_estimator import Command, StateEstimator
from dgbo_ros.formation.control.steering import steering_in
from dgbo_ros.formation.control.timekeeper import Timekeeper
from dgbo_ros.formation.dynamics.models import BodyModel, ModelData, WorldModel
from dgbo_ros.formation.study.schedule import EXPERIMENT, RouteProgress
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.actuator import DriveCommand
from dgbo_ros.robot.conversions import Twist

_CREEP = 1e-6  # m/s in place of 0, since a twist without speed cannot carry a steering angle
_FAR = 100.0  # m at which a neighbour is put that has been left behind
_ELBOW_ROOM = 0.5  # m from any obstacle, which a vehicle needs in order to experiment


class ControlOutput(NamedTuple):
    """The outcome of one control step."""

    tick: int
    """When the command takes effect."""
    command: Twist
    steering: float
    """The command's steering angle (rad), or a differential drive's yaw rate (rad/s)."""
    progress: RouteProgress
    slot: complex
    """Where the vehicle belongs at that tick."""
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
        self.timekeeper = Timekeeper(study, vehicle, self.neighbours, steps)
        self.held = False
        """Halts the fleet for as long as it is set."""
        self._avoidance = Avoidance(study, vehicle)
        self._avoided = self.neighbours.names if self._algorithm.min_distance else []
        self._safety = None
        if study.extended and isinstance(self.model, BodyModel):
            self._safety = SafetyFilter(study.settings, self.model)
        self._tick: int | None = None
        self._round = 0
        self._past_deadline = False
        self._announced = study.start(vehicle).position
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
            if not iterations and self.study.extended:
                self._look_around(tick, plan)
            if self._stopping:
                self._splitting.reset_duals()
                self.planner.brake()
            else:
                self.planner.improve(self._with_tracking(proximal), neighbour_plans)  # 3 and 4
            plan = self._plan
            iterations += 1
        if self.neighbours.late(tick):
            yield from self._wait_or_brake(tick)
        return self._output(tick, iterations, self.planner.failures - earlier_failures)  # 9

    def halt(self, until: int | None = None) -> list[NeighbourPlan] | None:
        """Halts between two rounds: until the tick that a plan names, or for a cause of its own.

        Returns the plans that tell the neighbours, or None if nothing has changed.
        """
        if self._tick is None or self.halted or not self.timekeeper.halt(until):
            return None
        self._estimator.commands_overruled()
        self.planner.brake()
        return self._messages(self._tick, 0, self._plan, np.zeros_like(self._horizon.slots[1:]))

    @property
    def halted(self) -> bool:
        return self.timekeeper.halted

    @property
    def progress(self) -> RouteProgress:
        return self.timekeeper.progress

    @property
    def _stopping(self) -> bool:
        return self.halted or self.progress.rested > 0

    @property
    def _experimenting(self) -> bool:
        return self.study.schedule.phase(self.progress) == EXPERIMENT

    @property
    def _plan(self) -> Points:
        """On the fleet's clock."""
        return self.planner.rollout.positions - self._horizon.shift

    def _update_consensus(self, tick: int, plan: Points) -> Rounds[tuple[ProximalTerm, Points]]:
        """Exchanges x with the neighbours, and updates z and y.

        Returns the proximal term of problem (10), and the plans to keep a distance from.
        """
        slots = self._horizon.slots
        update = self._splitting.iterate(plan, offsets=slots[0] - slots[1:])
        pulls = next(update)
        while True:
            messages = self._messages(tick, self._round, plan, pulls)
            self._past_deadline = yield messages + ([] if self._round else self._relays(tick))
            self._receive(tick)
            self._round += 1
            received = self.neighbours.received(tick, fallback=self._horizon.slots[1:])
            try:
                pulls = update.send(received)
            except StopIteration as end:
                plans = dict(zip(self.neighbours.names, received.plans, strict=True))
                avoided = [plans[name] if name in plans else plan + _FAR for name in self._avoided]
                return end.value, np.reshape(avoided, (-1, len(plan))) + self._horizon.shift

    def _with_tracking(self, proximal: ProximalTerm) -> ProximalTerm:
        """Adds the cost of leaving the slot: the leader's, and at times a small one for everyone."""
        shift, algorithm, timekeeper = self._horizon.shift, self._algorithm, self.timekeeper
        if timekeeper.catching_up:
            return ProximalTerm(2 * algorithm.tracking_weight, self._horizon.slots[0] + shift)
        if self.vehicle == timekeeper.drop_outs.leader and not self._experimenting:
            tracking = 2 * algorithm.tracking_weight
        elif self._experimenting or timekeeper.course.slots is not self.study.lanes:
            tracking = 2 * algorithm.guiding_weight
        else:
            return ProximalTerm(proximal.weight, proximal.target + shift)
        weight = tracking + proximal.weight
        target = (tracking * self._horizon.slots[0] + proximal.weight * proximal.target) / (weight or 1)
        return ProximalTerm(weight, target + shift)

    def _wait_or_brake(self, tick: int) -> Rounds[None]:
        """Waits for late neighbours until the deadline, and brakes if one may be in the way.

        Swerving round a silent vehicle would endanger the others.
        """
        while self.neighbours.late(tick) and not self._past_deadline:
            self._past_deadline = yield []
            self._receive(tick)
        if self.halted or self.neighbours.in_the_way(tick, self._plan):
            self.planner.brake()
            yield self.halt() or []

    def _reset(self) -> None:
        """Starts from rest. Only the learned model is kept."""
        settings = self.study.settings
        self._estimator = StateEstimator(self.study, self.vehicle, self.model)
        self.planner = Planner(
            settings, self.study.arena, self.model, len(self._avoided), self._avoidance.planes
        )
        self._split()
        # At rest the steering has no effect, and equal inputs give the entropy no slope.
        nudge = stream(settings.seed, "nudge", self.vehicle).uniform(-0.1, 0.1, (2, self._algorithm.horizon))
        self.planner.controls = nudge + np.array([[0.1], [0.0]])

    def _split(self) -> None:
        algorithm = self._algorithm
        splitting = ByNeighbourhood if algorithm.paper else ByEdge
        neighbours = len(self.neighbours.names)
        self._splitting = splitting(neighbours, algorithm.horizon, algorithm.formation_weight, algorithm.rho)

    def _begin(self, tick: int, measurement: StateMeasurement) -> None:
        """Updates the state and the model, and moves the last step's plan and duals on to this tick."""
        elapsed = 0 if self._tick is None else tick - self._tick
        self._tick = tick
        self._round = 0
        self._past_deadline = False
        if self.study.restarts_at(self.progress.step):
            self._reset()
        self._state = self._estimator.update(tick, measurement)
        self._uncertainty = self._estimator.uncertainty(self._state.speed) if self.study.extended else 0.0
        names = self.neighbours.names
        self.timekeeper.begin(tick, self._state, self.held)
        if self.neighbours.names != names:
            self._split()
        self.neighbours.begin(tick, self._announced)
        self._splitting.shift(elapsed)
        self.planner.begin(self._state, elapsed, self._learning_weight())
        self._update_slots()

    def _learning_weight(self) -> float:
        if not self._experimenting:
            return 0.0
        room = self.study.settings.radius + _ELBOW_ROOM
        distance, _ = self.timekeeper.course.obstacles.nearest(np.array([self._state.position]), room)
        return self._algorithm.learning_weight if distance[0] > room else 0.0

    def _update_slots(self) -> None:
        """Works out where this vehicle and its neighbours belong over the horizon."""
        course, progress = self.timekeeper.own
        # One that catches up has slots for itself alone, and keeps no formation.
        others = self.neighbours.names
        vehicles = [self.vehicle, *([self.vehicle] * len(others) if self.timekeeper.catching_up else others)]
        lead, speed = self._estimator.lead, self._state.speed
        self._horizon = horizon_of(self.study.settings, course, vehicles, progress, lead, speed)
        self.planner.confine(self._horizon.slots[0] + self._horizon.shift, self._experimenting)

    def _first_guess(self) -> Points:
        """The horizon's new last step moves as the slot does. Without that, a long line oscillates."""
        positions, slots = self._plan, self._horizon.slots[0]
        if not self._experimenting:
            positions[-1] = positions[-2] + slots[-1] - slots[-2]
        self._announced = complex(positions[0])
        return positions

    def _look_around(self, tick: int, plan: Points) -> None:
        passers = [each.continued for each in self._sightings(tick) if each.name not in self._avoided]
        obstacles = self.timekeeper.course.obstacles
        self.planner.surroundings = self._avoidance.surroundings(
            self._state, plan, self._horizon, obstacles, passers, self._uncertainty
        )

    def _sightings(self, tick: int) -> list[Sighting]:
        """A vehicle that is out of touch is taken to be in its slot, or its neighbours would have halted."""
        if not self._algorithm.min_distance:
            return []
        seen, unheard = self.neighbours.sightings(tick, self._state.position)
        if unheard:
            slots = self.timekeeper.course.slots.at(unheard, self._horizon.times)
            seen += [
                Sighting.on_slots(*each, self.study.settings.period)
                for each in zip(unheard, slots, strict=True)
            ]
        return seen

    def _receive(self, tick: int) -> None:
        if self.timekeeper.hear(self.neighbours.take(tick, self._round)):
            self._update_slots()

    def _messages(self, tick: int, round_: int, positions: Points, pulls: Points) -> list[NeighbourPlan]:
        if self.timekeeper.withdrawn:
            return []
        no_pull = np.zeros_like(positions)
        recipients = [
            *zip(self.neighbours.names, pulls, strict=True),
            *((name, no_pull) for name in self.neighbours.others_due(round_)),
        ]
        estimator = self._estimator
        motion = (
            Motion(*self._state, estimator.lead, estimator.unlearned_lag) if self.study.extended else None
        )
        progress, halt_until = self.progress, self.timekeeper.halt_until
        return [
            NeighbourPlan(
                envelope=Envelope(WIRE_FORMAT, self.study.hash, 0, progress.step, 0, self.vehicle, name),
                tick=tick,
                round=round_,
                positions=positions,
                pull=pull,
                halt_until=halt_until,
                progress=progress,
                progress_tick=self.timekeeper.progress_tick,
                motion=motion,
            )
            for name, pull in recipients
        ]

    def _relays(self, tick: int) -> list[NeighbourPlan]:
        if not self.timekeeper.drop_outs.enabled or self.timekeeper.withdrawn:
            return []
        heard = [name for name in self.neighbours.members if not self.neighbours.is_silent(name, tick)]
        return [
            replace(plan, envelope=replace(plan.envelope, recipient=name), pull=np.zeros_like(plan.pull))
            for plan in self.neighbours.to_relay(tick)
            for name in heard
            if name != plan.envelope.sender
        ]

    def _output(self, tick: int, iterations: int, solver_failures: int) -> ControlOutput:
        """Turns the plan's first controls into a command, and advances the progress by a step."""
        wheelbase = self.study.kinematics.wheelbase
        command = self._command(tick).twist(wheelbase)
        steering = steering_in(command, wheelbase)
        # In real time the step is computed while the previous command is being driven.
        effective = tick + 1 if self.study.settings.real_time else tick
        self._estimator.commanded(
            effective, Command(command.speed, steering, not self.halted, self._experimenting)
        )
        course, progress = self.timekeeper.own
        output = ControlOutput(
            tick=effective,
            command=command,
            steering=steering,
            progress=self.progress,
            slot=complex(course.slots.at([self.vehicle], np.array([progress.time]))[0, 0]),
            halted=self.halted,
            iterations=iterations,
            solver_failures=solver_failures,
            primal_residual=self._splitting.primal_residual,
            dual_residual=self._splitting.dual_residual,
        )
        self.timekeeper.end(abs(self._horizon.here - self._state.position))
        return output

    def _command(self, tick: int) -> DriveCommand:
        """The plan's, unless the safety filter overrules it."""
        settings, estimator = self.study.settings, self._estimator
        acceleration, steering = self.planner.controls[:, 0].tolist()
        wanted = DriveCommand(self._drivable(self._state.speed + settings.period * acceleration), steering)
        if not self._safety:
            return wanted
        # From the last command, where that is lower: a vehicle that lags would otherwise brake too softly.
        last = estimator.last_command
        slowest = min(self._state.speed, last.speed) - settings.period * settings.limits.max_acceleration
        braking = DriveCommand(self._drivable(slowest), 0.0)
        if self._stopping:
            wanted = wanted._replace(speed=braking.speed)
        obstacles = self.timekeeper.course.obstacles
        situation = Situation(
            self._state,
            estimator.lead,
            estimator.turned,
            estimator.unlearned_lag,
            self._uncertainty,
            obstacles,
            self._sightings(tick),
        )
        allowed = self._safety.allowed(wanted, braking, situation)
        if allowed != wanted:
            self.planner.overrule(*allowed)
        return allowed

    def _drivable(self, speed: float) -> float:
        settings = self.study.settings
        if not speed <= _CREEP:  # one that is not a number is left for the safety filter to refuse
            return min(float(speed), settings.limits.max_speed)
        return 0.0 if self._stopping or settings.differential else _CREEP
