"""Publishes a bag again, with /clock. It stays on this machine, since a bag holds commands."""

import itertools
import time
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.ros.interfaces import load_type
from dgbo_ros.core.ros.isolation import local_context
from dgbo_ros.core.ros.qos import HISTORY_QOS
from dgbo_ros.robot.ros.vehicle_topics import stamp_of

_DISCOVERY, _CLOCK_PERIOD = 1.5, 0.025  # s
_KEPT = (topics.RUN, topics.DECIDED, topics.TRIAL, "tf_static")


def play(bag: Bag, domain: int, rate: float) -> int:
    """Returns how many messages were published."""
    records, count = bag.in_time_order(), 0
    if not (first := next(records, None)):
        raise InputError(f"{bag.path}: holds no messages. Name another bag.")
    with local_context(domain) as context:
        node = Node("dgbo_replay", context=context, start_parameter_services=False)
        try:
            clock, publishers = node.create_publisher(Clock, "/clock", 1), dict[str, Any]()
            for topic in bag.topics:
                publishers[topic] = _publisher(node, bag, topic)
            time.sleep(_DISCOVERY)
            began, ticked = time.monotonic(), 0.0
            for recorded in itertools.chain([first], records):
                due = began + (recorded.nanoseconds - first.nanoseconds) / 1e9 / rate
                while True:
                    if (now := time.monotonic()) - ticked >= _CLOCK_PERIOD:
                        played = round((min(now, due) - began) * rate * 1e9)
                        clock.publish(Clock(clock=stamp_of(first.nanoseconds + max(played, 0))))
                        ticked = now
                    if now >= due:
                        break
                    time.sleep(min(due - now, _CLOCK_PERIOD))
                if recorded.topic not in publishers:
                    publishers[recorded.topic] = _publisher(node, bag, recorded.topic)
                if publisher := publishers[recorded.topic]:
                    publisher.publish(recorded.data)
                    count += 1
            time.sleep(0.3)  # for the last messages to leave
        finally:
            node.destroy_node()
    return count


def _publisher(node: Node, bag: Bag, topic: str) -> Any:
    try:
        kind = load_type(bag.topics[topic], "msg")
    except InputError as error:
        bag.notes.append(f"{topic} was skipped: {error}")
        return None
    qos = HISTORY_QOS if topic.rpartition("/")[2] in _KEPT else 100
    return None if topic == "/clock" else node.create_publisher(kind, topic, qos)
