"""Recomputes a formation vehicle's commands from its odometry and its neighbours' plans."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dgbo_ros.analysis.replay.command_pairs import CommandPair, by_stamp, control_steps
from dgbo_ros.core.config.document import open_document
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.messages import WIRE_FORMAT
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.storage.journal import Entry
from dgbo_ros.formation.codec import measurement_in, plan_in
from dgbo_ros.formation.control.controller import Controller
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.model_file import from_data
from dgbo_ros.formation.dynamics.starting_model import starting_models
from dgbo_ros.formation.recording import recorded_study
from dgbo_ros.robot.codec import state_in
from dgbo_ros.robot.conversions import Twist, twist_in


def formation_commands(
    description: dict[str, Any], records: list[Recorded], overrides: Sequence[str], journal: list[Entry]
) -> Iterator[CommandPair]:
    runner = _runner(description, overrides, journal)
    study = runner.controller.study
    period = round(study.settings.period * 1e9)
    if description["real"]:
        # A command acts from the next tick on.
        commands = {
            (step.tick + 1) * period: Twist(step.speed, step.yaw_rate) for step in control_steps(records)
        }
    else:
        commands = {stamp: twist_in(each) for stamp, each in by_stamp(records)[topics.COMMAND_TYPE].items()}
    arrivals: dict[int, list[tuple[float, NeighbourPlan]]] = defaultdict(list)
    for recorded in (each for each in records if each.type == topics.PLAN_TYPE):
        plan = plan_in(recorded.message)
        arrivals[plan.tick].append(
            (
                _seconds(recorded.nanoseconds, records),
                replace(plan, envelope=replace(plan.envelope, format=WIRE_FORMAT, study=study.hash)),
            )
        )
    if not commands:
        return
    drive = _in_real_time if study.settings.real_time else _in_lock_step
    for _ in drive(runner, records, arrivals, period):
        if (output := runner.output) and (command := commands.get(output.tick * period)):
            yield CommandPair(output.tick, output.tick * period / 1e9, command, output.command)


def _in_lock_step(
    runner: StepRunner,
    records: list[Recorded],
    arrivals: dict[int, list[tuple[float, NeighbourPlan]]],
    period: int,
) -> Iterator[None]:
    """With other settings it may ask for rounds that never were, and then ends."""
    for stamp, odometry in sorted(by_stamp(records)[topics.ODOMETRY_TYPE].items()):
        if not (measurement := measurement_in(odometry)) or runner.finished:
            return
        runner.begin(tick := stamp // period, measurement, 0.0)
        for _, plan in sorted(arrivals[tick], key=lambda arrival: arrival[1].round):
            runner.hear(plan)
            while runner.ready(0.0):
                runner.advance(0.0)
        while runner.ready(0.0):
            runner.advance(0.0)
        if not runner.output:
            return
        yield


def _in_real_time(
    runner: StepRunner,
    records: list[Recorded],
    arrivals: dict[int, list[tuple[float, NeighbourPlan]]],
    period: int,
) -> Iterator[None]:
    """Messages come when the bag says they did."""
    events: list[tuple[float, NeighbourPlan | _Start]] = [
        arrival for tick in arrivals.values() for arrival in tick
    ]
    events += list(_real_starts(records)) or _simulated_starts(records, period)
    for now, event in sorted(events, key=lambda each: each[0]):
        while runner.wake_at <= now and runner.ready(runner.wake_at):
            runner.advance(runner.wake_at)
        if isinstance(event, NeighbourPlan):
            if runner.hear(event):
                runner.controller.halt(event.halt_until)
        elif event.tick > runner.tick:
            yield
            if runner.finished:
                return
            runner.controller.held = event.held
            runner.begin(event.tick, event.measurement, now)
        while runner.ready(now):
            runner.advance(now)
    yield


class _Start(NamedTuple):
    tick: int
    measurement: StateMeasurement
    held: bool = False


def _real_starts(records: list[Recorded]) -> Iterator[tuple[float, _Start]]:
    for step in control_steps(records):
        passed = (step.measured_tick, state_in(step.measured))
        measurement = StateMeasurement.of(state_in(step.foreseen), passed)
        yield _seconds(topics.nanoseconds_of(step.began), records), _Start(step.tick, measurement, step.held)


def _simulated_starts(records: list[Recorded], period: int) -> Iterator[tuple[float, _Start]]:
    for recorded in (each for each in records if each.type == topics.ODOMETRY_TYPE):
        if measurement := measurement_in(odometry := recorded.message):
            tick = topics.nanoseconds_of(odometry.header.stamp) // period
            yield _seconds(recorded.nanoseconds, records), _Start(tick, measurement)


def _seconds(nanoseconds: int, records: list[Recorded]) -> float:
    return (nanoseconds - records[0].nanoseconds) / 1e9


def _runner(description: dict[str, Any], overrides: Sequence[str], journal: list[Entry]) -> StepRunner:
    vehicle = description["agent"]
    with tempfile.TemporaryDirectory() as folder:
        document = open_document(description["formation"])
        if description["waypoints"]:
            document.data["reference"]["waypoints"] = str(path := Path(folder, "waypoints.csv"))
            path.write_text(description["waypoints"])
        if document.data.pop("model", None) and not journal:
            raise InputError(
                f"{vehicle} started from a saved model, which is private. Add --journal with its folder."
            )
        for assignment in overrides:
            document.override(assignment)
        study = recorded_study(description, document)
    own = journal and not any(each.startswith("model=") for each in overrides)
    model = (
        from_data(journal[0]["model"], Path(vehicle)) if own else starting_models(study, document)[vehicle]
    )
    return StepRunner(Controller(study, vehicle, model))
