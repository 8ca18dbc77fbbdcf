"""The event stream: everything that a run tells a bag, the live view or ROS passes through it."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dgbo_ros.core.network.codec import Fields, codec_of, fields_of
from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.recording.topics import edge_topic


class Recorded(NamedTuple):
    """A serialised ROS message, as a bag holds it."""

    topic: str
    type: str
    nanoseconds: int
    data: bytes
    decode: Callable[[bytes, str], Any]

    @property
    def message(self) -> Any:
        """The message is decoded anew each time, and only if it is asked for."""
        return self.decode(self.data, self.type)


Sink = Callable[[Recorded], None]
"""A bag or the live view. It must be safe to call from any thread."""
Publisher = Callable[[str, str, Fields], None]
"""Takes the last part of a topic's name, a ROS type and a message."""


class EventStream:
    """The events of one process. Times are in nanoseconds since 1970.

    `records_received` is for a real robot, whose bag must also hold what its neighbours sent. In a
    simulation, each message is recorded by its sender.
    """

    def __init__(self, sinks: Sequence[Sink] = (), records_received: bool = False) -> None:
        self.is_recording = bool(sinks)
        """If it is not, do not build events that would only be recorded."""
        self.records_received = self.is_recording and records_received
        self._sinks = sinks
        self._publisher: Publisher | None = None
        self._skipped = 0
        self._simulation_starts: dict[int, int] = {}
        if sinks:
            from dgbo_ros.core.recording import types  # rosbags is slow to load

            self._serialise = types.serialised
            self._decode = types.typestore().deserialize_cdr

    def connect(self, publisher: Publisher) -> None:
        self._publisher = publisher

    def publish(self, agent: str, name: str, ros_type: str, fields: Fields, at: int | None = None) -> None:
        """Records an event on `/<agent>/<name>`, and under ROS also publishes it."""
        if self._publisher:
            self._publisher(name, ros_type, fields)
        self.record(agent, name, ros_type, fields, at)

    def record(self, agent: str, name: str, ros_type: str, fields: Fields, at: int | None = None) -> None:
        """Records an event on `/<agent>/<name>`."""
        self.record_topic(f"/{agent}/{name}", ros_type, fields, at)

    def record_message(self, message: Message) -> None:
        codec = codec_of(message)
        topic = edge_topic(message.envelope.sender, message.envelope.recipient, codec.topic)
        self.record_topic(topic, codec.ros_type, fields_of(message))

    def record_topic(self, topic: str, ros_type: str, fields: Fields, at: int | None = None) -> None:
        if self.is_recording:
            self.record_serialised(topic, ros_type, self._serialise(ros_type, fields), at)

    def record_serialised(self, topic: str, ros_type: str, data: bytes, at: int | None = None) -> None:
        for sink in self._sinks:
            sink(Recorded(topic, ros_type, self.now() if at is None else at, data, self._decode))

    def now(self) -> int:
        """The wall clock, put forward by the time that simulations have skipped."""
        return time.time_ns() + self._skipped

    def simulation_start(self, step: int) -> int:
        """The agents simulate one after another, but a step's experiments are recorded side by side."""
        return self._simulation_starts.setdefault(step, self.now())

    def skip_to(self, at: int) -> None:
        """Puts the clock forward to the end of a simulation that ran faster than real time."""
        self._skipped += max(at - self.now(), 0)
