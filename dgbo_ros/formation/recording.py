"""What a formation's vehicles tell the event stream."""

from dataclasses import replace
from typing import Any

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.description import description_fields
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.status import Status, status_fields
from dgbo_ros.formation.codec import BODY_FRAME, SHARED_FRAME, plan_fields
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.study.study import FormationStudy, read_formation_study
from dgbo_ros.formation.world.occupancy_map import map_as_data, map_from_data
from dgbo_ros.robot.codec import command_fields, control_fields, odometry_fields
from dgbo_ros.robot.conversions import Twist


def publish_description(stream: EventStream, setup: FormationSetup, vehicle: str) -> None:
    """What is public about the run. This is a stored format, and `formation` holds the study's keys."""
    settings, document = setup.study.settings, setup.document
    study = {key: value for key, value in document.data.items() if key != "key"}
    waypoints = None
    if settings.reference.waypoints:
        waypoints = read_text(document.path_at(("reference", "waypoints"), settings.reference.waypoints))
    description = {
        "name": document.name,
        "hash": setup.hash,
        "agent": vehicle,
        "formation": {**study, "real_time": settings.real_time},
        "members": setup.members,
        "edges": setup.study.graph.edges,
        "waypoints": waypoints,
        "map": map_as_data(grid) if (grid := setup.study.grid) else None,
        "extended": setup.study.extended,
        "wheelbase": setup.study.kinematics.wheelbase,
        "real": setup.robot is not None,
    }
    stream.publish(vehicle, topics.RUN, topics.STRING_TYPE, description_fields(description))


def recorded_study(description: dict[str, Any], document: Document) -> FormationStudy:
    """The study of a bag, whose keys `document` holds. The first release's vehicles were not extended."""
    same_map = description.get("map") and document.data.get("map") == description["formation"].get("map")
    grid = map_from_data(description["map"]) if same_map else None
    study = read_formation_study(document.data, document, grid=grid)
    return study if "extended" in description else replace(study, extended=False)


def publish_status(stream: EventStream, status: Status, at: int | None = None) -> None:
    stream.publish(status.agent, topics.STATUS, topics.STATUS_TYPE, status_fields(status), at)


def record_control_step(
    stream: EventStream, runner: StepRunner, began: int, measurement: StateMeasurement
) -> None:
    """Only a real vehicle needs this. A simulated one's odometry and commands say the same."""
    if not (stream.is_recording and measurement.passed and runner.output):
        return
    measured_tick, measured = measurement.passed
    fields = {
        **control_fields(began, measured, measurement.state, runner.output.command),
        "tick": runner.tick,
        "held": runner.controller.held,
        "measured_tick": measured_tick,
    }
    stream.record(runner.controller.vehicle, topics.CONTROL, topics.CONTROL_TYPE, fields)


class SimulationEvents:
    """Records a formation that runs in one process, in simulated time, as its nodes would have.

    A plan is recorded when it arrives, so one that the network lost is left out. Events that must be read
    in order are recorded a nanosecond apart.
    """

    def __init__(self, stream: EventStream, setup: FormationSetup) -> None:
        self._stream = stream
        self._key = setup.key
        self._period = round(setup.study.settings.period * 1e9)
        for vehicle in setup.members:
            publish_description(stream, setup, vehicle)
        self._began = stream.now()
        self._at = self._began

    def measured(self, vehicle: str, tick: int, measurement: StateMeasurement) -> None:
        x, y, orientation, speed, _ = measurement
        stamp = tick * self._period
        self._at = self._began + stamp
        fields = odometry_fields(stamp, (SHARED_FRAME, BODY_FRAME), x, y, orientation, Twist(speed, 0.0))
        self._stream.record(vehicle, topics.ODOMETRY, topics.ODOMETRY_TYPE, fields, self._at)

    def heard(self, plan: NeighbourPlan, now: float | None) -> None:
        """In lock-step there is no `now`."""
        self._at = self._at + 1 if now is None else self._began + round(now * 1e9)
        topic = topics.edge_topic(plan.envelope.sender, plan.envelope.recipient, topics.PLAN)
        self._stream.record_topic(topic, topics.PLAN_TYPE, plan_fields(plan, self._key), self._at)

    def decided(self, runner: StepRunner, status: Status) -> None:
        assert runner.output
        command = command_fields(runner.output.tick * self._period, runner.output.command)
        self._stream.record(status.agent, topics.COMMAND, topics.COMMAND_TYPE, command, self._at + 1)
        publish_status(self._stream, status, self._at + 1)
