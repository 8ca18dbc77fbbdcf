"""Whether the vehicles can follow a study's slots, judged before any of them moves."""

from collections.abc import Iterator

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.formation.control.local_problem import MARGIN
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.kinematics import Bicycle

_TOLERANCE = 1e-6


def check_feasible(study: FormationStudy, document: Document, key: Key = ()) -> None:
    """Raises InputError, naming the vehicle, the place and the limit."""
    names = study.settings.vehicles
    slots = study.slots(names, study.times)
    for name, path in zip(names, slots, strict=True):
        if problem := next(_broken_limits(study, name, path), None):
            raise document.error((*key, "reference"), f"cannot be followed: {problem}")

    least = study.settings.algorithm.min_distance
    if study.settings.offsets.frame == "world":
        slots = slots[:, :1]  # the distances never change
    for row in range(1, len(names)):
        gaps = abs(slots[:row] - slots[row]).min(axis=1)
        if least and gaps.min() < least + MARGIN - 1e-9:
            raise document.error(
                (*key, "offsets"),
                f"{names[int(gaps.argmin())]} and {names[row]} would come within {gaps.min():.2f} m, "
                f"but need {least:g} m and a margin of {MARGIN:g} m. "
                "Spread the offsets, or lower algorithm.min_distance.",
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

    def where(values: Array) -> str:
        worst = path[np.argmax(values)]
        return f"near x = {worst.real:.1f}, y = {worst.imag:.1f}, {vehicle}"

    moves = np.diff(path)
    turns = abs(np.angle(moves[1:] * moves[:-1].conj()))
    curvatures = turns / np.maximum(abs(moves[1:]) + abs(moves[:-1]), 1e-9) * 2
    longest = Bicycle(*(length * (1 + settings.simulator.spread) for length in study.bicycle))
    tightest = longest.curvature(limits.max_steering)
    if curvatures.max() - tightest > _TOLERANCE:
        yield (
            f"{where(curvatures)} would turn with a radius of {1 / curvatures.max():.2f} m, "
            f"and needs {1 / tightest:.2f} m. {wider}, or raise limits.max_steering."
        )

    interval = study.times[1]
    speeds = abs(moves) / interval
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
