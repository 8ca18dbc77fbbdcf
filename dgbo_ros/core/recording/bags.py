"""Reading ROS 1 and ROS 2 bags without ROS, as a stream, also those that a power loss has cut off."""

import heapq
import io
import itertools
import re
import shutil
import sqlite3
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import zstandard
from mcap import records
from mcap.opcode import Opcode
from mcap.stream_reader import StreamReader, breakup_chunk
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.sqlite_pages import is_cut_off, surviving_rows
from dgbo_ros.core.recording.stream import Recorded

_SUFFIXES = (".bag", ".db3", ".mcap", ".db3.zstd", ".mcap.zstd")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # no message in CDR begins so
_MAGIC_BYTES = 8
_RECORD_HEADER = struct.Struct("<BQ")  # an MCAP record's opcode, and the length of the rest
_CHUNK_HEADER = struct.Struct("<QQQII")  # two times, a size, a CRC, and the length of the compression's name


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name.endswith(_SUFFIXES) or path.name == "metadata.yaml"


def bag_files(path: Path) -> list[Path]:
    """Returns the files of one bag, or of all bags up to two folders down, in the order of their numbers."""
    if not path.exists():
        raise InputError(f"{path}: does not exist. Check the path.")
    if path.name == "metadata.yaml":
        path = path.parent
    found = [path]
    if path.is_dir():
        found = [file for depth in ("*", "*/*", "*/*/*") for file in path.glob(depth)]
    files = {file for file in found if file.name.endswith(_SUFFIXES) and file.is_file()}
    # Playing a compressed bag leaves each file there a second time, unpacked.
    files -= {file.with_name(f"{file.name}.zstd") for file in files}
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(12), str(file)))


class Bag:
    """One bag, or several that are read as one. `advance` is called with each count of bytes read."""

    def __init__(self, *paths: Path, advance: Callable[[int], None] = lambda _: None) -> None:
        self.path = paths[0]
        self._advance = advance
        self.files = list(dict.fromkeys(file for path in paths for file in bag_files(path)))
        self.topics: dict[str, str] = {}
        """The type of each topic that has been read so far."""
        self.notes: list[str] = []
        """Sentences that say what was skipped."""

    def __iter__(self) -> Iterator[Recorded]:
        """Yields the messages file by file, in the order in which they were written."""
        if not self.files:
            raise InputError(
                f"{self.path}: holds no bag. Name a bag's folder, or its .mcap, .db3 or .bag file."
            )
        for file in self.files:
            yield from self.read(file)
        if self.notes and not self.topics:
            fix = "Try `rosbag reindex`." if self.files[0].suffix == ".bag" else "Name another copy of it."
            raise InputError(f"{self.path}: {self.notes[0]} {fix}")

    def in_time_order(self) -> Iterator[Recorded]:
        return heapq.merge(
            *(self.read(file, by_time=True) for file in self.files), key=lambda each: each.nanoseconds
        )

    def read(self, file: Path, by_time: bool = False) -> Iterator[Recorded]:
        """The readers raise errors of many kinds on damage, so all are caught."""
        count = 0
        try:
            with _unpacked(file) as plain:
                for recorded in self._messages(plain, by_time):
                    if file.suffix != ".bag" and recorded.data.startswith(_ZSTD_MAGIC):
                        recorded = recorded._replace(data=_decompressed(recorded.data))
                    yield recorded
                    count += 1
        except Exception as error:
            outcome = f"only {count:,} of its messages" if count else "nothing in it"
            self.notes.append(
                f"{file.name} is damaged or cut off, and {outcome} could be read ({error!r:.80})."
            )

    def decoded(self, recorded: Recorded) -> Any:
        """Returns None, and adds a note, for a message that cannot be read."""
        try:
            return recorded.message
        except Exception:
            note = f"Messages on {recorded.topic} cannot be read, and were skipped."
            if note not in self.notes:
                self.notes.append(note)
            return None

    def holdings(self) -> str:
        return ", ".join(f"{topic} ({kind})" for topic, kind in sorted(self.topics.items())) or "nothing"

    def _messages(self, path: Path, by_time: bool) -> Iterator[Recorded]:
        if path.suffix == ".mcap" and not (by_time and _is_complete(path)):
            return self._streamed(path)
        if path.suffix == ".db3":
            return self._salvaged(path) if is_cut_off(path) else self._indexed_or_salvaged(path)
        return self._indexed(path)

    def _indexed_or_salvaged(self, path: Path) -> Iterator[Recorded]:
        """A power loss may also leave a file of full length whose last pages were never written."""
        reached = -1
        try:
            for recorded in self._indexed(path):
                reached = recorded.nanoseconds
                yield recorded
        except Exception:
            yield from (recorded for recorded in self._salvaged(path) if recorded.nanoseconds > reached)

    def _salvaged(self, path: Path) -> Iterator[Recorded]:
        """The rows of rosbag2's tables are told apart by their form."""
        store = get_typestore(Stores.LATEST)
        topics: dict[int, tuple[str, str]] = {}
        for number, values in surviving_rows(path):
            match values:
                case [None, str(topic), str(ros_type), "cdr", *_]:
                    topics[number] = (topic, ros_type)
                case [None, str(ros_type), "ros2msg", str(definition), *_]:
                    _register(store, ros_type, definition)
        seen = set()  # a page that is no longer in use may hold a row again
        for number, values in surviving_rows(path):
            match values:
                case [None, int(topic_id), int(time), bytes(data)] if (
                    topic_id in topics and number not in seen
                ):
                    seen.add(number)
                    topic, ros_type = topics[topic_id]
                    self.topics[topic] = ros_type
                    self._advance(len(data))
                    yield Recorded(topic, ros_type, time, data, store.deserialize_cdr)
        raise EOFError("it has no end")

    def _indexed(self, path: Path) -> Iterator[Recorded]:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            self.topics.update((each.topic, each.msgtype) for each in reader.connections)
            decode = reader.deserialize
            for connection, time, data in reader.messages():
                self._advance(len(data))
                yield Recorded(connection.topic, connection.msgtype, time, bytes(data), decode)

    def _streamed(self, path: Path) -> Iterator[Recorded]:
        """Reads from the start without the index, which is written last and so may be missing."""
        store = get_typestore(Stores.LATEST)
        position = 0
        schemas: dict[int, str] = {}
        channels: dict[int, tuple[str, str]] = {}
        with path.open("rb") as file:
            for record in _mcap_records(file):
                if isinstance(record, records.Message):
                    if (reached := file.tell()) > position:
                        self._advance(reached - position)
                        position = reached
                    topic, ros_type = channels[record.channel_id]
                    yield Recorded(topic, ros_type, record.log_time, record.data, store.deserialize_cdr)
                elif isinstance(record, records.Schema):
                    schemas[record.id] = record.name
                    if record.encoding == "ros2msg":
                        _register(store, record.name, record.data.decode(errors="replace"))
                elif isinstance(record, records.Channel):
                    ros_type = schemas.get(record.schema_id, "")
                    channels[record.id] = (record.topic, ros_type)
                    self.topics[record.topic] = ros_type


@contextmanager
def _unpacked(file: Path) -> Iterator[Path]:
    """The file as the readers need it: not compressed, and with what SQLite had only written ahead."""
    written_ahead = file.with_name(f"{file.name}-wal")
    if file.suffix == ".zstd":
        with TemporaryDirectory() as folder:
            plain = Path(folder, file.stem)
            with file.open("rb") as source, plain.open("wb") as target:
                zstandard.ZstdDecompressor().copy_stream(source, target)  # of a cut one, what there is
            yield plain
    elif written_ahead.is_file() and written_ahead.stat().st_size:
        with TemporaryDirectory() as folder:
            for part in (file, written_ahead):
                shutil.copyfile(part, Path(folder, part.name))
            with (
                suppress(sqlite3.DatabaseError),
                closing(sqlite3.connect(Path(folder, file.name))) as database,
            ):
                database.execute("PRAGMA wal_checkpoint")
            yield Path(folder, file.name)
    else:
        yield file


def _decompressed(data: bytes) -> bytes:
    return zstandard.ZstdDecompressor().decompressobj().decompress(data)


def _register(store: Typestore, ros_type: str, definition: str) -> None:
    if ros_type in store.types:
        return
    with suppress(Exception):  # the definition matters only if one of its messages is decoded
        found = get_types_from_msg(definition, ros_type)
        store.register({name: fields for name, fields in found.items() if name not in store.types})


def _is_complete(path: Path) -> bool:
    with path.open("rb") as file:
        magic = file.read(_MAGIC_BYTES)
        file.seek(-_MAGIC_BYTES, io.SEEK_END)
        return file.read() == magic


def _mcap_records(file: IO[bytes]) -> Iterator[Any]:
    """Yields every whole record, and raises EOFError at the end of a file that is cut off.

    The library alone drops a chunk that is cut off, and returns a cut message as if it were whole.
    """
    count, end = _whole_records(file, _MAGIC_BYTES)
    file.seek(0)
    for record in itertools.islice(StreamReader(file, emit_chunks=True).records, count):
        if isinstance(record, records.Chunk):
            yield from breakup_chunk(record)
        else:
            yield record
        if isinstance(record, records.Footer):
            return
    file.seek(end)
    header = file.read(_RECORD_HEADER.size)
    if len(header) == _RECORD_HEADER.size and header[0] == Opcode.CHUNK:
        yield from _records_of_cut_chunk(file)
    raise EOFError("it has no end")


def _whole_records(file: IO[bytes], offset: int) -> tuple[int, int]:
    """Returns how many whole records follow `offset`, and where the last of them ends."""
    size = file.seek(0, io.SEEK_END)
    count = 0
    while offset + _RECORD_HEADER.size <= size:
        file.seek(offset)
        _, length = _RECORD_HEADER.unpack(file.read(_RECORD_HEADER.size))
        end = offset + _RECORD_HEADER.size + length
        if end > size:
            break
        count += 1
        offset = end
    return count, offset


def _records_of_cut_chunk(file: IO[bytes]) -> Sequence[Any]:
    *_, name_length = _CHUNK_HEADER.unpack(file.read(_CHUNK_HEADER.size))
    compression = file.read(name_length)
    file.read(8)  # the length that the records would have had
    data = file.read()
    if compression == b"zstd":
        data = _decompressed(data)
    elif compression:
        return []
    _, end = _whole_records(io.BytesIO(data), 0)
    return breakup_chunk(records.Chunk("", data[:end], 0, 0, 0, end))
