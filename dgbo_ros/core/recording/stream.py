"""Passes a run's messages on to a bag, a live view, or both."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dgbo_ros.core.network.codec import codec_of, fields_of
from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.recording.topics import Fields
from dgbo_ros.core.recording.types import made, typestore


class Recorded(NamedTuple):
    topic: str
    type: str
    nanoseconds: int
    data: bytes
    decode: Callable[[bytes, str], Any]

    @property
    def message(self) -> Any:
        """Decoded anew each time, and only if asked for."""
        return self.decode(self.data, self.type)


Sink = Callable[[Recorded], None]


class Tape:
    def __init__(self, sinks: Sequence[Sink]) -> None:
        self._sinks, self._store = sinks, typestore()

    def put(self, topic: str, kind: str, fields: Fields, nanoseconds: int) -> None:
        self.put_raw(topic, kind, bytes(self._store.serialize_cdr(made(kind, fields), kind)), nanoseconds)

    def put_raw(self, topic: str, kind: str, data: bytes, nanoseconds: int) -> None:
        for sink in self._sinks:
            sink(Recorded(topic, kind, nanoseconds, data, self._store.deserialize_cdr))

    def put_message(self, message: Message, nanoseconds: int) -> None:
        envelope, codec = message.envelope, codec_of(message)
        topic = f"/{envelope.sender}/to/{envelope.recipient}/{codec.topic}"
        self.put(topic, codec.ros_type, fields_of(message), nanoseconds)
