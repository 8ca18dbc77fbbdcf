"""Recomputes the lane MPC's commands, in a simulation or on a real vehicle's laps."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from dgbo_ros.analysis.replay.command_pairs import CommandPair, by_stamp, control_steps
from dgbo_ros.core.config.document import open_document
from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.demos.lane.controller import LaneController, observation_in
from dgbo_ros.demos.lane.settings import ControllerSettings, Road, Vehicle
from dgbo_ros.demos.lane.world import tuned
from dgbo_ros.demos.laps.description import lap_in
from dgbo_ros.robot.codec import state_in
from dgbo_ros.robot.conversions import Twist, twist_in
from dgbo_ros.tuning.study.parameters import Setting

Tuned = TypeVar("Tuned")


def lane_commands(
    keys: dict[str, Any], records: list[Recorded], overrides: Sequence[str]
) -> Iterator[CommandPair]:
    road, vehicle = Road(**keys["road"]), Vehicle(**keys["vehicle"])
    usual = ControllerSettings(**keys["controller"])
    for episode, during in episodes(records):
        if not (settings := changed(partial(tuned, usual), json.loads(episode.setting), overrides)):
            continue
        controller, parts = None, by_stamp(during)
        odometry, obstacles = parts[topics.ODOMETRY_TYPE], parts[topics.OBSTACLES_TYPE]
        for stamp, command in sorted(parts[topics.COMMAND_TYPE].items()):
            if stamp in odometry and stamp in obstacles:
                observation = observation_in(odometry[stamp], obstacles[stamp])
                controller = controller or LaneController(
                    road, vehicle, settings, keys["period"], observation
                )
                yield CommandPair(episode.step, stamp / 1e9, twist_in(command), controller.step(observation))


def lap_commands(records: list[Recorded], overrides: Sequence[str]) -> Iterator[CommandPair]:
    """With other settings a lap can end early, such as when the solver fails."""
    for episode, during in episodes(records):
        text = next((each.message.data for each in during if each.type == topics.STRING_TYPE), None)
        if not text or not (lap := changed(partial(lap_in, text), {}, overrides)):
            continue
        with suppress(ExperimentError):
            for step in control_steps(during):
                drive = lap.step(state_in(step.measured), state_in(step.foreseen))
                seconds, replayed = (
                    topics.nanoseconds_of(step.began) / 1e9,
                    drive.twist(lap.settings.vehicle.length),
                )
                yield CommandPair(episode.step, seconds, Twist(step.speed, step.yaw_rate), replayed)


def episodes(records: list[Recorded]) -> Iterator[tuple[Any, list[Recorded]]]:
    starts = [index for index, each in enumerate(records) if each.type == topics.TRIAL_TYPE]
    for start, end in zip(starts, [*starts[1:], len(records)], strict=False):
        yield records[start].message, records[start + 1 : end]


def changed(tune: Callable[[Setting], Tuned], tried: Setting, overrides: Sequence[str]) -> Tuned | None:
    """An override of `controller.NAME` also replaces what the fleet was trying. None if that was refused."""
    fixed = open_document({}, [each.removeprefix("controller.") for each in overrides]).data
    try:
        return tune({**tried, **fixed})
    except ExperimentError as error:
        if fixed:
            raise InputError(f"--set: {error}.") from None
        return None
