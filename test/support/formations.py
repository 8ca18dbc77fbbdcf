"""Short formation runs."""

import csv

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
    setup = open_run("formation", [*SHORT, *overrides]).setup
    models = starting_models(setup.study, setup.document)
    return setup.study, {
        name: StepRunner(Controller(setup.study, name, model)) for name, model in models.items()
    }


def drive(study, runners):
    settings, traces = study.settings, {name: [] for name in runners}
    for name, row in in_virtual_time(runners, settings) if settings.real_time else in_lock_step(runners):
        traces[name].append(row)
    return errors_of(study, traces)


def trajectories(out):
    """The rows of every vehicle's trajectory.csv, without the measured times."""
    return {
        path.parent.name: [{**row, "step_ms": ""} for row in csv.DictReader(path.read_text().splitlines())]
        for path in sorted(out.glob("*/trajectory.csv"))
    }
