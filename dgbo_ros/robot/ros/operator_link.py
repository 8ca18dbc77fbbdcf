"""A vehicle's end of the operator's topics."""

import os
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Protocol

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool, Empty, String

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.network.messages import WIRE_FORMAT
from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.msg import EmergencyStop, VehicleStatus
from dgbo_ros.robot.authentication import OrderVerifier
from dgbo_ros.robot.guard import Guard
from dgbo_ros.robot.orders import Orders
from dgbo_ros.srv import Order

HEARTBEAT, STOPS, STOP_BUTTON = "operator/heartbeat", "operator/stops", "emergency_stop"
VEHICLE, ORDER, CHALLENGE, SIGNED_HEARTBEAT = "vehicle", "order", "challenge", "operator/signed_heartbeat"
_STOPS_QOS = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class ArmableVehicle(Protocol):
    """A real vehicle that moves only while it is armed."""

    guard: Guard
    driving: bool

    @property
    def blocked_by(self) -> str: ...

    def arm(self) -> str | None: ...


class StopRelay:
    """Keeps `orders` and the fleet told of every emergency stop and release. Only a release needs the key."""

    def __init__(self, node: Node, orders: Orders, fleet: str, key: FleetKey | None) -> None:
        self._orders = orders
        self._key = key
        self.forged = 0
        self._publisher = node.create_publisher(EmergencyStop, f"{fleet}/{STOPS}", _STOPS_QOS)
        node.create_subscription(EmergencyStop, f"{fleet}/{STOPS}", self._on_stops, _STOPS_QOS)

    def tell(self) -> None:
        key, orders = self._key, self._orders
        released = [key.signed("release", name) if key else name for name in sorted(orders.released)]
        self._publisher.publish(EmergencyStop(raised=sorted(orders.raised), released=released))

    def _on_stops(self, stops: EmergencyStop) -> None:
        key = self._key
        # Without the key a signature is cut off, or a console would take old stops for standing ones.
        released = [key.verified("release", each) if key else each.split(" ")[0] for each in stops.released]
        self.forged += released.count(None)
        if self._orders.merge(stops.raised, filter(None, released)):
            self.tell()


class OperatorLink:
    """`node` is in the fleet's domain, and in the vehicle's namespace."""

    def __init__(
        self,
        node: Node,
        agent: str,
        study_hash: str,
        orders: Orders,
        chassis: ArmableVehicle | None,
        key: FleetKey | None = None,
        own_orders: Mapping[str, Callable[[str], None]] | None = None,
    ) -> None:
        """`own_orders` holds, by its first word, what takes the rest of any further order."""
        self._node = node
        self._orders = orders
        self._chassis = chassis
        self._own_orders = own_orders or {}
        self._verifier = OrderVerifier(key) if key else None
        self._dropped = self._logged = 0
        self._identity = {
            "agent": agent,
            "study": study_hash,
            "distribution": os.environ.get("ROS_DISTRO", ""),
        }
        self._answers: OrderedDict[str, str] = OrderedDict()
        fleet = node.get_namespace().rpartition("/")[0]
        self._relay = StopRelay(node, orders, fleet, key)
        node.create_subscription(
            Bool,
            f"{fleet}/{STOP_BUTTON}",
            self._on_button,
            QoSProfile(depth=10, reliability=NEWEST_QOS.reliability),
        )
        self._challenges = node.create_publisher(String, CHALLENGE, 1) if key else None
        if chassis and key:
            node.create_subscription(
                String, f"{fleet}/{SIGNED_HEARTBEAT}", self._on_signed_heartbeat, NEWEST_QOS
            )
        elif chassis:
            node.create_subscription(Empty, f"{fleet}/{HEARTBEAT}", self._on_heartbeat, NEWEST_QOS)
        node.create_service(Order, ORDER, self._on_order)
        self._status = node.create_publisher(VehicleStatus, VEHICLE, 1)
        self._timer = SteadyTimer(node, 0.5, self._report)

    def _on_heartbeat(self, _: Empty) -> None:
        self._orders.heard_at = time.monotonic()

    def _on_signed_heartbeat(self, beat: String) -> None:
        if self._verifier and self._verifier.admits_beat(beat.data):
            self._orders.heard_at = time.monotonic()
        else:
            self._dropped += 1

    def _on_button(self, pressed: Bool) -> None:
        if pressed.data and self._orders.stop():
            self._relay.tell()

    def _on_order(self, request: Order.Request, response: Order.Response) -> Order.Response:
        """A request that is repeated must not arm a vehicle that has stopped meanwhile."""
        if self._verifier and not self._verifier.admits(request.order, request.name):
            self._dropped += 1
            response.refusal = (
                "the order is not signed with the fleet's key, or is old. Put fleet.key beside the study."
            )
            return response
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
        if order == Order.Request.CONFIRM:
            if not self._orders.unconfirmed:
                return "no experiment is waiting for that"
            self._orders.unconfirmed = ""
            return ""
        word, _, rest = order.partition(" ")
        if word in self._own_orders:
            try:
                self._own_orders[word](rest)
            except (InputError, RunError) as error:
                return str(error)
            return ""
        if order not in (Order.Request.PAUSE, Order.Request.RESUME):
            known = ", ".join(["arm", "pause", "resume", "confirm", *self._own_orders])
            return f"'{order}' is not an order. Give one of: {known}."
        self._orders.paused = order == Order.Request.PAUSE
        return ""

    def _report(self) -> None:
        chassis, orders = self._chassis, self._orders
        status = VehicleStatus(
            **self._identity, format=WIRE_FORMAT, paused=orders.paused, stopped=orders.stopped
        )
        status.hindrance = orders.waiting_for
        if chassis:
            status.drives = True
            status.armed = chassis.guard.armed
            status.hindrance = "" if chassis.driving else chassis.blocked_by or orders.waiting_for
        if self._verifier and self._challenges:
            self._challenges.publish(String(data=self._verifier.challenge()))
        if (dropped := self._dropped + self._relay.forged) > 10 * self._logged:
            self._logged = dropped
            self._node.get_logger().error(
                f"{dropped} dropped so far: an operator's order was forged or replayed."
            )
        status.clock = self._node.get_clock().now().to_msg()
        self._status.publish(status)
