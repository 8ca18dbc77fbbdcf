"""Reading ROS 1 and ROS 2 bags without ROS, also those that a power loss has cut off."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mcap import records
from mcap.stream_reader import StreamReader
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dgbo_ros.study.errors import InputError

_SUFFIXES = (".bag", ".db3", ".mcap")


class Recorded(NamedTuple):
    topic: str
    type: str
    nanoseconds: int
    message: Any


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in _SUFFIXES or path.name == "metadata.yaml"


class Bag:
    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.topics: dict[str, str] = {}
        """The type of each one that has been met."""
        self.notes: list[str] = []
        """What was skipped."""

    def messages(self, types: Collection[str]) -> Iterator[Recorded]:
        """Those of these types. The readers raise errors of many kinds on damage, so all are caught."""
        parts = [self.path]
        if self.path.is_dir():
            files = sorted(file for file in self.path.iterdir() if file.suffix in _SUFFIXES)
            parts = files or ([self.path] if (self.path / "metadata.yaml").exists() else [])
        if not parts:
            raise InputError(f"{self.path}: holds no bag. Name a bag's folder or file, or a CSV file.")
        for part in parts:
            try:
                yield from (
                    self._streamed(part, types) if part.suffix == ".mcap" else self._indexed(part, types)
                )
            except Exception as error:
                self.notes.append(
                    f"{part.name} is damaged or cut off, and its rest was skipped ({error!r:.80})."
                )
        if self.notes and not self.topics:
            raise InputError(f"{self.path}: {self.notes[0]} Try `ros2 bag reindex`, or `rosbag reindex`.")

    def _indexed(self, path: Path, types: Collection[str]) -> Iterator[Recorded]:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            self.topics.update((each.topic, each.msgtype) for each in reader.connections)
            known = [
                each
                for each in reader.connections
                if each.msgtype in types and each.msgtype in reader.typestore.types
            ]
            for connection, time, data in reader.messages(known) if known else ():
                yield Recorded(
                    connection.topic, connection.msgtype, time, reader.deserialize(data, connection.msgtype)
                )

    def _streamed(self, path: Path, types: Collection[str]) -> Iterator[Recorded]:
        """From the start, since the index is written last."""
        store, schemas, channels = get_typestore(Stores.LATEST), {}, {}
        with path.open("rb") as file:
            for record in StreamReader(file).records:
                if isinstance(record, records.Schema):
                    schemas[record.id] = record.name
                    if (
                        record.name in types
                        and record.name not in store.types
                        and record.encoding == "ros2msg"
                    ):
                        found = get_types_from_msg(record.data.decode(), record.name)
                        store.register(
                            {name: fields for name, fields in found.items() if name not in store.types}
                        )
                elif isinstance(record, records.Channel):
                    channels[record.id] = record.topic, schemas.get(record.schema_id, "")
                    self.topics.update([channels[record.id]])
                elif isinstance(record, records.Message):
                    topic, kind = channels[record.channel_id]
                    if kind in types and kind in store.types:
                        yield Recorded(topic, kind, record.log_time, store.deserialize_cdr(record.data, kind))
