"""What a vehicle hears of its neighbours, and what it assumes of those that it does not hear."""

from dataclasses import dataclass

import numpy as np

from dgbo_ros.core.arrays import Points
from dgbo_ros.core.network.messages import WIRE_FORMAT, Envelope
from dgbo_ros.formation.control.splitting import Received, shifted
from dgbo_ros.formation.study.schedule import RouteProgress
from dgbo_ros.formation.study.study import FormationStudy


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


class Neighbours:
    """In lock-step only the plans of the very round count; in real time, the latest."""

    def __init__(self, study: FormationStudy, vehicle: str) -> None:
        self.names = study.graph.hears(vehicle)
        self._settings = study.settings
        self._address = (WIRE_FORMAT, study.hash, vehicle)
        self._inbox: dict[str, dict[tuple[int, int], NeighbourPlan]] = {name: {} for name in self.names}
        self.latest: dict[str, NeighbourPlan] = {}

    def hear(self, plan: NeighbourPlan) -> bool:
        """Returns False if the plan is ignored, since it is another study's or holds invalid numbers."""
        envelope = plan.envelope
        horizon = self._settings.algorithm.horizon
        address = (envelope.format, envelope.study, envelope.recipient)
        if address != self._address or envelope.sender not in self._inbox:
            return False
        numbers = np.concatenate([plan.positions, plan.pull, plan.progress])
        if (len(plan.positions), len(plan.pull)) != (horizon, horizon) or not np.isfinite(numbers).all():
            return False
        inbox = self._inbox[envelope.sender]
        inbox[plan.tick, plan.round] = plan
        if len(inbox) > 2:  # in lock-step a neighbour is at most one round ahead
            del inbox[min(inbox)]
        return True

    def missing(self, tick: int, round_: int) -> list[str]:
        """The neighbours whose plan for this round has not arrived."""
        moment = (tick, round_)
        if self._settings.real_time:
            return [name for name, inbox in self._inbox.items() if not inbox or max(inbox) < moment]
        return [name for name, inbox in self._inbox.items() if moment not in inbox]

    def take(self, tick: int, round_: int) -> None:
        """Moves the plans that count for this round from the inbox to `latest`."""
        for name, inbox in self._inbox.items():
            if inbox:
                self.latest[name] = inbox[max(inbox) if self._settings.real_time else (tick, round_)]

    def silent(self, tick: int) -> list[str]:
        """The neighbours that have not been heard for too long to drive on."""
        longest = self._settings.algorithm.brake_after / self._settings.period
        return [
            name for name in self.names if name not in self.latest or tick - self.latest[name].tick >= longest
        ]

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
            if self._too_close(own, theirs, self._braked(plan.positions, age)):
                return True
            if self._too_close(theirs, own, self._braked(_earlier(own, age), age)):
                return True
        return False

    def _too_close(self, positions: Points, other_driving: Points, other_braked: Points) -> bool:
        """The other vehicle may be anywhere between where driving on and where braking would take it."""
        nearest = nearest_between(other_braked, other_driving, positions)
        return bool(abs(nearest - positions).min() < self._settings.algorithm.min_distance)

    def _braked(self, positions: Points, age: int) -> Points:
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


def nearest_between(a: Points, b: Points, point: Points) -> Points:
    """The point of the segment from a to b that is nearest to `point`."""
    share = ((point - a) * (b - a).conj()).real / np.maximum(abs(b - a) ** 2, 1e-12)
    return a + np.clip(share, 0, 1) * (b - a)
