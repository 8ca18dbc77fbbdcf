"""The lane MPC on a real vehicle: each experiment is one lap."""

import queue
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.lifecycle import LifecycleNode

from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.ros.subscriptions import subscribe_as_offered
from dgbo_ros.demos.lane.world import tuned
from dgbo_ros.demos.laps.description import lap_fields
from dgbo_ros.demos.laps.lap import Lap, actuator_of, starting_index
from dgbo_ros.demos.laps.objective import LapObjective
from dgbo_ros.demos.laps.track import Track
from dgbo_ros.robot.codec import control_fields
from dgbo_ros.robot.guard import Fault
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.chassis import Chassis
from dgbo_ros.robot.ros.messages import same_frame
from dgbo_ros.tuning.objectives.objective import Aborted, Cancelled, Objective
from dgbo_ros.tuning.ros.objective_nodes import AgentProcess, ObjectiveNodes
from dgbo_ros.tuning.study.parameters import Setting

_STANDING = 0.1  # m/s


class LapControllerNode(LifecycleNode):
    """`record_abort` puts the reason for a lap that was broken off into the journal."""

    def __init__(
        self,
        laps: LapObjective,
        orders: Orders,
        record_abort: Callable[[str], None],
        stream: EventStream,
        **node_options: Any,
    ) -> None:
        super().__init__("controller", **node_options)
        self._settings, self._hardware, self._track = laps.settings, laps.hardware, laps.track
        self._record_abort, self._stream = record_abort, stream
        self._agent = self.get_namespace().rpartition("/")[2]
        self._lap: Lap | None = None
        self._waypoints = np.zeros(0, complex)
        self._no_track = f"no path has come on {laps.settings.path.topic}"
        self.outcomes: queue.SimpleQueue[dict[str, float] | Fault] = queue.SimpleQueue()
        self._actuator = actuator_of(self._settings, self._hardware.delay)
        self.chassis = Chassis(self, self._hardware, self._actuator, orders, self._misplaced, self._on_fault)
        self.create_timer(self._settings.period, self._control)
        if self._settings.path.topic:
            subscribe_as_offered(self, Path, self._settings.path.topic, self._on_path)

    def try_to_begin(self, setting: Setting) -> bool:
        """From any thread. Raises ExperimentError for a setting that the controller cannot take."""
        controller = tuned(self._settings.controller, setting)
        chassis = self.chassis
        with chassis.lock:
            if self.blocked_by():
                return False
            if isinstance(start := self._start(), str):
                chassis.guard.disarm(start)  # or it would drive off as soon as someone puts it down
                return False
        lap = Lap(self._settings, controller, *start, self._hardware.max_solver_failures)  # slow, so unlocked
        if self._stream.is_recording:
            self._stream.record(self._agent, topics.LAP, topics.STRING_TYPE, lap_fields(lap))
        with chassis.lock:
            self._lap = None if chassis.blocked_by else lap
            return self._lap is not None

    def break_off(self, reason: str) -> None:
        with self.chassis.lock:
            if self._lap:
                self.chassis.stand()
                self._on_fault(Fault(reason))

    def blocked_by(self) -> str:
        chassis, locator = self.chassis, self.chassis.guard.locator
        with chassis.lock:
            chassis.waiting_for = ""
            chassis.guard.require_sensors(time.monotonic())
            if blocked_by := chassis.blocked_by:
                return blocked_by
            return "it is rolling" if abs(locator.at(locator.stamp).speed) > _STANDING else ""

    def _start(self) -> tuple[Track, int] | str:
        if self._track is None:
            return self._no_track
        locator = self.chassis.guard.locator
        index = starting_index(
            self._track, locator.at(locator.stamp), self._settings, self._hardware.max_stray
        )
        return index if isinstance(index, str) else (self._track, index)

    def _misplaced(self) -> str | None:
        return start if isinstance(start := self._start(), str) else None

    def _control(self) -> None:
        chassis, locator = self.chassis, self.chassis.guard.locator
        with chassis.lock:
            if self._lap:
                chassis.check(driving=True)
            if not (lap := self._lap):
                return
            state, stamp = locator.at(locator.stamp), chassis.stamp
            foreseen = self._actuator.foresee(state, locator.stamp, stamp + self._hardware.delay)
            try:
                drive = lap.step(state, foreseen)
            except ExperimentError as error:
                chassis.guard.trip(Fault(str(error), of_setting=True))
                return
            if lap.finished:
                self._finish(lap)
                return
            chassis.drive(drive)
        if self._stream.is_recording:
            fields = control_fields(
                round(stamp * 1e9), state, foreseen, drive.twist(self._settings.vehicle.length)
            )
            self._stream.record(self._agent, topics.CONTROL, topics.CONTROL_TYPE, fields)

    def _finish(self, lap: Lap) -> None:
        self.chassis.stand()
        self._lap, self.chassis.waiting_for = None, "the fleet's next decision"
        if not lap.track.closed:
            self.chassis.guard.disarm("the lap is over. Put the vehicle back at the start")
        self.outcomes.put(lap.numbers)

    def _on_fault(self, fault: Fault) -> None:
        if self._lap:
            self._lap = None
            self._record_abort(fault.reason)
            self.outcomes.put(fault)

    def _on_path(self, path: Path) -> None:
        """Each lap takes the newest path, and keeps it."""
        waypoints = np.array(
            [complex(each.pose.position.x, each.pose.position.y) for each in path.poses], dtype=complex
        )
        if np.array_equal(waypoints, self._waypoints):
            return
        self._waypoints, self._track = waypoints, None
        if not same_frame(path.header.frame_id, self._hardware.map_frame) or not np.isfinite(waypoints).all():
            self._no_track = f"the path must be finite, and in the frame {self._hardware.map_frame}"
            return
        try:
            self._track = Track(waypoints, self._settings)
        except InputError as error:
            self._no_track = f"the path {error}"


def build_lap_nodes(laps: LapObjective, process: AgentProcess) -> ObjectiveNodes:
    if not process.is_real:
        return ObjectiveNodes(laps)
    options = {"namespace": process.agent, "context": process.vehicle_context}
    node = LapControllerNode(laps, process.orders, process.report_interruption, process.stream, **options)
    return ObjectiveNodes(
        RealLaps(laps, node),
        vehicle_node=node,
        guarded=node.chassis,
        reports_interruptions=True,
        close=node.chassis.close,
    )


class RealLaps(Objective):
    waits = True

    def __init__(self, laps: LapObjective, node: LapControllerNode) -> None:
        super().__init__(laps.description)
        self._node = node

    def blocked_by(self) -> str:
        return self._node.blocked_by()

    def break_off(self, reason: str) -> bool:
        self._node.break_off(reason)
        return True

    def measure(self, setting: Setting, step: int) -> dict[str, float]:
        if not self._node.try_to_begin(setting):
            raise Aborted("it could not begin")
        while not self.cancelled.is_set():
            with suppress(queue.Empty):
                outcome = self._node.outcomes.get(timeout=0.1)
                if not isinstance(outcome, Fault):
                    return outcome
                raise (
                    ExperimentError(f"aborted: {outcome.reason}")
                    if outcome.of_setting
                    else Aborted(outcome.reason)
                )
        raise Cancelled
