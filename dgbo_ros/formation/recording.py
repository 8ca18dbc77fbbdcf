"""Puts on a tape what a formation's nodes would have published."""

import time
from typing import TYPE_CHECKING

from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.description import describe_vehicle
from dgbo_ros.core.status import Status, status_fields
from dgbo_ros.formation.codec import BODY_FRAME, SHARED_FRAME, plan_fields
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.control.pilot import Pilot
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.simulation.plant import Sighting
from dgbo_ros.robot.conversions import Twist

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import Tape


class FormationWitness:
    """It watches the pilots. A plan is recorded as it arrives, so one that the network lost is not."""

    def __init__(self, setup: FormationSetup, tape: "Tape") -> None:
        self._setup, self._tape, self._began = setup, tape, time.time_ns()
        self._period = round(setup.mission.settings.period * 1e9)
        self._at = self._began
        for name in setup.members:
            description = {"data": describe_vehicle(setup, name)}
            tape.put(f"/{name}/{topics.RUN}", topics.STRING_TYPE, description, self._began)

    def sighted(self, vehicle: str, tick: int, sighting: Sighting) -> None:
        x, y, orientation, speed, _ = sighting
        self._at = self._began + tick * self._period
        fields = topics.odometry_fields(
            tick * self._period, (SHARED_FRAME, BODY_FRAME), x, y, orientation, Twist(speed, 0.0)
        )
        self._tape.put(f"/{vehicle}/{topics.ODOMETRY}", topics.ODOMETRY_TYPE, fields, self._at)

    def heard(self, plan: NeighbourPlan, now: float | None) -> None:
        self._at = self._at + 1 if now is None else self._began + round(now * 1e9)
        topic = f"/{plan.envelope.sender}/to/{plan.envelope.recipient}/{topics.PLAN}"
        self._tape.put(topic, topics.PLAN_TYPE, plan_fields(plan, self._setup.key), self._at)

    def decided(self, pilot: Pilot, status: Status) -> None:
        assert pilot.decision
        command = topics.command_fields(pilot.decision.tick * self._period, pilot.decision.command)
        self._tape.put(f"/{status.agent}/{topics.COMMAND}", topics.COMMAND_TYPE, command, self._at + 1)
        self._tape.put(
            f"/{status.agent}/{topics.STATUS}", topics.STATUS_TYPE, status_fields(status), self._at + 1
        )
