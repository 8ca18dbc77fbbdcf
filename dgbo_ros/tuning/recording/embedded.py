"""Puts on a tape what the nodes would have published, for a fleet that runs in one process."""

import time
from functools import partial
from typing import TYPE_CHECKING

from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.description import describe_agent
from dgbo_ros.core.recording.topics import Fields
from dgbo_ros.core.status import Status, status_fields
from dgbo_ros.demos.driving_objective import DrivingObjective
from dgbo_ros.tuning.agent.host import Host
from dgbo_ros.tuning.preferences.calibrator import experiment_of
from dgbo_ros.tuning.recording.chronicle import Chronicle, episode_fields
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.parameters import Setting

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import Tape
    from dgbo_ros.demos.lane.drive import Drive


class Witness:
    """Its clock is the wall's, put forward by the simulated time of each step's drives."""

    def __init__(self, setup: TuningSetup, tape: "Tape") -> None:
        self._setup, self._tape = setup, tape
        self._chronicles: dict[str, Chronicle] = {}
        self._statuses: dict[str, Status] = {}
        self._lead = 0
        self._began: dict[int, int] = {}

    def sent(self, message: Message) -> None:
        self._tape.put_message(message, self._now)

    def see(self, host: Host) -> None:
        agent = host.agent
        if agent not in self._chronicles:
            description = describe_agent(self._setup, agent, host.objective, embedded=True)
            self._chronicles[agent] = Chronicle(self._setup, agent, description, partial(self._put, agent))
            if (experiment := experiment_of(host.objective)) and isinstance(
                experiment.core, DrivingObjective
            ):
                experiment.core.on_drive = partial(self._driven, agent, experiment.core)
        self._chronicles[agent].follow(host.logbook.past)
        if (status := host.status) != self._statuses.get(agent):
            self._statuses[agent] = status
            self._put(agent, topics.STATUS, topics.STATUS_TYPE, status_fields(status))

    @property
    def _now(self) -> int:
        return time.time_ns() + self._lead

    def _put(self, agent: str, name: str, kind: str, fields: Fields, at: int | None = None) -> None:
        self._tape.put(f"/{agent}/{name}", kind, fields, at or self._now)

    def _driven(
        self, agent: str, objective: DrivingObjective, setting: Setting, step: int, drive: "Drive"
    ) -> None:
        world, at = objective.world, self._began.setdefault(step, self._now)
        self._put(agent, topics.EPISODE, topics.TRIAL_TYPE, episode_fields(step, setting), at - 1)
        for (x, y, orientation, twist, others), command in drive.exchanges:
            sideways, obstacles = twist.yaw_rate * world.vehicle.length, [each._asdict() for each in others]
            odometry = topics.odometry_fields(at, ("odom", "front_axle"), x, y, orientation, twist, sideways)
            self._put(
                agent,
                topics.OBSTACLES,
                topics.OBSTACLES_TYPE,
                {"stamp": topics.stamp_fields(at), "obstacles": obstacles},
                at,
            )
            self._put(agent, topics.ODOMETRY, topics.ODOMETRY_TYPE, odometry, at)
            self._put(agent, topics.COMMAND, topics.COMMAND_TYPE, topics.command_fields(at, command), at + 1)
            at += round(world.period * 1e9)
        self._lead += max(at - self._now, 0)
