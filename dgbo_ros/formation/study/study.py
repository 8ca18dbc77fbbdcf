"""A formation study: its settings, and what every vehicle derives from them. Positions are x + iy, in m."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.core.config.settings import validate
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.formation.study.consistency import check_consistent, require_vehicle
from dgbo_ros.formation.study.lanes import Change, Lanes, Slots
from dgbo_ros.formation.study.lattice import finish
from dgbo_ros.formation.study.polyline import SPACING, Polyline
from dgbo_ros.formation.study.schedule import Schedule, TooShortError, latest_time
from dgbo_ros.formation.study.settings import AlgorithmSettings, FormationSettings, Shape
from dgbo_ros.formation.study.slot_planner import PLANNED_LAPS, SlotPlanner
from dgbo_ros.formation.world.geometry import as_pairs, densified, distances_to
from dgbo_ros.formation.world.obstacles import Circle, Obstacle, Obstacles, Polygon
from dgbo_ros.formation.world.occupancy_map import OccupancyMap, read_map
from dgbo_ros.robot.hardware import Area
from dgbo_ros.robot.kinematics import Bicycle, Differential, Kinematics, State
from dgbo_ros.robot.route import Route, figure_eight, through
from dgbo_ros.robot.waypoints import read_waypoints

_PAPERS_ARENA = 10.0  # m from the origin to each wall
_ROOM = 2.0  # m around the formation, where the paper's arena is too small
_LATER_KEYS = {
    (): ("kinematics", "obstacles", "map", "patience"),
    ("algorithm",): ("keep_learning",),
    ("offsets",): ("changes",),
    ("limits",): ("max_yaw_rate",),
    ("geometry",): ("radius",),
    ("simulator",): ("plant", "vehicles", "delay", "lag", "slip", "mass", "steering_gain", "load"),
}
"""Journals of the first release lack these keys, so they are stored only if they differ from the default."""


class Course(NamedTuple):
    """Where the vehicles belong, when, and what is in their way."""

    slots: Slots
    schedule: Schedule
    obstacles: Obstacles


@dataclass(frozen=True)
class FormationStudy:
    settings: FormationSettings
    leader: str
    graph: Graph
    lanes: Lanes
    course: Course
    waypoints: Points | None
    """The user's own, with the first one again at the end of a loop."""
    grid: OccupancyMap | None
    extended: bool
    """Whether vehicles avoid all others, have a safety filter and go on learning. The paper's do not."""

    @property
    def route(self) -> Route | Polyline:
        return self.lanes.route

    @property
    def offsets(self) -> dict[str, complex]:
        """Each vehicle's first offset from the leader, in the frame that `offsets.frame` names."""
        return self.lanes.offsets

    @property
    def schedule(self) -> Schedule:
        return self.course.schedule

    @property
    def obstacles(self) -> Obstacles:
        return self.course.obstacles

    @property
    def is_planned(self) -> bool:
        """Whether the slots may differ from the lanes."""
        return self.course.slots is not self.lanes

    @property
    def kinematics(self) -> Kinematics:
        geometry = self.settings.geometry
        if self.settings.differential:
            return Differential()
        return Bicycle(geometry.front + geometry.rear, geometry.rear)

    def tuned(self, keys: Mapping[str, Any]) -> "FormationStudy":
        """The same study with those keys of the algorithm replaced."""
        algorithm = validate(
            AlgorithmSettings, {**dict(self.settings.algorithm), **keys}, Document({}), ("algorithm",)
        )
        settings = self.settings.model_copy(update={"algorithm": algorithm})
        return replace(self, settings=settings, course=_course(settings, self.lanes, self.obstacles))

    def slots(self, vehicles: Sequence[str], times: Array) -> Points:
        """Where each of these vehicles belongs (rows) at those times of the route (columns)."""
        return self.course.slots.at(vehicles, times)

    def start(self, vehicle: str) -> State:
        here, ahead = self.slots([vehicle], np.array([0.0, 0.01]))[0]
        return State(complex(here), float(np.angle(ahead - here)), 0.0)

    def off_route(self, path: Points, slots: Points) -> Array:
        """How far each point of the leader's path is from the user's own route, in m. `slots` are its slots.

        A waypoint that it passes at a distance counts too, or cutting a corner would seem to cost less.
        """
        if not len(path):
            return np.zeros(0)
        if self.waypoints is None:
            return distances_to(self.route.place(np.linspace(0, self.route.duration, 2001)), path)
        errors = distances_to(self.waypoints, path)
        whole = self.slots([self.leader], np.linspace(0, self.route.duration, len(self.times)))[0]
        passed = self.waypoints[
            distances_to(slots, self.waypoints) < distances_to(whole, self.waypoints) + 0.01
        ]
        nearest = KDTree(as_pairs(path)).query(as_pairs(passed))[1]
        np.maximum.at(errors, nearest, distances_to(path, passed))
        return errors

    def restarts_at(self, step: int) -> bool:
        """Whether the vehicles are put back at the start before this step.

        The paper's phases are two simulations, since its experiment ends anywhere, often facing a wall.
        """
        algorithm = self.settings.algorithm
        return algorithm.paper and step == algorithm.experiment_steps

    @cached_property
    def times(self) -> Array:
        """Times of the route that cover the whole run finely."""
        end = min(self.schedule.last_time, self.route.duration * (PLANNED_LAPS - 1 if self.is_planned else 1))
        return np.linspace(0, end, min(max(int(4 * end / self.settings.period), 50), 50_000))

    @cached_property
    def arena(self) -> Area:
        """The study's own, else the paper's if the formation fits into it, else one that is large enough."""
        if self.settings.limits.arena:
            return self.settings.limits.arena
        slots = self.slots(self.settings.vehicles, self.times)
        x, y = ((float(axis.min()), float(axis.max())) for axis in (slots.real, slots.imag))
        if max(map(abs, (*x, *y))) < _PAPERS_ARENA - 0.4:
            return Area(x=(-_PAPERS_ARENA, _PAPERS_ARENA), y=(-_PAPERS_ARENA, _PAPERS_ARENA))
        return Area(x=(x[0] - _ROOM, x[1] + _ROOM), y=(y[0] - _ROOM, y[1] + _ROOM))

    @cached_property
    def shared(self) -> dict[str, Any]:
        """What all vehicles must agree on, without any file's path. Journals store it, so keep its form."""
        keys = self.settings.model_dump(
            mode="json", exclude={"model": True, "hardware": True, "reference": {"waypoints"}}
        )
        defaults = FormationSettings(vehicles=1).model_dump(mode="json")  # type: ignore[arg-type]
        for block, names in _LATER_KEYS.items():
            own, default = (each[block[0]] if block else each for each in (keys, defaults))
            for name in names:
                if own[name] == default[name]:
                    del own[name]
        if grid := self.grid:
            cells = hashlib.sha256(np.packbits(grid.blocked).tobytes()).hexdigest()[:16]
            keys["map"] = [cells, grid.resolution, grid.origin.real, grid.origin.imag, grid.yaw]
        marks = self.route.place(np.linspace(0, self.route.duration, 17)).round(3) + 0j  # no -0.0
        return {**keys, "route": [marks.real.tolist(), marks.imag.tolist()]}

    @cached_property
    def hash(self) -> str:
        """Identifies the study. It ignores `real_time`, since a robot runs in real time in any case."""
        return hashlib.sha256(
            json.dumps({**self.shared, "real_time": None}, sort_keys=True).encode()
        ).hexdigest()[:16]


def read_formation_study(
    keys: Any, document: Document, key: Key = (), grid: OccupancyMap | None = None
) -> FormationStudy:
    """`keys` stand at `key` in the document. `grid` takes the place of the file that `map` names."""
    settings = validate(FormationSettings, keys, document, key)
    check_consistent(settings, document, key)
    vehicles = settings.vehicles
    leader = settings.leader or vehicles[(len(vehicles) - 1) // 2]
    with document.blame(*key, "graph"):
        graph = settings.graph.build(vehicles, settings.seed)
    if graph.directed:
        raise document.error((*key, "graph"), "gp-dmpc needs links that work both ways. Remove 'directed'.")
    lanes, waypoints = _lanes(settings, leader, document, key)
    if settings.map and not grid:
        grid = read_map(document.path_at((*key, "map"), settings.map))
    obstacles = _obstacles(settings, grid)
    with document.blame(*key, "reference"):
        try:
            course = _course(settings, lanes, obstacles)
        except TooShortError:
            if "experiment_steps" in settings.algorithm.model_fields_set or settings.algorithm.paper:
                raise
            steps = int(lanes.route.duration / settings.period / 3)
            algorithm = settings.algorithm.model_copy(update={"experiment_steps": min(steps, 100)})
            settings = settings.model_copy(update={"algorithm": algorithm})
            course = _course(settings, lanes, obstacles)
    return FormationStudy(
        settings, leader, graph, lanes, course, waypoints, grid, not settings.algorithm.paper
    )


def _course(settings: FormationSettings, lanes: Lanes, obstacles: Obstacles) -> Course:
    slots: Slots = lanes
    if obstacles or lanes.changes or settings.differential:
        planner = SlotPlanner(settings, lanes.route, obstacles, (0.0, latest_time(settings, lanes.route)))
        planner.require_way_through()
        slots = finish(planner.plan(lanes, settings.vehicles))
    return Course(slots, Schedule(settings, lanes.route, slots.pace), obstacles)


def _obstacles(settings: FormationSettings, grid: OccupancyMap | None) -> Obstacles:
    shapes: list[Obstacle] = [grid] if grid else []
    for each in settings.obstacles:
        if each.circle:
            x, y, radius = each.circle
            shapes.append(Circle(complex(x, y), radius))
        elif each.polygon:
            shapes.append(Polygon(np.array([complex(*corner) for corner in each.polygon])))
    return Obstacles(shapes)


def _lanes(
    settings: FormationSettings, leader: str, document: Document, key: Key
) -> tuple[Lanes, Points | None]:
    """With the user's waypoints."""
    given = settings.offsets
    offsets = _offsets(given, settings.vehicles, leader, document, (*key, "offsets", "at"))
    changes = [
        Change(
            change.after,
            _offsets(change, settings.vehicles, leader, document, (*key, "offsets", "changes", index, "at")),
        )
        for index, change in enumerate(given.changes)
    ]
    widest = max(
        abs(at.imag) for shape in (offsets, *(each.offsets for each in changes)) for at in shape.values()
    )
    route, waypoints = _route(settings, widest, document, (*key, "reference"))
    for index, change in enumerate(changes):
        if not (changes[index - 1].after if index else -1) < change.after < route.length:
            problem = f"must lie between the change before it and the route's end at {route.length:.1f} m."
            raise document.error((*key, "offsets", "changes", index, "after"), problem)
    return Lanes(route, given.frame == "path", offsets, changes), waypoints


def _route(
    settings: FormationSettings, widest: float, document: Document, key: Key
) -> tuple[Route | Polyline, Points | None]:
    reference = settings.reference
    if reference.waypoints is None:
        return figure_eight(reference.size, reference.lap_time), None
    waypoints = read_waypoints(document.path_at((*key, "waypoints"), reference.waypoints))
    with document.blame(*key, "waypoints"):
        route = through(waypoints, reference.speed, reference.smoothing, reference.closed)
    if route.closed:
        waypoints = np.r_[waypoints, waypoints[0]]
    if not settings.differential:
        return route, waypoints
    if reference.smoothing:
        return through(
            densified(waypoints, SPACING), reference.speed, reference.smoothing, route.closed
        ), waypoints
    return Polyline(waypoints, reference.speed, route.closed, reach=max(2.5 * widest, 1.0)), waypoints


def _offsets(
    shape: Shape, vehicles: Sequence[str], leader: str, document: Document, key: Key
) -> dict[str, complex]:
    if shape.at is None:
        back, aside = shape.spacing
        ranks = enumerate(vehicles, start=-vehicles.index(leader))  # 0 for the leader
        return {name: complex(back * abs(rank), aside * rank) for rank, name in ranks}
    for name in shape.at:
        require_vehicle(name, vehicles, document, (*key, name))
    given = {leader: (0.0, 0.0), **shape.at}
    for name in vehicles:
        if name not in given:
            raise document.error(key, f"has no offset for {name}. Add '{name}: [x, y]'.")
    return {name: complex(*given[name]) - complex(*given[leader]) for name in vehicles}
