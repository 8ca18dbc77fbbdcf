"""A formation study with everything settled that all vehicles know."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.names import check_agent_names
from dgbo_ros.core.config.settings import validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.config.yaml_lines import Key
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.formation.study.schedule import Schedule
from dgbo_ros.formation.study.settings import AlgorithmSettings, FormationSettings
from dgbo_ros.robot.hardware import Area
from dgbo_ros.robot.kinematics import Bicycle, State
from dgbo_ros.robot.route import Route, figure_eight, read_waypoints, through

_PAPERS_ARENA = 10.0
_ROOM = 2.0  # m around the formation, where the paper's arena is too small


@dataclass(frozen=True)
class FormationStudy:
    settings: FormationSettings
    leader: str
    graph: Graph
    offsets: dict[str, complex]
    """From the leader."""
    route: Route
    schedule: Schedule

    @property
    def bicycle(self) -> Bicycle:
        geometry = self.settings.geometry
        return Bicycle(geometry.front + geometry.rear, geometry.rear)

    def tuned(self, keys: Mapping[str, Any]) -> "FormationStudy":
        """With those keys of the algorithm replaced."""
        algorithm = validate(
            AlgorithmSettings, {**dict(self.settings.algorithm), **keys}, Document({}), ("algorithm",)
        )
        settings = self.settings.model_copy(update={"algorithm": algorithm})
        return replace(self, settings=settings, schedule=Schedule(settings, self.route))

    def slots(self, vehicles: list[str] | tuple[str, ...], times: Array) -> Points:
        """Where each of these vehicles belongs (rows) at those times of the route (columns)."""
        offsets = np.array([self.offsets[vehicle] for vehicle in vehicles])[:, None]
        if self.settings.offsets.frame == "path":
            return self.route.place(times, offsets)
        return self.route.place(times) + offsets

    def start(self, vehicle: str) -> State:
        here, ahead = self.slots([vehicle], np.array([0.0, 0.01]))[0]
        return State(complex(here), float(np.angle(ahead - here)), 0.0)

    def restarts_at(self, step: int) -> bool:
        """The paper's phases are two simulations: its experiment ends anywhere, often facing a wall."""
        algorithm = self.settings.algorithm
        return algorithm.paper and step == algorithm.experiment_steps

    @cached_property
    def times(self) -> Array:
        """Times of the route that cover the whole run finely."""
        end = min(self.schedule.last_time, self.route.duration)
        return np.linspace(0, end, min(max(int(4 * end / self.settings.period), 50), 50_000))

    @cached_property
    def arena(self) -> Area:
        if self.settings.limits.arena:
            return self.settings.limits.arena
        slots = self.slots(self.settings.vehicles, self.times)
        x, y = ((float(axis.min()), float(axis.max())) for axis in (slots.real, slots.imag))
        if max(map(abs, (*x, *y))) < _PAPERS_ARENA - 0.4:
            return Area(x=(-_PAPERS_ARENA, _PAPERS_ARENA), y=(-_PAPERS_ARENA, _PAPERS_ARENA))
        return Area(x=(x[0] - _ROOM, x[1] + _ROOM), y=(y[0] - _ROOM, y[1] + _ROOM))

    @cached_property
    def shared(self) -> dict[str, Any]:
        """What all vehicles must agree on: never paths. Journals store it, so keep its form."""
        keys = self.settings.model_dump(
            mode="json", exclude={"model": True, "hardware": True, "reference": {"waypoints"}}
        )
        marks = self.route.place(np.linspace(0, self.route.duration, 17)).round(3) + 0j
        return {**keys, "route": [marks.real.tolist(), marks.imag.tolist()]}

    @cached_property
    def hash(self) -> str:
        """The same on a robot, which runs in real time whatever its study says."""
        return hashlib.sha256(
            json.dumps({**self.shared, "real_time": None}, sort_keys=True).encode()
        ).hexdigest()[:16]


def read_formation_study(keys: Any, document: Document, key: Key = ()) -> FormationStudy:
    """`keys` stand at `key` in the document."""
    settings = validate(FormationSettings, keys, document, key)
    vehicles = settings.vehicles
    check_agent_names(vehicles, document, (*key, "vehicles"))
    leader = settings.leader or vehicles[(len(vehicles) - 1) // 2]
    if leader not in vehicles:
        raise document.error((*key, "leader"), f"'{leader}' is not a vehicle. {suggest(leader, vehicles)}")
    with document.blame(*key, "graph"):
        graph = settings.graph.build(vehicles, settings.seed)
    if graph.directed:
        raise document.error((*key, "graph"), "gp-dmpc needs links that work both ways. Remove 'directed'.")
    if settings.real_time and settings.algorithm.paper:
        problem = "the paper's method has no deadline, so it runs only in lock-step. Use the default variant."
        raise document.error((*key, "real_time"), problem)
    if (links := settings.simulator.links) and not settings.real_time:
        raise document.error(
            (*key, "simulator", "links"), "lock-step waits for every plan. Add 'real_time: true'."
        )
    if links and links.outage and (lost := links.outage.vehicle) and lost not in vehicles:
        where = (*key, "simulator", "links", "outage", "vehicle")
        raise document.error(where, f"'{lost}' is not a vehicle. {suggest(lost, vehicles)}")
    route = _route(settings, document, (*key, "reference"))
    with document.blame(*key, "reference"):
        schedule = Schedule(settings, route)
    offsets = _offsets(settings, leader, document, (*key, "offsets", "at"))
    return FormationStudy(settings, leader, graph, offsets, route, schedule)


def _route(settings: FormationSettings, document: Document, key: Key) -> Route:
    reference = settings.reference
    if reference.waypoints is None:
        return figure_eight(reference.size, reference.lap_time)
    waypoints = read_waypoints(document.path_at((*key, "waypoints"), reference.waypoints))
    with document.blame(*key, "waypoints"):
        return through(waypoints, reference.speed, reference.smoothing, reference.closed)


def _offsets(settings: FormationSettings, leader: str, document: Document, key: Key) -> dict[str, complex]:
    vehicles, given = settings.vehicles, settings.offsets.at
    if given is None:
        (back, aside), first = settings.offsets.spacing, vehicles.index(leader)
        return {name: complex(back * abs(k), aside * k) for k, name in enumerate(vehicles, -first)}
    for name in (name for name in given if name not in vehicles):
        raise document.error((*key, name), f"is not a vehicle. {suggest(name, vehicles)}")
    given = {leader: (0.0, 0.0), **given}
    for name in (name for name in vehicles if name not in given):
        raise document.error(key, f"has no offset for {name}. Add '{name}: [x, y]'.")
    return {name: complex(*given[name]) - complex(*given[leader]) for name in vehicles}
