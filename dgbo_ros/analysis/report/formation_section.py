"""The opening and the first section of a formation's report: whether the fleet did its job."""

import re
from collections.abc import Iterator

import numpy as np

from dgbo_ros.analysis.recorded_formation import recorded_formation
from dgbo_ros.analysis.report.elements import (
    ALARM,
    FAINT,
    INK,
    Element,
    axis_of,
    colour_of,
    in_natural_order,
    line,
    plot,
    section,
    shaded,
    table,
    text,
)
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.core.arrays import Points
from dgbo_ros.formation.study.schedule import EXPERIMENT
from dgbo_ros.formation.summary import describe_figures, remarks
from dgbo_ros.formation.world.obstacles import Circle, Obstacle, Polygon
from dgbo_ros.formation.world.occupancy_map import map_from_data

_MOST_SAMPLES = 40_000  # in one plot
_MOST_OUTLINE = 6000  # points


def opening(data: RunData) -> list[Element]:
    result = data.result
    if not result:
        missing = "Whether the fleet did its job is in the run's result, which is not among these files."
        return [text(missing, True), text("Next, report on the whole run's folder.")]
    if result["status"] != "finished":
        verdict = "The run was interrupted before the end of the route."
        return [text(verdict, True), text("Next, run the study again to go on.")]
    if not result.get("completed", True):
        advice = "Next, see below where it stopped. `dgbo check` shows the route as it was understood."
        cause = re.sub("^(The|A) ", lambda article: article[0].lower(), result["message"])
        return [text(f"The fleet did not do its job: {cause}", True), text(advice)]
    errors = [each["slot_error_m"] for each in result["agents"].values() if each["slot_error_m"] is not None]
    within = f", within {max(errors):.3f} m of its slots in steady state" if errors else ""
    flaws = [f"without {', '.join(result['missing'])}"] if result.get("missing") else []
    if (closest := result["min_distance_m"]) is not None and closest < _least_distance(data):
        flaws.append(f"two vehicles came within {closest:.2f} m")
    verdict = f"The fleet drove its whole route{within}{', but ' if flaws else ''}{' and '.join(flaws)}."
    advice = (
        "read the warnings below"
        if flaws
        else "start a run from what was learned, with `--set model=` and this folder"
    )
    return [text(verdict, bool(flaws)), text(f"Next, {advice}.")]


def formation_section(data: RunData) -> Element | None:
    result, agents = data.result, data.result.get("agents", {})
    keys = {
        "steps": "steps",
        "slot_error_m": "from its slot in steady state, m",
        "halted_steps": "halted steps",
    }
    keys |= {"solver_failures": "solver failures", "aborted": "aborts"}
    rows = ([name, *map(agents[name].get, keys)] for name in in_natural_order(agents))
    return section(
        "The formation",
        table(
            "largest errors, and smallest distances", ["figure", "value"], describe_figures(result).items()
        ),
        *(
            text(*each)
            for each in (remarks(result, _keys(data)["period"], _least_distance(data)) if result else ())
        ),
        _slot_errors(data),
        table("vehicles", ["vehicle", *keys.values()], rows),
    )


def scenery(data: RunData) -> list[Element]:
    """The obstacles, the user's own route, and last the reference."""
    return [*_obstacles(data), *_routes(data)]


def _keys(data: RunData) -> Element:
    return data.description.get("journalled") or data.description["formation"]


def _least_distance(data: RunData) -> float:
    return _keys(data)["algorithm"]["min_distance"]


def _slot_errors(data: RunData) -> Element | None:
    drives = {
        name: data.drives[name].rows for name in in_natural_order(data.drives) if data.drives[name].rows
    }
    if not drives:
        return None
    period, first = _keys(data)["period"], min(rows[0].tick for rows in drives.values())
    thinning, traces = sum(map(len, drives.values())) // _MOST_SAMPLES + 1, []
    for number, (name, rows) in enumerate(drives.items()):
        times = [(row.tick - first) * period for row in rows[::thinning]]
        errors = [np.hypot(row.x - row.slot_x, row.y - row.slot_y) for row in rows[::thinning]]
        traces.append(line(times, errors, name, colour_of(number)))
    longest = max(drives.values(), key=len)
    halts = {row.tick for rows in drives.values() for row in rows if row.halted}
    clock = np.array([(row.tick - first) * period for row in longest])
    shapes = shaded(clock, np.array([row.phase == EXPERIMENT for row in longest]), FAINT, "learning")
    shapes += shaded(clock, np.array([row.tick in halts for row in longest]), ALARM, "halted", period / 2)
    return plot(
        "Each vehicle's distance from its slot",
        traces,
        "time, s",
        axis_of("m", rangemode="tozero"),
        shapes=shapes,
    )


def _obstacles(data: RunData) -> Iterator[Element]:
    shapes: list[Obstacle] = [map_from_data(data.description["map"])] if data.description.get("map") else []
    for each in _keys(data).get("obstacles") or ():
        if circle := each.get("circle"):
            shapes.append(Circle(complex(*circle[:2]), circle[2]))
        else:
            shapes.append(Polygon(np.array([complex(*corner) for corner in each["polygon"]])))
    if shapes:
        points = np.concatenate([shape.outline() for shape in shapes])
        points = points[:: len(points) // _MOST_OUTLINE + 1]
        yield line(
            points.real, points.imag, "obstacles", INK, "markers", marker={"size": 2}, hoverinfo="skip"
        )


def _routes(data: RunData) -> Iterator[Element]:
    waypoints: Points | None = None
    if "hash" in data.description:
        study = recorded_formation(data.description)
        reference, waypoints = study.route.place(study.times), study.waypoints
    else:
        leader = data.result.get("leader")
        drives = [data.drives[leader]] if leader in data.drives else data.drives.values()
        slots = ([*(complex(row.slot_x, row.slot_y) for row in drive.rows), np.nan] for drive in drives)
        reference = np.concatenate(list(slots))
        if own := data.description.get("own_route"):
            waypoints = np.array(own[0]) + 1j * np.array(own[1])
    if waypoints is not None:
        yield line(waypoints.real, waypoints.imag, "your route", "#d0d7de", line={"width": 6})
    reference = reference[:: len(reference) // _MOST_OUTLINE + 1]
    yield line(reference.real, reference.imag, "reference", INK, line={"dash": "dash", "width": 1})
