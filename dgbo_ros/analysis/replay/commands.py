"""Recomputes a controller's commands from what it was given."""

import json
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dgbo_ros.runtime.formation.wire import plan_in, sighting_in
from dgbo_ros.runtime.journal import Entry
from dgbo_ros.runtime.recording import topics
from dgbo_ros.runtime.recording.tape import Recorded
from dgbo_ros.study.document import open_document
from dgbo_ros.study.errors import ExperimentError, InputError
from dgbo_ros.vehicles.conversions import Twist
from dgbo_ros.vehicles.formation.controller import Controller
from dgbo_ros.vehicles.formation.mission import read_mission
from dgbo_ros.vehicles.formation.neighbours import Plan
from dgbo_ros.vehicles.formation.pilot import Pilot
from dgbo_ros.vehicles.formation.starting_model import starting_models
from dgbo_ros.vehicles.lane_controller import LaneController, observation_in
from dgbo_ros.vehicles.motion.storage import from_data
from dgbo_ros.vehicles.settings import ControllerSettings, Road, Vehicle
from dgbo_ros.vehicles.world import tuned


class Compared(NamedTuple):
    step: int
    """The fleet's decision, or a formation's tick."""
    seconds: float
    recorded: Twist
    replayed: Twist

    @property
    def gap(self) -> float:
        return max(abs(a - b) for a, b in zip(self.recorded, self.replayed, strict=True))


def lane_commands(
    keys: dict[str, Any], records: list[Recorded], overrides: Sequence[str]
) -> Iterator[Compared]:
    """An override of `controller.NAME` also replaces what the fleet was trying."""
    fixed = open_document({}, [each.removeprefix("controller.") for each in overrides]).data
    road, vehicle, usual = (
        Road(**keys["road"]),
        Vehicle(**keys["vehicle"]),
        ControllerSettings(**keys["controller"]),
    )
    starts = [index for index, each in enumerate(records) if each.type == topics.TRIAL_TYPE]
    for start, end in zip(starts, [*starts[1:], len(records)], strict=False):
        episode, parts = records[start].message, _by_stamp(records[start + 1 : end])
        try:
            settings = tuned(usual, {**json.loads(episode.setting), **fixed})
        except ExperimentError as error:
            if fixed:
                raise InputError(f"--set: {error}.") from None
            continue
        controller = None
        for stamp, command in sorted(parts[topics.COMMAND_TYPE].items()):
            if stamp not in parts[topics.ODOMETRY_TYPE] or stamp not in parts[topics.OBSTACLES_TYPE]:
                continue
            observation = observation_in(
                parts[topics.ODOMETRY_TYPE][stamp], parts[topics.OBSTACLES_TYPE][stamp]
            )
            controller = controller or LaneController(road, vehicle, settings, keys["period"], observation)
            yield Compared(episode.step, stamp / 1e9, _twist(command), controller.step(observation))


def formation_commands(
    description: dict[str, Any], records: list[Recorded], overrides: Sequence[str], journal: list[Entry]
) -> Iterator[Compared]:
    pilot = _pilot(description, overrides, journal)
    mission, parts = pilot.controller.mission, _by_stamp(records)
    period, commands = round(mission.settings.period * 1e9), parts[topics.COMMAND_TYPE]
    arrivals: dict[int, list[tuple[float, Plan]]] = defaultdict(list)
    for recorded in (each for each in records if each.type == topics.PLAN_TYPE):
        plan = plan_in(recorded.message)
        arrivals[plan.tick].append(
            (
                (recorded.nanoseconds - records[0].nanoseconds) / 1e9,
                replace(plan, envelope=replace(plan.envelope, study=mission.hash)),
            )
        )
    drive = _in_real_time if mission.settings.real_time else _in_lock_step
    for _ in drive(pilot, records, arrivals, period):
        if (decision := pilot.decision) and (command := commands.get(decision.tick * period)):
            yield Compared(decision.tick, decision.tick * period / 1e9, _twist(command), decision.command)


def _in_lock_step(
    pilot: Pilot, records: list[Recorded], arrivals: dict[int, list[tuple[float, Plan]]], period: int
) -> Iterator[None]:
    """With other settings it may ask for rounds that never were, and then ends."""
    for stamp, odometry in sorted(_by_stamp(records)[topics.ODOMETRY_TYPE].items()):
        if not (sighting := sighting_in(odometry)) or pilot.finished:
            return
        pilot.begin(tick := stamp // period, sighting, 0.0)
        for _, plan in sorted(arrivals[tick], key=lambda arrival: arrival[1].round):
            pilot.hear(plan)
            while pilot.ready(0.0):
                pilot.advance(0.0)
        while pilot.ready(0.0):
            pilot.advance(0.0)
        if not pilot.decision:
            return
        yield


def _in_real_time(
    pilot: Pilot, records: list[Recorded], arrivals: dict[int, list[tuple[float, Plan]]], period: int
) -> Iterator[None]:
    """Messages come when the bag says they did."""
    events: list[tuple[float, Any]] = [arrival for tick in arrivals.values() for arrival in tick]
    events += [
        ((each.nanoseconds - records[0].nanoseconds) / 1e9, each.message)
        for each in records
        if each.type == topics.ODOMETRY_TYPE
    ]
    for now, event in sorted(events, key=lambda each: each[0]):
        while pilot.wake_at <= now and pilot.ready(pilot.wake_at):
            pilot.advance(pilot.wake_at)
        if isinstance(event, Plan):
            if pilot.hear(event):
                pilot.controller.halt(event.halt_until)
        elif (tick := topics.nanoseconds_of(event.header.stamp) // period) > pilot.tick:
            yield
            if pilot.finished or not (sighting := sighting_in(event)):
                return
            pilot.begin(tick, sighting, now)
        while pilot.ready(now):
            pilot.advance(now)
    yield


def _pilot(description: dict[str, Any], overrides: Sequence[str], journal: list[Entry]) -> Pilot:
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
        mission = read_mission(document.data, document)
    own = journal and not any(each.startswith("model=") for each in overrides)
    model = (
        from_data(journal[0]["model"], Path(vehicle)) if own else starting_models(mission, document)[vehicle]
    )
    return Pilot(Controller(mission, vehicle, model))


def _by_stamp(records: list[Recorded]) -> dict[str, dict[int, Any]]:
    """By type. Of messages with one stamp the first counts: later ones are repeats, or the final stop."""
    parts: dict[str, dict[int, Any]] = defaultdict(dict)
    for recorded in records:
        if recorded.type in (topics.ODOMETRY_TYPE, topics.OBSTACLES_TYPE, topics.COMMAND_TYPE):
            message = recorded.message
            parts[recorded.type].setdefault(
                topics.nanoseconds_of(getattr(message, "header", message).stamp), message
            )
    return parts


def _twist(command: Any) -> Twist:
    return Twist(command.twist.linear.x, command.twist.angular.z)
