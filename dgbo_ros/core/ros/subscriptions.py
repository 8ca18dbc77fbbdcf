"""Subscriptions to topics whose publishers belong to others, and may offer any quality of service."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dgbo_ros.core.ros.qos import NEWEST_QOS
from dgbo_ros.core.ros.timer import SteadyTimer

_LOOK_PERIOD = 0.5  # s


def subscribe_as_offered(node: Node, kind: Any, topic: str, callback: Callable[[Any], None]) -> None:
    """Hears every publisher, and as well as it allows: reliably, and with the message that it has latched.

    A message may come twice. Asking for more than is offered would have both nodes log a mismatch.
    """
    name = node.resolve_topic_name(topic)
    node.create_subscription(kind, name, callback, NEWEST_QOS)
    taken = {(ReliabilityPolicy.BEST_EFFORT, DurabilityPolicy.VOLATILE)}

    def look() -> None:
        for publisher in node.get_publishers_info_by_topic(name):
            reliability, durability = publisher.qos_profile.reliability, publisher.qos_profile.durability
            if (reliability, durability) not in taken:
                taken.add((reliability, durability))
                qos = QoSProfile(depth=1, reliability=reliability, durability=durability)
                node.create_subscription(kind, name, callback, qos)

    look()
    SteadyTimer(node, _LOOK_PERIOD, look)
