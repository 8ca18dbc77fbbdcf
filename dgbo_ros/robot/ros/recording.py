"""One process's bag. What it sends is recorded at the source, so that nothing is lost to discovery."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.topics import Fields
from dgbo_ros.core.setup import Setup
from dgbo_ros.msg import Obstacles
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.ros import vehicle_topics
from dgbo_ros.robot.ros.messages import message_type


class NodeTape:
    """Without a `tape` it does nothing."""

    def __init__(self, tape: Any = None, hears_others: bool = False) -> None:
        self._tape, self._hears_others = tape, hears_others

    def sent(self, topic: str, message: Any) -> None:
        if self._tape:
            self._put(topic, type(message), serialize_message(message))

    def note(self, topic: str, kind: str, fields: Fields) -> None:
        """A message that is only for the bag."""
        if self._tape:
            self._tape.put(topic, kind, fields, time.time_ns())

    def received(self, topic: str, message: Any) -> None:
        """Only a robot's bag needs these: a simulation's are all in its other processes' bags."""
        if self._hears_others:
            self.sent(topic, message)

    def watch_vehicle(self, node: Node, agent: str, hardware: Hardware | None) -> None:
        """A real one's topics go under the agent's name, so that robots' bags can be read together."""
        if not self._tape:
            return
        own = hardware or Hardware()
        topics = {
            vehicle_topics.ODOMETRY: (own.odometry, Odometry),
            vehicle_topics.OBSTACLES: (vehicle_topics.OBSTACLES, Obstacles),
        }
        with suppress(InputError):
            topics[vehicle_topics.COMMAND] = own.command.topic, message_type(own.command.type)
        reliability = ReliabilityPolicy.BEST_EFFORT if hardware else ReliabilityPolicy.RELIABLE
        for name, (topic, kind) in topics.items():
            record = partial(self._put, f"/{agent}/{name}", kind)
            node.create_subscription(
                kind, topic, record, QoSProfile(depth=1000, reliability=reliability), raw=True
            )

    def _put(self, topic: str, kind: type, data: bytes) -> None:
        self._tape.put_raw(topic, type_name(kind), data, time.time_ns())


def type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


@contextmanager
def node_tape(setup: Setup, agent: str, record: bool, real: bool) -> Iterator[NodeTape]:
    if not record:
        yield NodeTape()
        return
    from dgbo_ros.core.recording.recorder import PARTS, Recorder, free_path  # rosbags is slow to load
    from dgbo_ros.core.recording.stream import Tape

    with closing(Recorder(free_path(setup.out) if real else free_path(setup.out / PARTS, agent))) as recorder:
        yield NodeTape(Tape([recorder]), real)
