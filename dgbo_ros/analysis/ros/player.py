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

_DISCOVERY = 3.5  # s for subscribers to find the publishers; one that misses an announcement waits 3 s
_CLOCK_PERIOD = 0.025  # s
_KEPT = (*topics.KEPT, "tf_static")


def play(bag: Bag, domain: int, rate: float) -> int:
    """Returns how many messages were published."""
    records = bag.in_time_order()
    count = 0
    if not (first := next(records, None)):
        raise InputError(f"{bag.path}: {' '.join(bag.notes) or 'holds no messages.'} Name another bag.")
    with local_context(domain) as context:
        node = Node("dgbo_replay", context=context, start_parameter_services=False)
        try:
            clock = _PlaybackClock(node, first.nanoseconds, rate)
            publishers = {topic: _publisher(node, bag, topic) for topic in bag.topics}
            time.sleep(_DISCOVERY)
            clock.start()
            for recorded in itertools.chain([first], records):
                clock.wait_until(recorded.nanoseconds)
                if recorded.topic not in publishers:
                    publishers[recorded.topic] = _publisher(node, bag, recorded.topic)
                if publisher := publishers[recorded.topic]:
                    publisher.publish(recorded.data)
                    count += 1
            time.sleep(0.3)  # for the last messages to leave
        finally:
            node.destroy_node()
    return count


class _PlaybackClock:
    """Runs through the bag's time at `rate`, and publishes it on /clock."""

    def __init__(self, node: Node, first: int, rate: float) -> None:
        self._publisher = node.create_publisher(Clock, "/clock", 1)
        self._first = first
        self._rate = rate
        self._began = 0.0
        self._published_at = 0.0

    def start(self) -> None:
        self._began = time.monotonic()

    def wait_until(self, nanoseconds: int) -> None:
        due = self._began + (nanoseconds - self._first) / 1e9 / self._rate
        while True:
            now = time.monotonic()
            if now - self._published_at >= _CLOCK_PERIOD:
                played = round((min(now, due) - self._began) * self._rate * 1e9)
                self._publisher.publish(Clock(clock=stamp_of(self._first + max(played, 0))))
                self._published_at = now
            if now >= due:
                return
            time.sleep(min(due - now, _CLOCK_PERIOD))


def _publisher(node: Node, bag: Bag, topic: str) -> Any:
    try:
        kind = load_type(bag.topics[topic], "msg")
    except InputError as error:
        bag.notes.append(f"{topic} was skipped: {error}")
        return None
    qos = HISTORY_QOS if topic.rpartition("/")[2] in _KEPT else 100
    return None if topic == "/clock" else node.create_publisher(kind, topic, qos)
