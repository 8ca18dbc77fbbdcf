"""Deforms a formation's slots so that they clear the obstacles and each other. Positions are x + iy, in m.

The *spine* is the route, moved aside where it lacks room. A vehicle gives way in two ways only: it moves
between its own lane and the spine, and it falls back or gets ahead along them. The vehicles choose one after
the other, from the front, each the cheapest way that avoids those before it. At a gap that gives single file.
Every vehicle computes the same slots from the study, so nothing has to be agreed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.study.lanes import Slots
from dgbo_ros.formation.study.lattice import Moves, Work, cheapest_path, finish
from dgbo_ros.formation.study.polyline import Polyline
from dgbo_ros.formation.study.settings import MARGIN, FormationSettings
from dgbo_ros.formation.study.slot_table import SlotTable, paces_for
from dgbo_ros.formation.world.geometry import near, unit
from dgbo_ros.formation.world.obstacles import Obstacles
from dgbo_ros.robot.kinematics import Bicycle
from dgbo_ros.robot.route import Route

SHORTFALL = 0.03
"""How much of the margin (m) a planned slot may lack, since the grid is coarse and paths are smoothed."""
PLANNED_LAPS = 3
"""Of a longer run on a loop, the second of these is repeated."""

_CELLS_PER_STEP = 3
_COMFORT = 0.15  # m beyond the margin, which are kept where there is room
_HEADWAY = 0.15  # s beyond one period, for a vehicle to react to the one in front
_CORNER = 0.06  # m over which a differential drive's corners are rounded
_POINTS_PER_SLICE = 10_000
# The costs of one step: a displacement of d metres to the side costs d² + d.
_LAG_COST = 0.3
_LEAD_COST = 1.0
_SLOPE_COST = 5.0
_DISCOMFORT_COST = 300.0  # for each square metre
_CONFLICT_COST = 1e4  # for each metre
_START_FACTOR = 100.0  # so that the formation starts and ends in its shape, where it can
_END_FACTOR = 3.0


class _Window(NamedTuple):
    """How far a vehicle may fall back, and move aside, in m."""

    back: float
    aside: float


class _Path(NamedTuple):
    positions: Points
    distances: Array


class _Earlier(NamedTuple):
    """The vehicles that have chosen (rows), at each step: a headway before it, at it, and a headway after."""

    planned: Points
    lanes: Points


class SlotPlanner:
    """Plans from the time `start` to `end` of the timetable.

    `standing` says that the vehicles stand at their slots of `start`, perhaps right behind an obstacle.
    """

    def __init__(
        self,
        settings: FormationSettings,
        route: Route | Polyline,
        obstacles: Obstacles,
        span: tuple[float, float],
        standing: bool = False,
    ) -> None:
        self._settings = settings
        self._route = route
        self._obstacles = obstacles
        self._standing = standing
        start, end = span
        self._lap = None
        if route.closed and end - start > PLANNED_LAPS * route.duration:
            end = start + PLANNED_LAPS * route.duration
            self._lap = (start + route.duration, start + 2 * route.duration)
        steps_per_lap = math.ceil(route.length / (0.8 * max(settings.radius, 0.2)))
        self._cell = route.length / steps_per_lap / _CELLS_PER_STEP  # m
        self._cell_time = route.duration / steps_per_lap / _CELLS_PER_STEP
        step_time = _CELLS_PER_STEP * self._cell_time
        self._steps = start + step_time * np.arange(max(math.ceil((end - start) / step_time), 1) + 1)
        self._interval = self._cell_time / 3
        self._times = np.arange(start - 1, self._steps[-1] + 1, self._interval)

        geometry = settings.geometry
        tightest = Bicycle(geometry.front + geometry.rear, geometry.rear).curvature(
            settings.limits.max_steering
        )
        self._smoothing = settings.radius if settings.differential else max(0.8 / tightest, settings.radius)
        self._clearance = settings.radius + MARGIN
        self._distance = settings.algorithm.min_distance + MARGIN if settings.algorithm.min_distance else 0.0
        self._steepest = (3 if standing else 2) if settings.differential else 1

    def require_way_through(self) -> None:
        """Raises InputError if the route enters an obstacle, or a gap that is too narrow for one vehicle."""
        route = self._route
        along = np.arange(0, min(route.distance(self._steps[-1:])[0], route.length), self._cell / 3)
        places = route.place(np.zeros(1), along)
        if (inside := self._obstacles.contains(places)).any():
            raise InputError(
                f"cannot be driven: {near(places[inside.argmax()])}, it enters an obstacle, or a part of the "
                "map that is not known to be free. Lead the waypoints round it."
            )
        places = finish(self._spine(0.0, along[-1]))(along)
        clearances = self._obstacles.clearance(places, self._clearance)
        if clearances.min() < self._clearance - SHORTFALL:
            first = (clearances < self._clearance - SHORTFALL).argmax()
            worst = first + clearances[first : first + round(3 * self._clearance / self._cell)].argmin()
            raise InputError(
                f"cannot be driven: {near(places[worst])}, a vehicle would come within "
                f"{clearances[worst]:.2f} m of an obstacle, but needs its radius of "
                f"{self._settings.radius:g} m and a margin of {MARGIN:g} m. Move the waypoints, widen the "
                "gap, or lower geometry.radius."
            )

    def _spine(self, first: float, last: float) -> Work[Callable[[Array], Points]]:
        """From distances along the route, between these two, to the spine's points."""
        route = self._route
        step = _CELLS_PER_STEP * self._cell
        along = np.arange(first - step, last + 2 * step, step)
        width = 8 * self._settings.radius if self._standing else self._clearance + _COMFORT
        cell = self._cell / 3
        cells = math.ceil(width / cell)
        sides = np.asarray(cell * np.arange(-cells, cells + 1), dtype=float)
        costs = yield from self._crowding(route.place(np.zeros(1), along[:, None] + 1j * sides))
        if not route.closed:
            costs[(along < 0) | (along > route.length)] = 0
        # The last term settles a tie between left and right in the same way on every computer.
        costs = self._widened(costs, step) + _displacement(sides) + 0.01 * np.maximum(-sides, 0)
        moves = _moves(-3 * self._steepest, 3 * self._steepest, 3 * _CELLS_PER_STEP)
        _, columns = yield from cheapest_path(lambda row: costs[row, None], len(along), {0: 0.0}, moves)
        aside = CubicSpline(along, gaussian_filter1d(sides[columns], self._smoothing / step, mode="nearest"))
        return lambda distances: route.place(np.zeros(1), distances + 1j * aside(distances))

    def plan(self, lanes: Slots, vehicles: Sequence[str], punctual: bool = False) -> Work[SlotTable]:
        """The best slots that were found. They may still conflict, where there is no way through.

        A `punctual` vehicle only moves aside, and never falls back.
        """
        settings = self._settings
        longest = len(vehicles) * (
            self._distance + self._route.top_speed * (settings.period + _HEADWAY) + 0.5
        )
        abreast = np.array([lanes.abreast(name, self._times) for name in vehicles])
        widest = abs(lanes.at(vehicles, self._times) - self._route.place(np.zeros(1), abreast)).max()
        largest = _Window(longest + 2 * widest + 1, widest + 8 * settings.radius)
        reach = largest.back * self._route.top_speed * self._cell_time / self._cell + 1
        spine = yield from self._spine(abreast.min() - reach, abreast.max() + reach)

        window = _Window(8 * settings.radius, 4 * settings.radius)
        if self._standing:
            window = _Window(
                0.0 if punctual else min(largest.back, 20 * settings.radius), 8 * settings.radius
            )
        paths: dict[str, _Path] = {}
        for name in self._front_to_back(lanes, vehicles):
            while True:
                path = yield from self._path(name, lanes, spine, paths, window)
                # Vehicles that stand may begin with a conflict, which no window would remove.
                exhausted = self._standing or (window.back >= largest.back and window.aside >= largest.aside)
                if exhausted or self._is_clear(path.positions, paths):
                    break
                window = _Window(min(2 * window.back, largest.back), min(2 * window.aside, largest.aside))
            paths[name] = path
        positions = {name: path.positions for name, path in paths.items()}
        paces = paces_for(np.array([*positions.values()]), self._interval, settings, self._route.top_speed)
        distances = {name: path.distances for name, path in paths.items()}
        return SlotTable(self._times, positions, distances, paces, self._lap)

    def _front_to_back(self, lanes: Slots, vehicles: Sequence[str]) -> list[str]:
        """Of vehicles side by side, the one nearest to the route goes first."""
        start = self._steps[:1]
        here, ahead = self._route.place(start + np.array([0, 0.01]))

        def rank(name: str) -> tuple[float, float]:
            abreast = lanes.abreast(name, start)
            aside = (lanes.at([name], start)[0] - self._route.place(np.zeros(1), abreast))[0]
            return -round(abreast[0] + (aside * np.conj(unit(ahead - here))).real, 2), round(abs(aside), 2)

        return sorted(vehicles, key=rank)

    def _path(
        self,
        name: str,
        lanes: Slots,
        spine: Callable[[Array], Points],
        paths: dict[str, _Path],
        window: _Window,
    ) -> Work[_Path]:
        lags, shares = yield from self._choices(name, lanes, spine, self._earlier(lanes, paths), window)
        width = self._smoothing / self._cell * self._cell_time / self._interval
        lags, shares = (
            gaussian_filter1d(np.interp(self._times, self._steps, each), width, mode="nearest", truncate=5)
            for each in (lags, shares)
        )
        lane, distances = lanes.at([name], self._times + lags)[0], lanes.abreast(name, self._times + lags)
        positions = lane + shares * (spine(distances) - lane)
        if self._settings.differential:
            width = _CORNER / self._route.top_speed / self._interval
            positions = gaussian_filter1d(positions, width, mode="nearest")
        return _Path(positions, distances)

    def _choices(
        self, name: str, lanes: Slots, spine: Callable[[Array], Points], earlier: _Earlier, window: _Window
    ) -> Work[tuple[Array, Array]]:
        """At each step: the time (s) by which it is ahead, and its share of the way to the spine."""
        steps = len(self._steps)
        back, ahead = math.ceil(window.back / self._cell), math.ceil(window.back / self._cell / 2)
        times = self._steps[0] + self._cell_time * np.arange(-back, _CELLS_PER_STEP * (steps - 1) + ahead + 1)
        lane = lanes.at([name], times)[0]
        own = lane[back : len(lane) - ahead : _CELLS_PER_STEP]
        wanted = self._wanted_distances(own, earlier)
        crowded = yield from self._crowding(lane[back : len(lane) - ahead, None])
        if not crowded.any() and not self._pair_costs(own, earlier.planned, wanted).any():
            return np.zeros(steps), np.zeros(steps)

        to_spine = spine(lanes.abreast(name, times)) - lane
        room = abs(to_spine)[:, None]
        outward = math.ceil(min(4 * self._settings.radius, room.max()) / self._cell)
        sides: Array = self._cell * np.arange(
            -outward, math.ceil(min(window.aside, room.max()) / self._cell) + 1
        )
        aside = np.clip(sides, -room, room)
        places = lane[:, None] + aside * unit(to_spine)[:, None]
        fixed = yield from self._crowding(places)
        driven = slice(back, len(lane) - ahead)  # what lies beyond the ends must not push a vehicle off them
        fixed[driven] = self._widened(fixed[driven], self._cell)
        fixed += _displacement(aside) + 0.001 * abs(sides)
        lags = np.arange(-back, ahead + 1)
        lag_costs = (
            np.where(lags < 0, _LAG_COST, _LEAD_COST) * _displacement(self._cell * lags.astype(float))
        )[:, None]
        reach = abs(sides).max() + self._distance + _COMFORT + self._route.top_speed

        displaced = lag_costs + _displacement(sides)
        arrival = math.ceil(2 * self._smoothing / (_CELLS_PER_STEP * self._cell))

        def costs_at(step: int) -> Array:
            rows = slice(_CELLS_PER_STEP * step, _CELLS_PER_STEP * step + len(lags))
            costs = fixed[rows] + lag_costs
            close = abs(lane[rows] - earlier.planned[:, 1, step, None]) < reach
            for other in np.flatnonzero(close.any(axis=1)):
                planned = earlier.planned[other, None, :, step, None]
                cells = places[rows][close[other]]
                pair = self._pair_costs(cells.ravel(), planned, wanted[other, step])
                costs[close[other]] += pair.reshape(cells.shape)
            if step == 0:
                costs += (1e9 if self._standing else _START_FACTOR) * displaced
            elif step >= steps - arrival:
                costs += _END_FACTOR * displaced
            return costs

        steepest = self._steepest
        moves = _moves(-steepest, 2, _CELLS_PER_STEP), _moves(-steepest, steepest, _CELLS_PER_STEP)
        rows, columns = yield from cheapest_path(costs_at, steps, *moves)
        cells = _CELLS_PER_STEP * np.arange(steps) + rows
        # Where the lane is the spine, a share means nothing, and must not leak into the smoothing.
        shares = aside[cells, columns] / np.maximum(room[cells, 0], 1e-3)
        return lags[rows] * self._cell_time, shares

    def _earlier(self, lanes: Slots, paths: dict[str, _Path]) -> _Earlier:
        times = self._steps + (self._settings.period + _HEADWAY) * np.array([[-1], [0], [1]])
        names = list(paths) if self._distance else []
        shape = (len(names), *times.shape)
        planned = [np.interp(times, self._times, paths[name].positions) for name in names]
        unplanned = [lanes.at([name], times.ravel()) for name in names]
        return _Earlier(np.reshape(planned, shape), np.reshape(unplanned, shape))

    def _wanted_distances(self, own: Points, earlier: _Earlier) -> Array:
        """For each earlier vehicle and step. A shape that is tight but allowed is left as it is."""
        gaps = abs(earlier.lanes - own)
        given = np.where(gaps[:, 1] >= self._distance - 1e-6, gaps.min(axis=1) - SHORTFALL, np.inf)
        return np.minimum(given, self._distance + _COMFORT)

    def _pair_costs(self, places: Points, planned: Points, wanted: Array) -> Array:
        gaps = abs(planned - places)
        conflict = np.maximum(self._distance - SHORTFALL / 2 - gaps[:, 1], 0)
        discomfort = np.maximum(wanted - gaps.min(axis=1), 0)
        return (_CONFLICT_COST * conflict + _DISCOMFORT_COST * discomfort**2).sum(axis=0)

    def _crowding(self, places: Points) -> Work[Array]:
        """The cost of being that near to the obstacles, for a table of places."""
        comfortable = self._clearance + _COMFORT
        clearances = []
        for part in np.array_split(places, math.ceil(places.size / _POINTS_PER_SLICE)):
            clearances.append(self._obstacles.clearance(part, comfortable))
            yield
        lacking = comfortable - np.concatenate(clearances)
        return _DISCOMFORT_COST * lacking**2 + _CONFLICT_COST * np.maximum(lacking - _COMFORT, 0)

    def _widened(self, costs: Array, spacing: float) -> Array:
        """Obstacles begin earlier and end later, so that smoothing does not cut the corners round them."""
        widened = maximum_filter1d(costs, 2 * math.ceil(1.5 * self._smoothing / spacing) + 1, axis=0)
        # From a standing start there may be no room for that, and the obstacle itself must weigh more.
        return costs + 0.02 * widened if self._standing else widened

    def _is_clear(self, positions: Points, paths: dict[str, _Path]) -> bool:
        driven = (self._times >= self._steps[0]) & (self._times <= self._steps[-1])
        own = positions[driven]
        if self._obstacles.clearance(own, self._clearance).min() < self._clearance - SHORTFALL:
            return False
        gaps = (abs(other.positions[driven] - own).min() for other in paths.values())
        return all(gap >= self._distance - SHORTFALL for gap in gaps)


def _displacement(metres: Array) -> Array:
    """The linear part brings a vehicle all the way back."""
    return metres**2 + abs(metres)


def _moves(least: int, most: int, cells_per_step: int) -> Moves:
    return {move: _SLOPE_COST * (move / cells_per_step) ** 2 for move in range(least, most + 1)}
