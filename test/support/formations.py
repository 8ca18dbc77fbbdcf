"""Short formation runs."""

import csv
import json

from dgbo_ros.core.run import open_run
from dgbo_ros.formation.control.controller import Controller
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.starting_model import starting_models
from dgbo_ros.formation.simulation.lock_step import in_lock_step
from dgbo_ros.formation.simulation.virtual_time import in_virtual_time
from dgbo_ros.formation.trace import errors_of

SHORT = ["vehicles=2", "reference.laps=0.1", "algorithm.experiment_steps=12", "algorithm.iterations=4"]


def flags(*overrides):
    return [f"--set={each}" for each in (*SHORT, *overrides)]


def runners_of(*overrides):
    return _runners(open_run("formation", [*SHORT, *overrides]).setup)


def along(folder, waypoints, *overrides, **keys):
    """A short study of the vehicles a, b and c, with the leader b, as a file in that folder."""
    (folder / "route.csv").write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in waypoints))
    study = {
        "algorithm": {"name": "gp-dmpc", "experiment_steps": 0, "iterations": 4},
        "vehicles": ["a", "b", "c"],
        "reference": {"waypoints": "route.csv"},
        **keys,
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    return [str(folder / "study.yaml"), *(f"--set={each}" for each in overrides)]


def study_along(folder, waypoints, *overrides, **keys):
    return open_run(along(folder, waypoints, **keys)[0], overrides).setup.study


def runners_along(folder, waypoints, *overrides, **keys):
    return _runners(open_run(along(folder, waypoints, **keys)[0], overrides).setup)


def wall(x, low, high, thickness=0.4):
    return {"polygon": [[x, low], [x + thickness, low], [x + thickness, high], [x, high]]}


def door(x, width, centre=0):
    return [wall(x, centre + width / 2, 6), wall(x, -6, centre - width / 2)]


def slot_errors(errors):
    return abs(
        errors.positions
        - [[complex(row.slot_x, row.slot_y) for row in rows] for rows in errors.rows.values()]
    )


def _runners(setup):
    models = starting_models(setup.study, setup.document)
    return setup.study, {
        name: StepRunner(Controller(setup.study, name, model)) for name, model in models.items()
    }


def drive(study, runners):
    settings, traces = study.settings, {name: [] for name in runners}
    for name, row in in_virtual_time(runners, settings) if settings.real_time else in_lock_step(runners):
        traces[name].append(row)
    missing = {name for each in runners.values() for name in each.controller.timekeeper.missing}
    return errors_of(study, traces, missing)


def trajectories(out):
    """The rows of every vehicle's trajectory.csv, without the measured times."""
    return {
        path.parent.name: [{**row, "step_ms": ""} for row in csv.DictReader(path.read_text().splitlines())]
        for path in sorted(out.glob("*/trajectory.csv"))
    }
