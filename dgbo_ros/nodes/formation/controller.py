"""GP-DMPC as a node: odometry and the neighbours' plans in, a twist and its own plans out."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from dgbo_ros.msg import AgentStatus, FormationPlan
from dgbo_ros.nodes import vehicle_topics as topics
from dgbo_ros.nodes.formation.alarm import Alarm
from dgbo_ros.nodes.formation.wire import BODY_FRAME, PLAN, plan_in, plan_message, sighting_in
from dgbo_ros.nodes.neighbour_topics import edge_topic
from dgbo_ros.runtime.formation.logbook import Logbook
from dgbo_ros.vehicles.conversions import STOP, Twist
from dgbo_ros.vehicles.formation.neighbours import Plan
from dgbo_ros.vehicles.formation.trace import row_of
from dgbo_ros.vehicles.motion.kinematics import State

_REPEAT = 0.2  # s without progress, after which lock-step sends its plans again
_SILENCE = 5.0  # s, after which the node says whom it waits for
_DEPTH = 8


class ControllerNode(Node):
    """`truth` gives the state to record for a tick, or None if that tick is not now."""

    def __init__(self, logbook: Logbook, truth: Callable[[int], State | None], **node_options: Any) -> None:
        super().__init__("controller", start_parameter_services=False, **node_options)
        self._logbook, self._pilot, self._truth = logbook, logbook.pilot, truth
        controller = self._pilot.controller
        self._real_time = controller.mission.settings.real_time
        self._period = round(controller.mission.settings.period * 1e9)
        # A neighbour can lack no plans but those of the last two rounds.
        self._sent: deque[list[Plan]] = deque(maxlen=2)
        self._recorded, self._complete_at = -1, time.monotonic()

        self._commands = self.create_publisher(TwistStamped, topics.COMMAND, topics.PUBLISHER_QOS)
        self._status = self.create_publisher(AgentStatus, "status", 1)
        self.create_subscription(Odometry, topics.ODOMETRY, self._on_odometry, topics.SUBSCRIBER_QOS)
        self._plans = {}
        for other in controller.neighbours.names:
            outward, inward = (
                edge_topic(self, controller.vehicle, other, PLAN),
                edge_topic(self, other, controller.vehicle, PLAN),
            )
            self._plans[other] = self.create_publisher(FormationPlan, outward, _DEPTH)
            # In real time a plan that had to be sent again would come too late.
            self.create_subscription(
                FormationPlan, inward, self._on_plan, topics.SUBSCRIBER_QOS if self._real_time else _DEPTH
            )
        self._alarm = Alarm(self, _REPEAT, self._on_alarm)

    def destroy_node(self) -> None:
        """Stops the vehicle, if called while the ROS context can still publish."""
        if self.context.ok():
            self._command(STOP, max(self._pilot.tick + self._real_time, 0))
        super().destroy_node()

    def _on_odometry(self, odometry: Odometry) -> None:
        pilot, tick = self._pilot, topics.nanoseconds_of(odometry.header.stamp) // self._period
        self._record()
        if tick == pilot.tick and pilot.decision and not self._real_time:
            self._command(pilot.decision.command, tick)  # asked again, so the answer was lost
        elif tick > pilot.tick and not pilot.finished and (sighting := sighting_in(odometry)):
            self._send(pilot.begin(tick, sighting, time.monotonic()))
            self._proceed()

    def _on_plan(self, message: FormationPlan) -> None:
        if not self._pilot.hear(plan_in(message)):
            text = f"ignoring the plans of {message.envelope.sender}. Give all vehicles the same study."
            self.get_logger().warning(text, throttle_duration_sec=2 * _SILENCE)
        self._proceed()

    def _on_alarm(self) -> None:
        if self._pilot.awaited and time.monotonic() - self._complete_at > _SILENCE:
            self.get_logger().info(
                f"waiting for {', '.join(self._pilot.awaited)}", throttle_duration_sec=2 * _SILENCE
            )
        if not self._real_time:
            for plans in self._sent:
                self._publish(plans)
        self._proceed()

    def _proceed(self) -> None:
        pilot = self._pilot
        while pilot.ready(now := time.monotonic()):
            if not pilot.awaited:
                self._complete_at = now
            self._send(pilot.advance(now))
            if pilot.decision:
                self._command(pilot.decision.command, pilot.decision.tick)
                self._record()
                self._status.publish(AgentStatus(**asdict(self._logbook.status)))

    def _send(self, plans: list[Plan]) -> None:
        if plans:
            self._sent.append(plans)
            self._publish(plans)
        self._alarm.set(min(self._pilot.wake_at - time.monotonic(), _REPEAT))

    def _publish(self, plans: list[Plan]) -> None:
        for plan in plans:
            self._plans[plan.envelope.recipient].publish(plan_message(plan))

    def _command(self, twist: Twist, tick: int) -> None:
        self._commands.publish(
            topics.command_message(twist, topics.stamp_of(tick * self._period), BODY_FRAME)
        )

    def _record(self) -> None:
        decision = self._pilot.decision
        if decision and decision.tick > self._recorded and (state := self._truth(decision.tick)):
            self._recorded = decision.tick
            self._logbook.add(row_of(self._pilot, state))
