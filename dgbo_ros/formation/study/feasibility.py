"""Whether the vehicles can follow a study's slots, judged before any of them moves."""

from collections.abc import Iterator

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.formation.study.settings import MARGIN
from dgbo_ros.formation.study.slot_planner import SHORTFALL
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.formation.world.geometry import near
from dgbo_ros.robot.kinematics import Bicycle

_TOLERANCE = 1e-6


def check_feasible(study: FormationStudy, document: Document, key: Key = ()) -> None:
    """Raises InputError, naming the vehicle, the place and the limit."""
    names = study.settings.vehicles
    for index, change in enumerate(study.lanes.changes):
        shape = np.array([[change.offsets[name]] for name in names])
        _check_distances(study, shape, 0.0, document, (*key, "offsets", "changes", index))
    if study.is_planned or study.settings.offsets.frame == "world":
        shape = np.array([[study.offsets[name]] for name in names])
        _check_distances(study, shape, 0.0, document, (*key, "offsets"))
    slots = study.slots(names, study.times)
    for name, path in zip(names, slots, strict=True):
        if problem := next(_broken_limits(study, name, path), None):
            raise document.error((*key, "reference"), f"cannot be followed: {problem}")
    if study.is_planned or study.settings.offsets.frame == "path":
        _check_distances(study, slots, SHORTFALL if study.is_planned else 0.0, document, (*key, "offsets"))


def _check_distances(
    study: FormationStudy, slots: Points, shortfall: float, document: Document, key: Key
) -> None:
    names, least = study.settings.vehicles, study.settings.algorithm.min_distance
    for row in range(1, len(names)):
        gaps = abs(slots[:row] - slots[row])
        if least and gaps.min() < least + MARGIN - shortfall - 1e-9:
            other, column = np.unravel_index(gaps.argmin(), gaps.shape)
            place, fix = "", "Spread the offsets"
            if slots.shape[1] > 1:
                place = f" {near(slots[row, column])}"
                fix = "Give the route a wider turn or more room there, spread the offsets"
            raise document.error(
                key,
                f"{names[other]} and {names[row]} would come within {gaps.min():.2f} m{place}, "
                f"but need {least:g} m and a margin of {MARGIN:g} m. {fix}, or lower algorithm.min_distance.",
            )


def _broken_limits(study: FormationStudy, vehicle: str, path: Points) -> Iterator[str]:
    """For each limit that the vehicle's path breaks: the worst place, what happens there, and the fix."""
    settings = study.settings
    limits = settings.limits
    waypoints = settings.reference.waypoints
    slower = "Lower reference.speed" if waypoints else "Raise reference.lap_time"
    wider = "Raise reference.smoothing (a length in m, such as 1)" if waypoints else "Enlarge reference.size"
    if settings.offsets.frame == "path":
        wider += ", narrow the offsets"
    if study.obstacles:
        wider += ", leave more room round the obstacles"

    def where(values: Array) -> str:
        return f"{near(path[np.argmax(values)])}, {vehicle}"

    needed = settings.radius + MARGIN
    clearances = study.obstacles.clearance(path, needed)
    if clearances.min() < needed - SHORTFALL:
        yield (
            f"{where(-clearances)} would come within {clearances.min():.2f} m of an obstacle, but needs its "
            f"radius of {settings.radius:g} m and a margin of {MARGIN:g} m. Narrow the offsets, or leave the "
            "formation more room to give way."
        )

    moves = np.diff(path)
    turns = abs(np.angle(moves[1:] * moves[:-1].conj()))
    curvatures = turns / np.maximum(abs(moves[1:]) + abs(moves[:-1]), 1e-9) * 2
    tightest = np.inf
    if isinstance(study.kinematics, Bicycle):
        longest = Bicycle(*(length * (1 + settings.simulator.spread) for length in study.kinematics))
        tightest = longest.curvature(limits.max_steering)
    if curvatures.max() - tightest > _TOLERANCE:
        yield (
            f"{where(curvatures)} would turn with a radius of {1 / curvatures.max():.2f} m, "
            f"and needs {1 / tightest:.2f} m. {wider}, or raise limits.max_steering."
        )

    interval = study.times[1]
    speeds = abs(moves) / interval
    if study.is_planned:  # the fleet slows down for whatever a vehicle must do beyond following the route
        speeds = np.full(len(moves), study.route.top_speed)
    if speeds.max() - limits.max_speed > _TOLERANCE:
        yield (
            f"{where(speeds)} would drive at {speeds.max():.2f} m/s, "
            f"over its {limits.max_speed:g} m/s. {slower}, or raise limits.max_speed."
        )

    accelerations = abs(np.diff(speeds)) / interval
    if accelerations.max() - limits.max_acceleration > _TOLERANCE:
        yield (
            f"{where(accelerations)} would change speed by {accelerations.max():.2f} m/s², "
            f"over its {limits.max_acceleration:g} m/s². {slower}, or raise limits.max_acceleration."
        )

    arena = study.arena
    beyond_edges = [
        arena.x[0] - path.real,
        path.real - arena.x[1],
        arena.y[0] - path.imag,
        path.imag - arena.y[1],
    ]
    outside = np.max(beyond_edges, axis=0) + MARGIN
    if outside.max() > _TOLERANCE:
        yield (
            f"{where(outside)} would pass the arena's edge, less a margin of {MARGIN:g} m, "
            f"by {outside.max():.2f} m. Widen limits.arena, or leave it out."
        )
