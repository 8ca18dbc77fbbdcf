"""Whether the vehicles can follow a mission's slots, judged before any of them moves."""

from collections.abc import Callable

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.yaml_lines import Key
from dgbo_ros.formation.control.local_problem import MARGIN
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.kinematics import Bicycle


def check_feasible(study: FormationStudy, document: Document, key: Key = ()) -> None:
    """Raises InputError, naming the vehicle, the place and the limit."""
    names = study.settings.vehicles
    slots = study.slots(names, study.times)
    for name, path in zip(names, slots, strict=True):
        for excess, need, fix in _demands(study, path):
            worst = int(np.argmax(excess))
            if excess[worst] > 1e-6:
                place = f"near x = {path[worst].real:.1f}, y = {path[worst].imag:.1f}"
                problem = f"cannot be followed: {place}, {name} {need(worst)}. {fix}"
                raise document.error((*key, "reference"), problem)

    least = study.settings.algorithm.min_distance
    if study.settings.offsets.frame == "world":
        slots = slots[:, :1]
    for row in range(1, len(names)):
        gaps = abs(slots[:row] - slots[row]).min(axis=1)
        if least and gaps.min() < least + MARGIN - 1e-9:
            raise document.error(
                (*key, "offsets"),
                f"{names[int(gaps.argmin())]} and {names[row]} would come within {gaps.min():.2f} m, "
                f"but need {least:g} m and a margin of {MARGIN:g} m. "
                "Spread the offsets, or lower algorithm.min_distance.",
            )


def _demands(study: FormationStudy, path: Points) -> list[tuple[Array, Callable[[int], str], str]]:
    """For each limit: by how much each point of the path exceeds it, what that point needs, and the fix."""
    settings, limits, arena = study.settings, study.settings.limits, study.arena
    interval, moves = study.times[1], np.diff(path)
    speeds = abs(moves) / interval
    changes = abs(np.diff(speeds)) / interval
    bends = (
        abs(np.angle(moves[1:] * moves[:-1].conj())) / np.maximum(abs(moves[1:]) + abs(moves[:-1]), 1e-9) * 2
    )
    longest = Bicycle(*(length * (1 + settings.simulator.spread) for length in study.bicycle))
    tightest = longest.curvature(limits.max_steering)
    outside = np.max(
        [arena.x[0] - path.real, path.real - arena.x[1], arena.y[0] - path.imag, path.imag - arena.y[1]],
        axis=0,
    )

    waypoints = settings.reference.waypoints
    slower = "Lower reference.speed" if waypoints else "Raise reference.lap_time"
    wider = "Raise reference.smoothing (a length in m, such as 1)" if waypoints else "Enlarge reference.size"
    if settings.offsets.frame == "path":
        wider += ", narrow the offsets"
    return [
        (
            bends - tightest,
            lambda at: f"would turn with a radius of {1 / bends[at]:.2f} m, and needs {1 / tightest:.2f} m",
            f"{wider}, or raise limits.max_steering.",
        ),
        (
            speeds - limits.max_speed,
            lambda at: f"would drive at {speeds[at]:.2f} m/s, over its {limits.max_speed:g} m/s",
            f"{slower}, or raise limits.max_speed.",
        ),
        (
            changes - limits.max_acceleration,
            lambda at: (
                f"would change speed by {changes[at]:.2f} m/s², over its {limits.max_acceleration:g} m/s²"
            ),
            f"{slower}, or raise limits.max_acceleration.",
        ),
        (
            outside + MARGIN,
            lambda at: (
                f"would pass the arena's edge, less a margin of {MARGIN:g} m, by {outside[at] + MARGIN:.2f} m"
            ),
            "Widen limits.arena, or leave it out.",
        ),
    ]
