"""Recomputes a formation vehicle's commands from its odometry and its neighbours' plans."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dgbo_ros.analysis.recorded_formation import recorded_formation
from dgbo_ros.analysis.replay.command_pairs import CommandPair, by_stamp, control_steps
from dgbo_ros.core.config.document import open_document
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.messages import WIRE_FORMAT
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.storage.journal import Entry
from dgbo_ros.formation.codec import measurement_in, plan_in
from dgbo_ros.formation.control.controller import Controller, ControlOutput
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.model_file import from_data
from dgbo_ros.formation.dynamics.starting_model import starting_models
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.codec import state_in
from dgbo_ros.robot.conversions import Twist, twist_in
from dgbo_ros.robot.kinematics import State


def formation_commands(
    description: dict[str, Any], records: list[Recorded], overrides: Sequence[str], journal: list[Entry]
) -> Iterator[CommandPair]:
    study = recorded_formation(description, overrides)
    runner = runner_of(study, description, description["agent"], journal)
    commands = recorded_commands(description, records, study)
    for output in replayed_steps(runner, records) if commands else ():
        if command := commands.get(output.tick):
            yield CommandPair(output.tick, output.tick * _period(study) / 1e9, command, output.command)


def recorded_commands(
    description: dict[str, Any], records: list[Recorded], study: FormationStudy
) -> dict[int, Twist]:
    """By the tick from which each acts."""
    if description["real"]:
        return {step.tick + 1: Twist(step.speed, step.yaw_rate) for step in control_steps(records)}
    stamped, period = by_stamp(records)[topics.COMMAND_TYPE], _period(study)
    return {stamp // period: twist_in(each) for stamp, each in stamped.items() if not stamp % period}


def recorded_states(
    description: dict[str, Any], records: list[Recorded], study: FormationStudy
) -> dict[int, State]:
    """As they were measured, by tick."""
    if description["real"]:
        return {step.measured_tick: state_in(step.measured) for step in control_steps(records)}
    return {start.tick: start.measurement.state for _, start in _simulated_starts(records, _period(study))}


def replayed_steps(runner: StepRunner, records: list[Recorded]) -> Iterator[ControlOutput]:
    """Feeds it what the vehicle measured and heard."""
    study = runner.controller.study
    arrivals: dict[int, list[tuple[float, NeighbourPlan]]] = defaultdict(list)
    for recorded in (each for each in records if each.type == topics.PLAN_TYPE):
        plan = plan_in(recorded.message)
        plan = replace(plan, envelope=replace(plan.envelope, format=WIRE_FORMAT, study=study.hash))
        arrivals[plan.tick].append((_seconds(recorded.nanoseconds, records), plan))
    drive = _in_real_time if study.settings.real_time else _in_lock_step
    return (runner.output for _ in drive(runner, records, arrivals, _period(study)) if runner.output)


def runner_of(
    study: FormationStudy, description: dict[str, Any], vehicle: str, journal: list[Entry]
) -> StepRunner:
    """It starts from the model in its journal, unless `study` names another."""
    if journal and not study.settings.model:
        model = from_data(journal[0]["model"], Path(vehicle))
    elif description["formation"].get("model") and not study.settings.model:
        raise InputError(
            f"{vehicle} started from a saved model, which is private. Add --journal with its folder."
        )
    else:
        model = starting_models(study, open_document({}), vehicles=[vehicle])[vehicle]
    return StepRunner(Controller(study, vehicle, model))


def _period(study: FormationStudy) -> int:
    """In ns."""
    return round(study.settings.period * 1e9)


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
