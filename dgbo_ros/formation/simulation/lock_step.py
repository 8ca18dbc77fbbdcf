"""A simulated fleet in which time waits for every plan."""

import itertools
from collections.abc import Iterator, Mapping

from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.simulation.plant import Plant
from dgbo_ros.formation.simulation.plants import plant_of
from dgbo_ros.formation.trace import TraceRow, trace_row


def in_lock_step(
    runners: Mapping[str, StepRunner], plants: Mapping[str, Plant] | None = None
) -> Iterator[tuple[str, TraceRow]]:
    """Drives the whole run, and yields each vehicle's rows as they are made."""
    plants = plants or {name: plant_of(runner.controller.study, name) for name, runner in runners.items()}
    for tick in itertools.count():
        if all(runner.finished for runner in runners.values()):
            return
        plans = [
            plan
            for name, plant in plants.items()
            for plan in runners[name].begin(tick, plant.measurement(), 0.0)
        ]
        while not all(runner.output for runner in runners.values()):
            for plan in plans:
                runners[plan.envelope.recipient].hear(plan)
            plans = [plan for runner in runners.values() for plan in runner.advance(0.0)]
        for name, runner in runners.items():
            assert runner.output
            yield name, trace_row(runner, plants[name].state)
            plants[name].advance(runner.output.command)
