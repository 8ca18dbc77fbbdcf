"""GP-DMPC as a node: odometry and the neighbours' plans in, a twist and its own plans out."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node

from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.recording.topics import PLAN, PLAN_TYPE
from dgbo_ros.core.ros.event_publisher import EventPublisher
from dgbo_ros.core.ros.neighbour_topics import EdgeTopics
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.formation.codec import plan_fields, plan_in, why_plan_untrusted
from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.recording import publish_status, record_control_step
from dgbo_ros.formation.ros.ports import RealPort, SimulatedPort
from dgbo_ros.formation.storage import JournalStorage
from dgbo_ros.formation.trace import TraceRow, trace_row, with_state
from dgbo_ros.msg import FormationPlan
from dgbo_ros.robot.kinematics import State
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.operator_link import OperatorLink
from dgbo_ros.robot.ros.vehicle_topics import (
    SUBSCRIBER_QOS,
)

_REPEAT = 0.2  # s without progress, after which lock-step sends its plans again
_SILENCE = 5.0  # s, after which the node says whom it waits for
_DEPTH = 8


class ControllerNode(LifecycleNode):
    """Drives a simulated vehicle if `truth` gives its true state for each tick, and otherwise a real one.

    `link` is the node for the fleet's topics, if they have a domain of their own.
    """

    def __init__(
        self,
        storage: JournalStorage,
        truth: Callable[[int], State | None] | None,
        link: Node | None,
        stream: EventStream,
        **node_options: Any,
    ) -> None:
        super().__init__("controller", start_parameter_services=truth is None, **node_options)
        self._storage = storage
        self._runner = storage.runner
        controller = self._runner.controller
        link = link or self
        orders = Orders()
        self._real_time = controller.study.settings.real_time
        # A vehicle can lack no plans but the last two that it was sent.
        self._sent: dict[str, deque[NeighbourPlan]] = {
            name: deque(maxlen=2) for name in controller.neighbours.everyone
        }
        self._dropped = 0
        self._unrecorded: deque[TraceRow] = deque()
        self._complete_at = time.monotonic()
        self._delay_ticks = controller.study.settings.hardware.delay / controller.study.settings.period
        self.port: SimulatedPort | RealPort
        if truth:
            self.port = SimulatedPort(self, self._runner, orders, self._begin, truth)
        else:
            self.port = RealPort(self, storage, orders, self._begin, self._halt)
        OperatorLink(link, controller.vehicle, controller.study.hash, orders, self.port.chassis, storage.key)
        self._stream = stream
        stream.connect(EventPublisher(link))
        self._plans = EdgeTopics(link, stream, controller.vehicle, PLAN, PLAN_TYPE)
        self._plans.advertise(controller.neighbours.everyone, _DEPTH)
        # In real time, a plan that had to be sent again would come too late.
        qos = SUBSCRIBER_QOS if self._real_time else _DEPTH
        self._plans.subscribe(controller.neighbours.everyone, qos, self._on_plan)
        self._timer = SteadyTimer(self, _REPEAT, self._on_timer)

    def _begin(self, tick: int, measurement: StateMeasurement, held: bool) -> None:
        self._record()
        if not self._runner.finished:
            self._runner.controller.held = held
            self._step_inputs = (time.time_ns(), measurement)
            self._send(self._runner.begin(tick, measurement, time.monotonic()))
            self._proceed()

    def _halt(self, until: int | None = None) -> None:
        if (plans := self._runner.controller.halt(until)) is not None:
            self._send(plans)

    def _on_plan(self, message: FormationPlan) -> None:
        plan = plan_in(message)
        reason = why_plan_untrusted(plan, self._storage.key)
        with self.port.lock:
            if reason or not self._runner.hear(plan):
                self._dropped += 1
                why = reason or "`dgbo doctor` says why"
                text = f"ignoring the plans of {message.envelope.sender}, {self._dropped} so far: {why}."
                self.get_logger().warning(text, throttle_duration_sec=2 * _SILENCE)
            elif self._real_time:
                self._halt(message.halt_until)
            self._proceed()

    def _on_timer(self) -> None:
        with self.port.lock:
            missing = self._runner.controller.neighbours.late(self._runner.tick - 1) or self._runner.awaited
            if missing and time.monotonic() - self._complete_at > _SILENCE:
                self.get_logger().info(
                    f"waiting for {', '.join(missing)}", throttle_duration_sec=2 * _SILENCE
                )
            if not self._real_time:
                for plans in self._sent.values():
                    self._publish(plans)
            self._proceed()

    def _proceed(self) -> None:
        """Takes every round that has nothing more to wait for, and sends the command at the step's end."""
        runner = self._runner
        while runner.ready(now := time.monotonic()):
            if not runner.awaited:
                self._complete_at = now
            self._send(runner.advance(now))
            if runner.output:
                self._unrecorded.append(trace_row(runner, State(0j, 0.0, 0.0)))  # `_record` fills it in
                self._record()
                self.port.take(runner.output)
                record_control_step(self._stream, runner, *self._step_inputs)
                publish_status(self._stream, self._storage.status)

    def _send(self, plans: list[NeighbourPlan]) -> None:
        if self._runner.controller.halted:
            self.port.halt()
        for plan in plans:
            self._sent[plan.envelope.recipient].append(plan)
        self._publish(plans)
        self._timer.set(min(self._runner.wake_at - time.monotonic(), _REPEAT))

    def _publish(self, plans: Iterable[NeighbourPlan]) -> None:
        for plan in plans:
            self._plans.send(plan.envelope.recipient, plan_fields(plan, self._storage.key))

    def _record(self) -> None:
        """Journals each row once the state in which its command took effect is known, or gives up on it."""
        for row in list(self._unrecorded):
            if state := self.port.truth(row.tick):
                self._storage.add(with_state(row, state))
            if state or row.tick < self._runner.tick - 2 - self._delay_ticks:
                self._unrecorded.remove(row)
