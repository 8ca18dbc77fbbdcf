"""Reading ROS 1 and ROS 2 bags without ROS, as a stream, also those that a power loss has cut off."""

import heapq
import io
import itertools
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import zstandard
from mcap import records
from mcap.stream_reader import StreamReader, breakup_chunk
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.stream import Recorded

_SUFFIXES = (".bag", ".db3", ".mcap")
_MAGIC_BYTES, _CHUNK = 8, 6


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in _SUFFIXES or path.name == "metadata.yaml"


def bag_files(path: Path) -> list[Path]:
    """Those of one bag, or of all bags up to two folders down, in the order of their numbers."""
    if not path.exists():
        raise InputError(f"{path}: does not exist. Check the path.")
    path = path.parent if path.name == "metadata.yaml" else path
    found = (
        [file for depth in ("*", "*/*", "*/*/*") for file in path.glob(depth)] if path.is_dir() else [path]
    )
    files = (file for file in found if file.suffix in _SUFFIXES and file.is_file())
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(12), str(file)))


class Bag:
    """One or several. `advance` is told of the bytes that have been read."""

    def __init__(self, *paths: Path, advance: Callable[[int], None] = lambda _: None) -> None:
        self.path, self._advance = paths[0], advance
        self.files = list(dict.fromkeys(file for path in paths for file in bag_files(path)))
        self.topics: dict[str, str] = {}
        """The type of each one that has been met."""
        self.notes: list[str] = []
        """What was skipped."""

    def __iter__(self) -> Iterator[Recorded]:
        """File by file, as written."""
        if not self.files:
            raise InputError(
                f"{self.path}: holds no bag. Name a bag's folder, or its .mcap, .db3 or .bag file."
            )
        for file in self.files:
            yield from self.read(file)
        if self.notes and not self.topics:
            raise InputError(f"{self.path}: {self.notes[0]} Try `ros2 bag reindex`, or `rosbag reindex`.")

    def in_time_order(self) -> Iterator[Recorded]:
        return heapq.merge(
            *(self.read(file, by_time=True) for file in self.files), key=lambda each: each.nanoseconds
        )

    def read(self, file: Path, by_time: bool = False) -> Iterator[Recorded]:
        """The readers raise errors of many kinds on damage, so all are caught."""
        try:
            streamed = file.suffix == ".mcap" and not (by_time and _is_complete(file))
            yield from self._streamed(file) if streamed else self._indexed(file)
        except Exception as error:
            self.notes.append(f"{file.name} is damaged or cut off, and its rest was skipped ({error!r:.80}).")

    def decoded(self, recorded: Recorded) -> Any:
        """None, with a note, if it cannot be read."""
        try:
            return recorded.message
        except Exception:
            if (note := f"Messages on {recorded.topic} cannot be read, and were skipped.") not in self.notes:
                self.notes.append(note)
            return None

    def holdings(self) -> str:
        return ", ".join(f"{topic} ({kind})" for topic, kind in sorted(self.topics.items())) or "nothing"

    def _indexed(self, path: Path) -> Iterator[Recorded]:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            self.topics.update((each.topic, each.msgtype) for each in reader.connections)
            decode = reader.deserialize
            for connection, time, data in reader.messages():
                self._advance(len(data))
                yield Recorded(connection.topic, connection.msgtype, time, bytes(data), decode)

    def _streamed(self, path: Path) -> Iterator[Recorded]:
        """From the start, since the index is written last."""
        store, schemas, position = get_typestore(Stores.LATEST), {}, 0
        channels: dict[int, tuple[str, str]] = {}
        with path.open("rb") as file:
            for record in _mcap_records(file):
                if isinstance(record, records.Message):
                    if (reached := file.tell()) > position:
                        self._advance(reached - position)
                        position = reached
                    yield Recorded(
                        *channels[record.channel_id], record.log_time, record.data, store.deserialize_cdr
                    )
                elif isinstance(record, records.Schema):
                    schemas[record.id] = record.name
                    if record.name not in store.types and record.encoding == "ros2msg":
                        with suppress(Exception):  # a type that cannot be read is not one that is used
                            found = get_types_from_msg(record.data.decode(), record.name)
                            store.register(
                                {name: each for name, each in found.items() if name not in store.types}
                            )
                elif isinstance(record, records.Channel):
                    channels[record.id] = record.topic, schemas.get(record.schema_id, "")
                    self.topics.update([channels[record.id]])


def _is_complete(path: Path) -> bool:
    with path.open("rb") as file:
        magic = file.read(_MAGIC_BYTES)
        file.seek(-_MAGIC_BYTES, io.SEEK_END)
        return file.read() == magic


def _mcap_records(file: IO[bytes]) -> Iterator[Any]:
    """The library drops a chunk that is cut off, and returns a cut message as if it were whole."""
    size, offset = file.seek(0, io.SEEK_END), _MAGIC_BYTES
    kind, whole = 0, 0
    while file.seek(offset) + 9 <= size:
        kind, length = struct.unpack("<BQ", file.read(9))
        if offset + 9 + length > size:
            break
        offset, whole, kind = offset + 9 + length, whole + 1, 0
    file.seek(0)
    reader = StreamReader(file, emit_chunks=True)
    for record in itertools.islice(reader.records, whole):
        yield from breakup_chunk(record) if isinstance(record, records.Chunk) else [record]
        if isinstance(record, records.Footer):
            return
    if kind == _CHUNK:
        file.seek(offset + 9)
        yield from _salvaged(file.read())
    raise EOFError("it has no end")


def _salvaged(chunk: bytes) -> Sequence[Any]:
    (name_length,) = struct.unpack_from("<I", chunk, 28)
    compression, data = chunk[32 : 32 + name_length], chunk[40 + name_length :]
    if compression:
        data = (
            zstandard.ZstdDecompressor().decompressobj().decompress(data) if compression == b"zstd" else b""
        )
    end = 0
    while end + 9 <= len(data) and (after := end + 9 + struct.unpack_from("<Q", data, end + 1)[0]) <= len(
        data
    ):
        end = after
    return breakup_chunk(records.Chunk("", data[:end], 0, 0, 0, end))
