"""What a vehicle hears of the others, and what it assumes of those that it does not hear.

Neighbours in the graph exchange plans in every round. Any other two do so in the first round of a step: once
a second, and in every step while they are near enough to meet before the next second is over.
"""

import cmath
import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Points
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.messages import WIRE_FORMAT, Envelope
from dgbo_ros.formation.control.splitting import Received, shifted
from dgbo_ros.formation.study.schedule import RouteProgress
from dgbo_ros.formation.study.settings import MARGIN
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.formation.world.geometry import nearest_between

_ROLL_CALL = 1.0  # s between two exchanges of all vehicles
_REACTION = 0.5  # s until a vehicle brakes for another, beyond its delay


class Motion(NamedTuple):
    """The state from which a vehicle's next command acts, `lead` seconds after that command's tick."""

    position: complex
    heading: float
    speed: float
    lead: float
    lag: float = 0.0
    """By how much (s) later than that it has been seen to obey."""


@dataclass(frozen=True, eq=False)
class NeighbourPlan:
    """One round of ADMM, as sent to one neighbour. msg/FormationPlan.msg explains the fields."""

    envelope: Envelope
    tick: int
    round: int
    positions: Points
    pull: Points
    halt_until: int
    progress: RouteProgress
    progress_tick: int
    """The tick at which the leader last set the progress."""
    motion: Motion | None = None
    """For the safety filter, which trusts no plan. The paper's variant sends none."""


class Sighting(NamedTuple):
    """Another vehicle's plan, which is `age` steps old."""

    name: str
    positions: Points
    motion: Motion
    age: int

    @classmethod
    def on_slots(cls, name: str, slots: Points, period: float) -> "Sighting":
        move = complex(slots[1] - slots[0])
        return cls(name, slots, Motion(complex(slots[0]), cmath.phase(move), abs(move) / period, period), 0)

    @property
    def continued(self) -> Points:
        """The plan moved on to this step."""
        return _continued(self.positions, self.age) if self.age else self.positions


class Neighbours:
    """In lock-step only the plans of the very round count; in real time, the latest."""

    def __init__(self, study: FormationStudy, vehicle: str) -> None:
        settings = self._settings = study.settings
        self._graph = study.graph
        self._vehicle = vehicle
        self._address = (WIRE_FORMAT, study.hash, vehicle)
        self.names = study.graph.hears(vehicle)
        """The neighbours in the graph, which is mended round any vehicle that was left behind."""
        self.everyone = self.names
        """With whom plans may be exchanged."""
        if study.extended:
            self.everyone = [name for name in settings.vehicles if name != vehicle]
        self.members = self.everyone
        """Those of them that were not left behind."""
        self._others = [name for name in self.everyone if name not in self.names]
        self._near = self._others
        self._due = self._others
        self._inbox: dict[str, dict[tuple[int, int], NeighbourPlan]] = {name: {} for name in self.everyone}
        self.latest: dict[str, NeighbourPlan] = {}
        self.halt_until = 0
        """The latest end of a halt that a member has sent."""
        self._outdated: set[str] = set()
        # To go on without a vehicle, all must know where it stands, and notice its silence together.
        self._all_near = settings.patience is not None and settings.real_time
        self._roll_call = max(round(_ROLL_CALL / settings.period), 1)
        speed, braking = settings.limits.max_speed, settings.limits.max_acceleration
        delay = max(settings.simulator.physics_of(name).delay for name in settings.vehicles)
        stopping = speed * (settings.period + delay + _REACTION + speed / (2 * braking))
        self.reach = settings.algorithm.min_distance + MARGIN + 2 * stopping
        """Within this distance (m), two vehicles may have to brake for each other."""
        self._range = self.reach + 2 * speed * self._roll_call * settings.period

    def is_roll_call(self, tick: int) -> bool:
        return self._all_near or tick % self._roll_call == 0

    def begin(self, tick: int, announced: complex) -> None:
        """`announced` is the first position of the last step's first plan. Both of a pair decide alike."""
        if self.is_roll_call(tick - 1) and not self._all_near:
            self._near = [
                name
                for name in self._others
                if (plan := self.latest.get(name)) is None
                or plan.tick < tick - 1
                or abs(plan.positions[0] - announced) < self._range
            ]
        self._due = self._others if self.is_roll_call(tick) else self._near

    def others_due(self, round_: int) -> list[str]:
        """Those beside the neighbours with whom plans are exchanged in this round."""
        return [] if round_ else self._due

    def leave_behind(self, missing: Collection[str]) -> None:
        """The members are from now on all but these."""
        self.names = _mended(self._graph, self._settings.vehicles, missing, self._vehicle)
        self.members = [name for name in self.everyone if name not in missing]
        self._others = self._near = self._due = [name for name in self.members if name not in self.names]

    def hear(self, plan: NeighbourPlan) -> bool:
        """Returns False if the plan is ignored, since it is another study's or holds invalid numbers."""
        envelope = plan.envelope
        horizon = self._settings.algorithm.horizon
        address = (envelope.format, envelope.study, envelope.recipient)
        if address != self._address or envelope.sender not in self._inbox:
            return False
        numbers = np.concatenate([plan.positions, plan.pull, plan.progress, plan.motion or ()])
        if (len(plan.positions), len(plan.pull)) != (horizon, horizon) or not np.isfinite(numbers).all():
            return False
        inbox = self._inbox[envelope.sender]
        inbox[plan.tick, plan.round] = plan
        if self._all_near and max(inbox)[0] - plan.tick >= self._silence:
            self._outdated.add(envelope.sender)
        if len(inbox) > 2:  # in lock-step a neighbour is at most one round ahead
            del inbox[min(inbox)]
        if plan.halt_until > self.halt_until and envelope.sender in self.members:
            self.halt_until = plan.halt_until
        return True

    def missing(self, tick: int, round_: int) -> list[str]:
        """The vehicles whose plan for this round is waited for."""
        moment = (tick, round_)
        inboxes = self._inbox
        if self._settings.real_time:
            return [name for name in self.names if not inboxes[name] or max(inboxes[name]) < moment]
        return [name for name in self.names + self.others_due(round_) if moment not in inboxes[name]]

    def take(self, tick: int, round_: int) -> list[NeighbourPlan]:
        """Moves the plans that count for this round from the inbox to `latest`. Returns the members' ones."""
        if self._settings.real_time:
            self.latest.update((name, inbox[max(inbox)]) for name, inbox in self._inbox.items() if inbox)
            return [self.latest[name] for name in self.members if name in self.latest]
        taken = {name: self._inbox[name][tick, round_] for name in self.names + self.others_due(round_)}
        self.latest.update(taken)
        return list(taken.values())

    def silent(self, tick: int) -> list[str]:
        """The vehicles that have not been heard for too long to drive on."""
        return [
            name for name in (self.members if self._all_near else self.names) if self.is_silent(name, tick)
        ]

    def is_silent(self, name: str, tick: int) -> bool:
        return name not in self.latest or tick - self.latest[name].tick >= self._silence

    def to_relay(self, tick: int) -> list[NeighbourPlan]:
        """The latest plans of those that are silent, or that another vehicle takes for silent.

        Passed on, they let all agree on where such a vehicle stands, and on whether it is silent at all.
        """
        names, self._outdated = {*self.silent(tick), *self._outdated}, set()
        return [self.latest[name] for name in self.members if name in names and name in self.latest]

    def sightings(self, tick: int, position: complex) -> tuple[list[Sighting], list[str]]:
        """The members within reach, and those that are out of touch, which may be out of radio range."""
        seen, unheard = [], []
        for name in self.names + self._near:
            plan = self.latest.get(name)
            if plan is None or plan.motion is None or tick - plan.tick > self._silence + self._roll_call:
                unheard.append(name)
                continue
            age = tick - plan.tick
            travelled = age * self._settings.period * self._settings.limits.max_speed
            if abs(plan.motion.position - position) < self.reach + travelled:
                seen.append(Sighting(name, plan.positions, plan.motion, age))
        return seen, unheard

    @property
    def _silence(self) -> float:
        return self._settings.algorithm.brake_after / self._settings.period

    def received(self, tick: int, fallback: Points) -> Received:
        """The latest plans, moved on to this tick. `fallback` stands in for a neighbour never heard."""
        plans = fallback.copy()
        pulls = np.zeros_like(fallback)
        for row, name in enumerate(self.names):
            if plan := self.latest.get(name):
                age = tick - plan.tick
                plans[row] = _continued(plan.positions, age) if age else plan.positions
                pulls[row] = shifted(plan.pull, age) if age else plan.pull
        return Received(plans, pulls)

    def late(self, tick: int) -> list[str]:
        """The neighbours that have not been heard in this tick."""
        return [name for name in self.names if name not in self.latest or self.latest[name].tick < tick]

    def in_the_way(self, tick: int, own: Points) -> bool:
        """Whether this vehicle and a late neighbour come too close if either has been braking.

        A vehicle brakes when its computer fails. Both of a pair make this check, so they halt together.
        """
        for name in self.late(tick):
            plan = self.latest.get(name)
            if plan is None:
                continue
            age = tick - plan.tick
            theirs = _continued(plan.positions, age)
            if self._too_close(own, theirs, self.braked(plan.positions, age)):
                return True
            if self._too_close(theirs, own, self.braked(_earlier(own, age), age)):
                return True
        return False

    def _too_close(self, positions: Points, other_driving: Points, other_braked: Points) -> bool:
        """The other vehicle may be anywhere between where driving on and where braking would take it."""
        nearest = nearest_between(other_braked, other_driving, positions)
        return bool(abs(nearest - positions).min() < self._settings.algorithm.min_distance)

    def braked(self, positions: Points, age: int) -> Points:
        """A plan that many steps later, if the vehicle has braked ever since its first step."""
        period = self._settings.period
        braking = self._settings.limits.max_acceleration
        velocity = (positions[1] - positions[0]) / period
        times = np.minimum((np.arange(len(positions)) + age) * period, abs(velocity) / braking)
        return positions[0] + times * (velocity - np.exp(1j * np.angle(velocity)) * braking * times / 2)


def _earlier(positions: Points, steps: int) -> Points:
    """A plan that many steps earlier, going back past its start at its first velocity."""
    return _continued(positions[::-1], steps)[::-1]


def _continued(positions: Points, steps: int) -> Points:
    """A plan that many steps later, going on past its end at its last velocity."""
    beyond = np.maximum(np.arange(len(positions)) + steps - (len(positions) - 1), 0)
    return shifted(positions, steps) + beyond * (positions[-1] - positions[-2])


def _mended(graph: Graph, vehicles: Sequence[str], missing: Collection[str], vehicle: str) -> list[str]:
    """The vehicle's neighbours, when those of each missing vehicle are linked in a chain."""
    links = {name: set(graph.hears(name)) for name in vehicles}
    for lost in (name for name in vehicles if name in missing):
        orphans = [name for name in vehicles if name in links[lost]]
        for name in orphans:
            links[name].discard(lost)
        for a, b in itertools.pairwise(orphans):
            links[a].add(b)
            links[b].add(a)
    return [name for name in vehicles if name in links[vehicle]]
