"""The lane MPC in closed loop on a learned model: in recorded traffic, or along a real lap's track."""

import json
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from dgbo_ros.analysis.replay.command_pairs import by_stamp, control_steps
from dgbo_ros.analysis.replay.lanes import changed, episodes
from dgbo_ros.analysis.what_if.findings import Drive, WhatIf
from dgbo_ros.analysis.what_if.response import Log, ModelledVehicle, Response, learn_response
from dgbo_ros.core.arrays import Points
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.demos.lane.bicycle import command_of
from dgbo_ros.demos.lane.collision import collides
from dgbo_ros.demos.lane.controller import LaneController, Observation, observation_in
from dgbo_ros.demos.lane.drive import drive_cost
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping
from dgbo_ros.demos.lane.settings import KMH, ControllerSettings, Road, Vehicle
from dgbo_ros.demos.lane.world import tuned
from dgbo_ros.demos.laps.description import lap_in
from dgbo_ros.demos.laps.lap import Lap, actuator_of, front_of
from dgbo_ros.robot.codec import state_in
from dgbo_ros.robot.conversions import Twist, heading_of, quaternion_of, twist_in
from dgbo_ros.robot.kinematics import State
from dgbo_ros.tuning.study.parameters import described

_MOST_LEARNED = 8  # drives


def in_traffic(
    agent: str,
    keys: dict[str, Any],
    objective: dict[str, Any],
    records: list[Recorded],
    overrides: Sequence[str],
) -> WhatIf | None:
    """Of the last drive. `objective` is from the agent's journal, and empty without it."""
    drives = [
        (json.loads(start.setting), _exchanges(during))
        for start, during in [*episodes(records)][-_MOST_LEARNED:]
    ]
    if not (drives := [(setting, exchanges) for setting, exchanges in drives if exchanges]):
        return None
    is_own = objective.get("simulation") == "lane_keeping"
    traffic = _Traffic(agent, keys, objective if is_own else {}, [seen for seen, _ in drives[-1][1]])
    logs = [
        Log([_state_of(seen) for seen, _ in each], [command for _, command in each]) for _, each in drives
    ]
    response, setting = learn_response(logs, keys["period"], traffic.vehicle.length, agent), drives[-1][0]
    remarks = [_about(response, len(logs)), "Other vehicles move as recorded."]
    if not is_own:
        remarks.append(
            "The agent's own cost is not in the bag, so this is lane keeping's with its default weights."
        )
    tune = partial(tuned, traffic.usual)
    return WhatIf(
        f"{agent}: its last drive, with {described(setting)}",
        "cost",
        remarks,
        traffic.lanes(),
        traffic.drive_of(traffic.seen, logs[-1].commands),
        traffic.drive(response, tune(setting)),
        traffic.drive(response, changed(tune, setting, overrides) or tune(setting)),
    )


class _Traffic:
    def __init__(
        self, agent: str, keys: dict[str, Any], objective: dict[str, Any], seen: list[Observation]
    ) -> None:
        self.seen, self.vehicle = seen, Vehicle(**keys["vehicle"])
        self.usual = ControllerSettings(**keys["controller"])
        self._agent, self._road, self._period = agent, Road(**keys["road"]), keys["period"]
        scoring = {key: objective[key] for key in ("scenario", "weights") if key in objective}
        self._weights = LaneKeeping.model_validate(scoring).weights

    def lanes(self) -> Points:
        ends = np.array([self.seen[0].x, self.seen[-1].x, np.nan])
        return np.concatenate([ends + 1j * self._road.centre(lane + 1) for lane in range(self._road.lanes)])

    def drive(self, response: Response, settings: ControllerSettings) -> Drive:
        controller = LaneController(self._road, self.vehicle, settings, self._period, self.seen[0])
        vehicle, seen, commands = ModelledVehicle(response, _state_of(self.seen[0])), [], []
        for recorded in self.seen:
            position, heading, speed = vehicle.state
            twist = Twist(speed, vehicle.yaw_rate)
            seen.append(
                Observation(position.real, position.imag, quaternion_of(heading), twist, recorded.obstacles)
            )
            commands.append(controller.step(seen[-1]))
            vehicle.advance(commands[-1])
        return self.drive_of(seen, commands)

    def drive_of(self, seen: list[Observation], commands: Sequence[Twist]) -> Drive:
        poses = np.array([(each.x, each.y, heading_of(each.orientation)) for each in seen])
        poses[:, 2] = np.unwrap(poses[:, 2])
        others = np.array([each.obstacles for each in seen]).reshape(len(seen), len(seen[0].obstacles), 3)
        paths = {self._agent: poses[:, 0] + 1j * poses[:, 1]}
        if collides(poses, others[:, :, :2], self.vehicle.length, self.vehicle.width):
            return Drive(paths, None, "it collides")
        speed, steering = np.array([command_of(each, self.vehicle.length) for each in commands]).T
        return Drive(paths, drive_cost(speed, steering, False, self.usual.speed_kmh * KMH, self._weights))


def on_lap(agent: str, records: list[Recorded], overrides: Sequence[str]) -> WhatIf | None:
    """Of a real vehicle's last lap."""
    laps = []
    for start, during in episodes(records):
        text = next((each.message.data for each in during if each.type == topics.STRING_TYPE), None)
        if text and (steps := control_steps(during)):
            laps.append((json.loads(start.setting), text, steps))
    if not laps:
        return None
    (setting, text, steps), laps = laps[-1], laps[-_MOST_LEARNED:]
    settings = lap_in(text, {}).settings
    logs = [_lap_log(each, settings.period) for *_, each in laps]
    response = learn_response(logs, settings.period, settings.odometry_ahead, agent)
    drive = partial(_drive_lap, agent, response, state_in(steps[0].measured), _foresight(steps))
    other = changed(partial(lap_in, text), {}, overrides) or lap_in(text, {})
    return WhatIf(
        f"{agent}: its last lap, with {described(setting)}",
        "cost",
        [_about(response, len(logs))],
        other.track.points,
        _recorded_lap(agent, lap_in(text, {}), steps),
        drive(lap_in(text, {})),
        drive(other),
    )


def _about(response: Response, drives: int) -> str:
    return f"The model is learned from {drives} recorded {'drive' if drives == 1 else 'drives'}: {response}."


def _exchanges(records: list[Recorded]) -> list[tuple[Observation, Twist]]:
    parts = by_stamp(records)
    odometry, obstacles = parts[topics.ODOMETRY_TYPE], parts[topics.OBSTACLES_TYPE]
    return [
        (observation_in(odometry[stamp], obstacles[stamp]), twist_in(command))
        for stamp, command in sorted(parts[topics.COMMAND_TYPE].items())
        if stamp in odometry and stamp in obstacles
    ]


def _state_of(seen: Observation) -> State:
    return State(complex(seen.x, seen.y), heading_of(seen.orientation), seen.twist.speed)


def _lap_log(steps: list[Any], period: float) -> Log:
    """A real controller's steps are not exactly one period apart."""
    times = np.array([topics.nanoseconds_of(step.began) for step in steps]) / 1e9
    columns = np.array([[*step.measured, step.speed, step.yaw_rate] for step in steps]).T
    columns[2] = np.unwrap(columns[2])
    even = np.arange(0, times[-1] - times[0] + period / 2, period)
    rows = np.transpose([np.interp(even, times - times[0], column) for column in columns])
    return Log([state_in(row[:4]) for row in rows], [Twist(*row[4:]) for row in rows])


def _foresight(steps: list[Any]) -> float:
    """How far ahead the controller foresaw its state (s), which is the delay that it was told."""
    pairs = [(state_in(step.measured), state_in(step.foreseen)) for step in steps]
    ahead = sum(abs(later.position - now.position) for now, later in pairs)
    return ahead / (sum(abs(now.speed) for now, _ in pairs) or 1.0)


def _recorded_lap(agent: str, lap: Lap, steps: list[Any]) -> Drive:
    """The step that ends a lap sends no command, and so is not recorded."""
    paths = {agent: np.array([front_of(state_in(step.measured), lap.settings) for step in steps])}
    with suppress(ExperimentError):
        for step in steps:
            lap.step(state_in(step.measured), state_in(step.foreseen))
        if lap.distance_left < lap.settings.vehicle.length:
            return Drive(paths, lap.numbers["cost"])
    return Drive(paths, None, "the lap was not finished")


def _drive_lap(agent: str, response: Response, start: State, delay: float, lap: Lap) -> Drive:
    settings, vehicle = lap.settings, ModelledVehicle(response, start)
    actuator, fronts = actuator_of(settings, delay), list[complex]()
    try:
        while not lap.finished:
            now, state = len(fronts) * settings.period, vehicle.state
            fronts.append(front_of(state, settings))
            command = actuator.send(lap.step(state, actuator.foresee(state, now, now + delay)), now)
            vehicle.advance(command.twist(settings.vehicle.length))
    except ExperimentError as error:
        return Drive({agent: np.array(fronts)}, None, str(error))
    return Drive({agent: np.array(fronts)}, lap.numbers["cost"])
