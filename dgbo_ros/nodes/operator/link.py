"""A vehicle's end of the operator's topics."""

import os
import time
from collections import OrderedDict
from typing import TYPE_CHECKING

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool, Empty

from dgbo_ros.consensus.messages import WIRE_FORMAT
from dgbo_ros.msg import EmergencyStop, VehicleStatus
from dgbo_ros.nodes.alarm import Alarm
from dgbo_ros.nodes.qos import NEWEST_QOS
from dgbo_ros.srv import Order
from dgbo_ros.vehicles.hardware.orders import Orders

if TYPE_CHECKING:
    from dgbo_ros.nodes.robot.chassis import Chassis

HEARTBEAT, STOPS, STOP_BUTTON = "operator/heartbeat", "operator/stops", "emergency_stop"
VEHICLE, ORDER = "vehicle", "order"
_STOPS_QOS = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class StopRelay:
    """Keeps `orders` and the fleet told of every emergency stop and release."""

    def __init__(self, node: Node, orders: Orders, fleet: str) -> None:
        self._orders = orders
        self._publisher = node.create_publisher(EmergencyStop, f"{fleet}/{STOPS}", _STOPS_QOS)
        node.create_subscription(EmergencyStop, f"{fleet}/{STOPS}", self._on_stops, _STOPS_QOS)

    def tell(self) -> None:
        self._publisher.publish(
            EmergencyStop(raised=sorted(self._orders.raised), released=sorted(self._orders.released))
        )

    def _on_stops(self, stops: EmergencyStop) -> None:
        if self._orders.merge(stops.raised, stops.released):
            self.tell()


class OperatorLink:
    """`node` is in the fleet's domain, and in the vehicle's namespace."""

    def __init__(
        self, node: Node, agent: str, study_hash: str, orders: Orders, chassis: "Chassis | None"
    ) -> None:
        self._node, self._orders, self._chassis = node, orders, chassis
        self._identity = {
            "agent": agent,
            "study": study_hash,
            "distribution": os.environ.get("ROS_DISTRO", ""),
        }
        self._answers: OrderedDict[str, str] = OrderedDict()
        fleet = node.get_namespace().rpartition("/")[0]
        self._relay = StopRelay(node, orders, fleet)
        node.create_subscription(
            Bool,
            f"{fleet}/{STOP_BUTTON}",
            self._on_button,
            QoSProfile(depth=10, reliability=NEWEST_QOS.reliability),
        )
        if chassis:
            node.create_subscription(Empty, f"{fleet}/{HEARTBEAT}", self._on_heartbeat, NEWEST_QOS)
        node.create_service(Order, ORDER, self._on_order)
        self._status = node.create_publisher(VehicleStatus, VEHICLE, 1)
        self._alarm = Alarm(node, 0.5, self._report)

    def _on_heartbeat(self, _: Empty) -> None:
        self._orders.heard_at = time.monotonic()

    def _on_button(self, pressed: Bool) -> None:
        if pressed.data and self._orders.stop():
            self._relay.tell()

    def _on_order(self, request: Order.Request, response: Order.Response) -> Order.Response:
        """A request that is repeated must not arm a vehicle that has stopped meanwhile."""
        if not request.name or request.name not in self._answers:
            self._answers[request.name] = self._carry_out(request.order)
        response.refusal = self._answers[request.name]
        if len(self._answers) > 100:
            self._answers.popitem(last=False)
        self._report()
        return response

    def _carry_out(self, order: str) -> str:
        if order == Order.Request.ARM:
            return (self._chassis and self._chassis.arm()) or ""
        if order not in (Order.Request.PAUSE, Order.Request.RESUME):
            return f"'{order}' is not an order. Give arm, pause or resume."
        self._orders.paused = order == Order.Request.PAUSE
        return ""

    def _report(self) -> None:
        chassis, orders = self._chassis, self._orders
        status = VehicleStatus(
            **self._identity, format=WIRE_FORMAT, paused=orders.paused, stopped=orders.stopped
        )
        if chassis:
            status.drives, status.armed = True, chassis.guard.armed
            status.hindrance = "" if chassis.driving else chassis.hindrance
        status.clock = self._node.get_clock().now().to_msg()
        self._status.publish(status)
