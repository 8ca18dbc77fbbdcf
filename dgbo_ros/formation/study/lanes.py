"""Where each vehicle belongs at each time of the route's timetable. Positions are x + iy, in m."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.formation.study.polyline import Polyline
from dgbo_ros.robot.route import Route

_SHORTEST_CHANGE = 3.0  # m of the route
_CHANGE_LENGTH = 4.0  # m of the route, for each metre by which a vehicle's offset changes


class Slots(Protocol):
    def at(self, vehicles: Sequence[str], times: Array) -> Points:
        """Where each of these vehicles belongs (rows) at those times (columns)."""

    def abreast(self, vehicle: str, times: Array) -> Array:
        """The distance along the route to which the vehicle moves when it must give way."""

    def pace(self, time: float) -> float:
        """The share of the timetable's speed at which every vehicle can follow its slot there."""


class Change(NamedTuple):
    after: float
    """The metres along the route at which it begins."""
    offsets: dict[str, complex]


@dataclass(frozen=True)
class Lanes:
    """The slots as the study gives them, whatever is in their way. On a loop the changes recur every lap."""

    route: Route | Polyline
    along_path: bool
    offsets: dict[str, complex]
    changes: Sequence[Change] = ()

    def at(self, vehicles: Sequence[str], times: Array) -> Points:
        offsets = self._offsets(vehicles, times)
        return self.route.place(times, offsets) if self.along_path else self.route.place(times) + offsets

    def abreast(self, vehicle: str, times: Array) -> Array:
        ahead = self._offsets([vehicle], times)[0].real if self.along_path else 0.0
        return self.route.distance(times) + ahead

    def pace(self, time: float) -> float:
        return 1.0

    def _offsets(self, vehicles: Sequence[str], times: Array) -> Points:
        offsets = np.array([self.offsets[vehicle] for vehicle in vehicles])[:, None]
        if not self.changes:
            return offsets
        route = self.route
        distance = np.maximum(route.distance(times), 0)
        changes, laps = list(self.changes), [distance]
        if route.closed:
            changes.append(Change(route.length, self.offsets))
            # A change that began in the lap before may not be over yet.
            within = distance % route.length
            laps = [within, np.where(distance >= route.length, within + route.length, 0)]
        before = self.offsets
        for after, shape in changes:
            length = max(
                _SHORTEST_CHANGE, *(_CHANGE_LENGTH * abs(shape[name] - before[name]) for name in shape)
            )
            moves = np.array([shape[vehicle] - before[vehicle] for vehicle in vehicles])[:, None]
            for along in laps:
                share = np.clip((along - after) / length, 0, 1)
                offsets = offsets + moves * (1 - np.cos(np.pi * share)) / 2
            before = shape
        return offsets
