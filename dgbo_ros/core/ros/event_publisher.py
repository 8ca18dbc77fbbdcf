"""The event stream of one agent's process, and its publishers."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from rclpy.node import Node

from dgbo_ros.core.network.codec import Fields
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.ros.qos import HISTORY_QOS
from dgbo_ros.core.ros.wire import ros_message
from dgbo_ros.core.storage.files import writing


class EventPublisher:
    """Publishes events in a node's namespace. Give it to `EventStream.connect`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publishers: dict[str, Any] = {}

    def __call__(self, name: str, ros_type: str, fields: Fields) -> None:
        message = ros_message(ros_type, fields)
        if name not in self._publishers:
            qos = 1 if name == topics.STATUS else HISTORY_QOS
            self._publishers[name] = self._node.create_publisher(type(message), name, qos)
        self._publishers[name].publish(message)


@contextmanager
def process_stream(out: Path, agent: str, record: bool, real: bool) -> Iterator[EventStream]:
    """Each process records what it sends, so that nothing is lost to discovery.

    A real robot's bag stands alone. Those of a simulation are parts, which are merged afterwards.
    """
    if not record:
        yield EventStream()
        return
    from dgbo_ros.core.recording.recorder import PARTS, Recorder, free_path  # rosbags is slow to load

    if real:
        path = free_path(out)
    else:
        with writing(out / PARTS):
            (out / PARTS).mkdir(mode=0o700, parents=True, exist_ok=True)
        path = free_path(out / PARTS, agent)
    with closing(Recorder(path)) as recorder:
        yield EventStream([recorder], records_received=real)
