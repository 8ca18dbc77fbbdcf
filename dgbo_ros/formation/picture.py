"""A picture of a formation run: both phases from above, the errors, the residuals and the solve times."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.pictures import picture
from dgbo_ros.formation.result import fleet_errors
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.storage import left_behind, read_drives
from dgbo_ros.formation.study.schedule import EXPERIMENT
from dgbo_ros.formation.world.obstacles import Obstacles

_COLOURS = 10  # after which matplotlib repeats them


def draw_formation(setup: FormationSetup) -> Path:
    study, path = setup.study, setup.out / "run.png"
    drives = read_drives(setup)
    errors, missing = fleet_errors(study, drives), left_behind(drives)
    present = [rows for name, rows in errors.rows.items() if name not in missing] or [*errors.rows.values()]
    leader = errors.rows.get(errors.leader, present[0])
    times = np.array([row.tick - leader[0].tick for row in leader]) * study.settings.period
    learning = np.array([row.phase == EXPERIMENT for row in leader], dtype=bool)

    def largest(name: str) -> Array:
        return np.max([[getattr(row, name) for row in rows] for rows in present], axis=0)

    series = {
        "Errors (m)": {
            "leader": errors.lead,
            "between neighbours": errors.formation,
            "from your route": errors.off_route,
        },
        "Closest (m)": {
            "pair": errors.closest,
            **({"obstacle": errors.clearance} if study.obstacles else {}),
        },
        "Largest ADMM residuals": {"primal": largest("primal_residual"), "dual": largest("dual_residual")},
        "Slowest vehicle's step (ms)": {"": largest("step_ms")},
    }
    with picture(path, 8) as figure:
        top, bottom = figure.subfigures(2, 1, height_ratios=[2, 1], squeeze=False).flat
        left, right = top.subplots(1, 2)
        _from_above(
            left,
            "Experiment",
            study.leader,
            dict(zip(errors.rows, errors.positions[:, learning], strict=True)),
        )
        _from_above(
            right,
            "Coordination (dashed: the reference; grey: your route)",
            study.leader,
            dict(zip(errors.rows, errors.positions[:, ~learning], strict=True)),
        )
        reference = study.route.place(study.times)
        right.plot(reference.real, reference.imag, "k--", linewidth=0.8)
        if study.waypoints is not None:
            right.plot(study.waypoints.real, study.waypoints.imag, color="0.6", linewidth=3, zorder=1)
        for axes in (left, right) if study.obstacles else ():
            _draw_obstacles(axes, study.obstacles, np.r_[reference, errors.positions.ravel()])
        for axes, (title, lines) in zip(bottom.subplots(1, len(series)), series.items(), strict=True):
            for label, values in lines.items():
                axes.plot(times, values, label=label, linewidth=0.8)
            axes.axvspan(0, times[learning].max(initial=0), color="0.92", zorder=0)
            axes.set(title=title, xlabel="s (grey: experiment)")
            axes.set_ylim(bottom=0)
            if len(lines) > 1:
                axes.legend(frameon=False)
    return path


def _draw_obstacles(axes: Axes, obstacles: Obstacles, places: Points) -> None:
    """Those round the places, since a map may be far larger than the route."""
    x, y = (np.linspace(axis.min() - 2, axis.max() + 2, 600) for axis in (places.real, places.imag))
    blocked = obstacles.contains(x + 1j * y[:, None])
    extent = (x[0], x[-1], y[0], y[-1])
    axes.imshow(blocked, cmap="Greys", vmin=0, vmax=2, origin="lower", extent=extent, zorder=0)


def _from_above(axes: Axes, title: str, leader: str, paths: dict[str, Points]) -> None:
    for name, path in paths.items():
        (line,) = axes.plot(path.real, path.imag, linewidth=2 if name == leader else 0.8, label=name)
        axes.plot(path[-1:].real, path[-1:].imag, "o", color=line.get_color())
    if len(paths) <= _COLOURS:
        axes.legend(frameon=False, ncols=min(len(paths), 5), fontsize="small", loc="upper center")
    axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
