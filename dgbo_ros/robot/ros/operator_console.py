"""The operator's end: finds the vehicles, hears their status, and gives orders."""

import itertools
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rclpy.context import Context
from rclpy.node import Node
from rclpy.time import Time
from std_msgs.msg import Empty, String

from dgbo_ros.core.errors import RunError
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.ros.blocking_service import BlockingService
from dgbo_ros.core.ros.interfaces import node_name
from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.msg import AgentStatus, VehicleStatus
from dgbo_ros.robot.authentication import signed_beat, signed_order
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.domains import open_context
from dgbo_ros.robot.ros.operator_link import CHALLENGE, HEARTBEAT, ORDER, SIGNED_HEARTBEAT, VEHICLE, StopRelay
from dgbo_ros.srv import Order

_GONE = 3.0  # s of silence


class Console(Node):
    def __init__(self, context: Context, key: FleetKey | None) -> None:
        super().__init__(f"dgbo_operator_{os.getpid()}", context=context, start_parameter_services=False)
        self.orders = Orders()
        self.errors: list[BaseException] = []
        self.vehicles: dict[str, VehicleStatus] = {}
        self.progress: dict[str, AgentStatus] = {}
        self.clock_offsets: dict[str, float] = {}
        """How far (s) each vehicle's clock is ahead of ours, less the quickest delivery."""
        self._heard_at: dict[str, float] = {}
        self._known: set[str] = set()
        self._relay = StopRelay(self, self.orders, "", key)
        self._key = key
        self._name = uuid.uuid4().hex
        self._beats = itertools.count(1)
        self._challenges: dict[str, str] = {}
        self._signed_heartbeat = self.create_publisher(String, f"/{SIGNED_HEARTBEAT}", NEWEST_QOS)
        self._heartbeat = self.create_publisher(Empty, f"/{HEARTBEAT}", NEWEST_QOS)
        self.create_timer(0.2, self._discover)

    def is_silent(self, agent: str) -> bool:
        return time.monotonic() - self._heard_at.get(agent, -_GONE) > _GONE

    def other_nodes(self) -> str:
        names = (node_name(name, namespace) for name, namespace in self.get_node_names_and_namespaces())
        return ", ".join(
            sorted(name for name in names if "/_" not in name and name != self.get_fully_qualified_name())
        )

    def wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        end = time.monotonic() + seconds
        while not until() and time.monotonic() < end:
            if self.errors:
                raise self.errors[0]
            time.sleep(0.02)
        return bool(until())

    def beat(self) -> None:
        self._heartbeat.publish(Empty())
        if self._key and (challenges := list(self._challenges.values())):
            self._signed_heartbeat.publish(
                String(data=signed_beat(self._key, self._name, next(self._beats), challenges))
            )

    def order(self, agent: str, order: str) -> str:
        """Why it was not carried out, or an empty text."""
        service = BlockingService(self, Order, f"/{agent}/{ORDER}")
        name = uuid.uuid4().hex
        if self._key and self.wait(_GONE, lambda: agent in self._challenges):
            name = signed_order(self._key, order, name, self._challenges[agent])
        try:
            return service.call(Order.Request(order=order, name=name), 5.0).refusal
        except RunError:
            return "it does not answer"

    def stop(self) -> None:
        self.orders.merge([uuid.uuid4().hex], ())
        self._relay.tell()

    def release(self) -> None:
        self.orders.merge((), self.orders.raised)
        self._relay.tell()

    def _discover(self) -> None:
        for topic, types in self.get_topic_names_and_types():
            agent, _, last = topic[1:].rpartition("/")
            if last == VEHICLE and "dgbo_ros/msg/VehicleStatus" in types and agent not in self._known:
                self._known.add(agent)
                self.create_subscription(VehicleStatus, topic, partial(self._on_vehicle, agent), NEWEST_QOS)
                self.create_subscription(
                    AgentStatus, f"/{agent}/status", partial(self._on_progress, agent), NEWEST_QOS
                )

                self.create_subscription(
                    String, f"/{agent}/{CHALLENGE}", partial(self._on_challenge, agent), NEWEST_QOS
                )

    def _on_challenge(self, agent: str, challenge: String) -> None:
        if challenge.data.isalnum() and len(challenge.data) < 64:
            self._challenges = {**self._challenges, agent: challenge.data}

    def _on_progress(self, agent: str, status: AgentStatus) -> None:
        self.progress[agent] = status

    def _on_vehicle(self, agent: str, status: VehicleStatus) -> None:
        offset = (Time.from_msg(status.clock).nanoseconds - self.get_clock().now().nanoseconds) / 1e9
        self.clock_offsets[agent] = max(offset, self.clock_offsets.get(agent, offset))
        self._heard_at[agent] = time.monotonic()
        self.vehicles = {**self.vehicles, agent: status}  # a new one, since another thread reads it


@contextmanager
def console_on(domain: int, key: FleetKey | None = None) -> Iterator[Console]:
    with open_context(domain) as context:
        console = Console(context, key)
        try:
            with spinning([console], console.errors.append):
                yield console
        finally:
            console.destroy_node()
