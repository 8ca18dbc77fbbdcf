"""The only way from a controller to a real vehicle's drive."""

import threading
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.lifecycle import LifecycleNode, ManagedEntity, TransitionCallbackReturn

from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.robot.actuator import Actuator, DriveCommand
from dgbo_ros.robot.guard import Fault, Guard
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.drive_watchdog import STOP_DURATION, DriveWatchdog
from dgbo_ros.robot.ros.messages import drive_message, message_type
from dgbo_ros.robot.ros.sensors import SensorInputs
from dgbo_ros.robot.ros.vehicle_topics import PUBLISHER_QOS

_WATCH_PERIOD = 0.05  # s
_LAST_STOPS = 5
_WAKE_PERIOD = 1.0  # s


class Chassis(ManagedEntity):
    """The node's lifecycle state `active` means armed. Hold `lock` for every use, on any thread.

    `misplaced` says why the vehicle cannot start from where it is. `on_fault` comes after the stop is sent.
    """

    def __init__(
        self,
        node: LifecycleNode,
        hardware: Hardware,
        actuator: Actuator,
        orders: Orders,
        misplaced: Callable[[], str | None],
        on_fault: Callable[[Fault], None],
    ) -> None:
        self._node = node
        self._hardware = hardware
        self._actuator = actuator
        self._misplaced = misplaced
        self._on_fault = on_fault
        self.lock = threading.RLock()
        self.guard = Guard(hardware, orders, self._tripped)
        self.driving = False
        self.waiting_for = ""
        """What else keeps it from driving, in the controller's words."""
        self._state = "unconfigured"
        self._stop_until = 0.0
        self._reported = ""
        self._reported_at = 0.0
        self._kind = message_type(hardware.command.type)
        self._commands = node.create_publisher(self._kind, hardware.command.topic, PUBLISHER_QOS)
        self._watchdog = DriveWatchdog(node, hardware, actuator.kinematics.wheelbase)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 5)
        self._sensors = SensorInputs(node, hardware, self.guard, self.lock)
        self._timer = SteadyTimer(node, _WATCH_PERIOD, self.watch)
        SteadyTimer(node, _WAKE_PERIOD, self._wake_drive)
        orders.on_stop.append(self.check)
        node.add_managed_entity(self)
        node.trigger_configure()

    @property
    def stamp(self) -> float:
        return self._node.get_clock().now().nanoseconds / 1e9

    @property
    def blocked_by(self) -> str:
        return self.guard.blocked_by(time.monotonic()) or self.waiting_for

    def arm(self) -> str | None:
        """Why it cannot be armed, if so."""
        with self.lock:
            if self._state not in ("inactive", "active"):
                return f"its lifecycle state is {self._state}"
            if problem := self._feed_watchdog(may_move=self.driving or self._is_stopping()):
                return problem
            was_armed = self.guard.armed
            refusal = self.guard.arm(time.monotonic())
            if not refusal and not was_armed and (refusal := self._misplaced()):
                self.guard.disarm(refusal)
            return refusal

    def check(self, driving: bool = False) -> None:
        with self.lock:
            self.guard.check(time.monotonic(), driving or self.driving)

    def drive(self, command: DriveCommand) -> None:
        """Sends it only if the guard allows that now."""
        self.check(driving=True)
        self._feed_watchdog(may_move=self.guard.armed or self._is_stopping())
        self.driving = self.guard.armed
        if self.driving:
            self._send(command)

    def stand(self) -> None:
        self.driving = False
        self._stop_until = time.monotonic() + STOP_DURATION
        self._send_stop()

    def watch(self) -> None:
        with self.lock:
            self.check()
            if not self.driving and (self.guard.armed or self._is_stopping()):
                self._send_stop()
            self._feed_watchdog(may_move=self.driving or self._is_stopping())
            if self.guard.armed and self._state == "inactive":
                self._node.trigger_activate()
            elif not self.guard.armed and self._state == "active":
                self._node.trigger_deactivate()
            self._diagnose()

    def close(self, error: BaseException | None) -> None:
        """Stops the vehicle for good, because of that error or at the run's end. It needs no executor."""
        reason = (
            "it was interrupted"
            if isinstance(error, KeyboardInterrupt)
            else f"an error occurred: {error!r:.200}"
        )
        with self.lock:
            self._state = "finalized"
            try:
                if error:
                    self.guard.trip(Fault(reason))
                elif self.guard.armed:
                    self.guard.disarm("the run is over")
                    self.stand()
            finally:
                if self._is_stopping():
                    for _ in range(_LAST_STOPS):
                        time.sleep(0.02)
                        self._send_stop()
                self._stop_until = 0.0
                self._feed_watchdog(may_move=self.driving)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._leave_active("inactive")

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        if refusal := self.arm():
            self._node.get_logger().warning(f"cannot be armed: {refusal}")
            return TransitionCallbackReturn.FAILURE
        self._state = "active"
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._leave_active("inactive")

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        return self._leave_active("unconfigured")

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self._leave_active("unconfigured")

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self._leave_active("finalized")

    def _wake_drive(self) -> None:
        """A VESC sends no odometry until it has had a steering command."""
        with self.lock:
            if self._state == "inactive" and not self.guard.locator.has_odometry:
                self._send_stop()

    def _leave_active(self, state: str) -> TransitionCallbackReturn:
        with self.lock:
            self._state = state
            self.guard.trip(Fault(f"its lifecycle state was set to {state}"))
        return TransitionCallbackReturn.SUCCESS

    def _tripped(self, fault: Fault) -> None:
        self.stand()
        self._on_fault(fault)
        self._node.get_logger().warning(f"stopped and disarmed: {fault.reason}")

    def _is_stopping(self) -> bool:
        return time.monotonic() < self._stop_until

    def _feed_watchdog(self, may_move: bool) -> str | None:
        problem = self._watchdog.feed(may_move, self._actuator.stop.steering)
        if problem:
            self.guard.trip(Fault(problem))
        return problem

    def _send_stop(self) -> None:
        self._send(self._actuator.stop)

    def _send(self, wanted: DriveCommand) -> None:
        now = self._node.get_clock().now()
        command = self._actuator.send(wanted, now.nanoseconds / 1e9)
        wheelbase = self._actuator.kinematics.wheelbase
        self._commands.publish(
            drive_message(self._kind, command, wheelbase, now.to_msg(), self._hardware.base_frame)
        )

    def _diagnose(self) -> None:
        text = "driving" if self.driving else self.blocked_by or "armed"
        now = time.monotonic()
        if text == self._reported and now < self._reported_at + 1:
            return
        self._reported = text
        self._reported_at = now
        sensor_problem = self.guard.locator.problem(now)
        if sensor_problem:
            level = DiagnosticStatus.ERROR
        elif self.guard.armed:
            level = DiagnosticStatus.OK
        else:
            level = DiagnosticStatus.WARN
        facts = {
            "armed": self.guard.armed,
            "sensors": sensor_problem or "ok",
            "operator": self.guard.absence(now) or "ok",
        }
        status = DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name(),
            message=text,
            hardware_id=self._node.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in facts.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(report)
