"""How a formation's controller node meets its vehicle: a simulated one, or a real one."""

import cmath
import threading
import time
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.lifecycle import LifecycleNode, SimpleManagedEntity

from dgbo_ros.core.recording import topics
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.formation.codec import BODY_FRAME, measurement_in
from dgbo_ros.formation.control.command_scheduler import CommandScheduler
from dgbo_ros.formation.control.controller import ControlOutput
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.storage import JournalStorage
from dgbo_ros.robot.conversions import STOP, Twist
from dgbo_ros.robot.guard import ASKEW, Fault
from dgbo_ros.robot.kinematics import State, described, wrapped
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.chassis import Chassis
from dgbo_ros.robot.ros.vehicle_topics import (
    PUBLISHER_QOS,
    SUBSCRIBER_QOS,
    command_message,
    stamp_of,
)

Begin = Callable[[int, StateMeasurement, bool], None]
"""Starts a tick's step. The last argument says whether this vehicle must hold the fleet."""

_COMMAND_INTERVAL = 0.05  # s between two commands to a real vehicle


class SimulatedPort:
    """Odometry comes once a tick, and each command is stamped with the tick from which it acts."""

    chassis = None

    def __init__(
        self,
        node: LifecycleNode,
        runner: StepRunner,
        orders: Orders,
        begin: Begin,
        truth: Callable[[int], State | None],
    ) -> None:
        self._runner = runner
        self._orders = orders
        self._begin = begin
        self.truth = truth
        settings = runner.controller.study.settings
        self._period = round(settings.period * 1e9)
        self._real_time = settings.real_time
        self.lock = threading.RLock()
        self._commands = node.create_publisher(TwistStamped, topics.COMMAND, PUBLISHER_QOS)
        node.create_subscription(Odometry, topics.ODOMETRY, self._on_odometry, SUBSCRIBER_QOS)
        self._lifecycle = SimpleManagedEntity()
        node.add_managed_entity(self._lifecycle)
        node.trigger_configure()
        node.trigger_activate()

    def take(self, output: ControlOutput) -> None:
        self._command(output.command, output.tick)

    def halt(self) -> None:
        """There is nothing to do, since the next command brakes."""

    def close(self, error: BaseException | None) -> None:
        with self.lock:
            tick = self._runner.tick + 1 if self._real_time else self._runner.tick
            self._command(STOP, max(tick, 0))

    def _on_odometry(self, odometry: Odometry) -> None:
        runner = self._runner
        tick = topics.nanoseconds_of(odometry.header.stamp) // self._period
        with self.lock:
            if tick == runner.tick and runner.output and not self._real_time:
                self.take(runner.output)  # asked again, so the answer was lost
            elif tick > runner.tick and (measurement := measurement_in(odometry)):
                held = self._orders.paused or self._orders.stopped or not self._lifecycle.is_activated
                self._begin(tick, measurement, held)

    def _command(self, twist: Twist, tick: int) -> None:
        self._commands.publish(command_message(twist, stamp_of(tick * self._period), BODY_FRAME))


class RealPort:
    """The clock gives the ticks. A halt stops every vehicle at once, since their brakes are not known."""

    def __init__(
        self,
        node: LifecycleNode,
        storage: JournalStorage,
        orders: Orders,
        begin: Begin,
        halt_fleet: Callable[[], None],
    ) -> None:
        self._storage = storage
        self._runner = storage.runner
        self._begin = begin
        self._halt_fleet = halt_fleet
        self._study = self._runner.controller.study
        hardware = self._study.settings.hardware
        self._scheduler = CommandScheduler(self._study)
        self._hardware = hardware.model_copy(update={"area": hardware.area or self._study.arena})
        self.chassis = Chassis(
            node, self._hardware, self._scheduler.actuator, orders, self._misplaced, self._on_fault
        )
        self.lock = self.chassis.lock
        self._locator = self.chassis.guard.locator
        self._failures = 0
        self._under_way = False
        self._timer = SteadyTimer(node, _COMMAND_INTERVAL, self._on_timer)

    def truth(self, tick: int) -> State | None:
        """The measured state at that tick. One that is not armed may be anywhere, and is not recorded."""
        reached = self.chassis.guard.armed and self._locator.stamp >= tick * self._study.settings.period
        return self._scheduler.state_at(tick, self._locator) if reached else None

    def take(self, output: ControlOutput) -> None:
        self._scheduler.take(output)
        if not self.chassis.guard.armed or output.progress.rested:
            self._under_way = False
        elif not output.halted:
            self._under_way = True
        self.chassis.waiting_for = "the fleet is halted" if output.halted else ""
        self._failures = self._failures + 1 if output.solver_failures == output.iterations else 0
        if self._failures >= self._hardware.max_solver_failures:
            self.chassis.guard.trip(Fault(f"the solver failed in {self._failures} steps in a row"))

    def halt(self) -> None:
        self._scheduler.forget()
        if self.chassis.driving:
            self.chassis.stand()

    def close(self, error: BaseException | None) -> None:
        self.chassis.close(error)

    def _on_timer(self) -> None:
        """Sends the command that is due, and starts a control step if a new tick has begun."""
        chassis = self.chassis
        scheduler = self._scheduler
        with self.lock:
            stamp = chassis.stamp
            until_tick = scheduler.next_tick_in(stamp)
            tick = scheduler.tick_at(stamp)
            wait = min(_COMMAND_INTERVAL, until_tick)
            self._timer.set(wait)
            drive = scheduler.drive_at(stamp, wait)
            if drive.speed or (drive.steering and self._study.settings.differential):
                chassis.drive(drive)
            elif chassis.driving:
                chassis.stand()
            if tick > self._runner.tick and self._locator.located:
                if chassis.guard.armed and (problem := self._misplaced(moving=True)):
                    chassis.guard.trip(Fault(problem))
                held = chassis.guard.blocked_by(time.monotonic()) is not None
                self._begin(tick, scheduler.measurement(tick, self._locator), held)

    def _misplaced(self, moving: bool = False) -> str | None:
        """Says where the vehicle belongs, if it is too far from its slot or stands at a wrong heading."""
        controller = self._runner.controller
        state = self._locator.at(self._locator.stamp)
        course, progress = controller.timekeeper.own
        lead = progress.rate * (self._study.settings.period + self._hardware.delay)
        slot, ahead = course.slots.at([controller.vehicle], progress.time - lead + np.array([0, 0.01]))[0]
        heading = cmath.phase(ahead - slot)
        askew = not moving and abs(wrapped(state.heading - heading)) > ASKEW
        if abs(state.position - slot) > self._hardware.max_stray or askew:
            return f"it is not in its place: put it at {described(State(slot, heading, 0.0))}"
        return None

    def _on_fault(self, fault: Fault) -> None:
        self._scheduler.forget()
        self._halt_fleet()
        if self._under_way:
            self._under_way = False
            self._storage.record_abort(fault.reason)
