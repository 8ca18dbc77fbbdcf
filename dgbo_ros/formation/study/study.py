"""A formation study: its settings, and what every vehicle derives from them. Positions are x + iy, in m."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.core.config.settings import check_agent_names, validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.formation.study.schedule import Schedule
from dgbo_ros.formation.study.settings import AlgorithmSettings, FormationSettings
from dgbo_ros.robot.hardware import Area
from dgbo_ros.robot.kinematics import Bicycle, State
from dgbo_ros.robot.route import Route, figure_eight, through
from dgbo_ros.robot.waypoints import read_waypoints

_PAPERS_ARENA = 10.0  # m from the origin to each wall
_ROOM = 2.0  # m around the formation, where the paper's arena is too small


@dataclass(frozen=True)
class FormationStudy:
    settings: FormationSettings
    leader: str
    graph: Graph
    offsets: dict[str, complex]
    """Each vehicle's offset from the leader, in the frame that `offsets.frame` names."""
    route: Route
    schedule: Schedule

    @property
    def bicycle(self) -> Bicycle:
        geometry = self.settings.geometry
        return Bicycle(geometry.front + geometry.rear, geometry.rear)

    def tuned(self, keys: Mapping[str, Any]) -> "FormationStudy":
        """The same study with those keys of the algorithm replaced."""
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
        """Whether the vehicles are put back at the start before this step.

        The paper's phases are two simulations, since its experiment ends anywhere, often facing a wall.
        """
        algorithm = self.settings.algorithm
        return algorithm.paper and step == algorithm.experiment_steps

    @cached_property
    def times(self) -> Array:
        """Times of the route that cover the whole run finely."""
        end = min(self.schedule.last_time, self.route.duration)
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
        marks = self.route.place(np.linspace(0, self.route.duration, 17)).round(3) + 0j  # no -0.0
        return {**keys, "route": [marks.real.tolist(), marks.imag.tolist()]}

    @cached_property
    def hash(self) -> str:
        """Identifies the study. It ignores `real_time`, since a robot runs in real time in any case."""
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
    _check_timing(settings, document, key)
    route = _route(settings, document, (*key, "reference"))
    with document.blame(*key, "reference"):
        schedule = Schedule(settings, route)
    offsets = _offsets(settings, leader, document, (*key, "offsets", "at"))
    return FormationStudy(settings, leader, graph, offsets, route, schedule)


def _check_timing(settings: FormationSettings, document: Document, key: Key) -> None:
    if settings.real_time and settings.algorithm.paper:
        problem = "the paper's method has no deadline, so it runs only in lock-step. Use the default variant."
        raise document.error((*key, "real_time"), problem)
    links = settings.simulator.links
    if links is None:
        return
    key = (*key, "simulator", "links")
    if not settings.real_time:
        raise document.error(key, "lock-step waits for every plan. Add 'real_time: true'.")
    lost = links.outage.vehicle if links.outage else None
    if lost and lost not in settings.vehicles:
        problem = f"'{lost}' is not a vehicle. {suggest(lost, settings.vehicles)}"
        raise document.error((*key, "outage", "vehicle"), problem)


def _route(settings: FormationSettings, document: Document, key: Key) -> Route:
    reference = settings.reference
    if reference.waypoints is None:
        return figure_eight(reference.size, reference.lap_time)
    waypoints = read_waypoints(document.path_at((*key, "waypoints"), reference.waypoints))
    with document.blame(*key, "waypoints"):
        return through(waypoints, reference.speed, reference.smoothing, reference.closed)


def _offsets(settings: FormationSettings, leader: str, document: Document, key: Key) -> dict[str, complex]:
    vehicles = settings.vehicles
    given = settings.offsets.at
    if given is None:
        back, aside = settings.offsets.spacing
        ranks = enumerate(vehicles, start=-vehicles.index(leader))  # 0 for the leader
        return {name: complex(back * abs(rank), aside * rank) for rank, name in ranks}
    for name in given:
        if name not in vehicles:
            raise document.error((*key, name), f"is not a vehicle. {suggest(name, vehicles)}")
    given = {leader: (0.0, 0.0), **given}
    for name in vehicles:
        if name not in given:
            raise document.error(key, f"has no offset for {name}. Add '{name}: [x, y]'.")
    return {name: complex(*given[name]) - complex(*given[leader]) for name in vehicles}
