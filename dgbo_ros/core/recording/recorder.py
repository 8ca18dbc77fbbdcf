"""Writes a rosbag2 bag in MCAP. Only its owner can read it, since it can hold settings and costs."""

import itertools
import os
import sys
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

import yaml
from mcap.writer import CompressionType, Writer

from dgbo_ros.core.errors import RunError
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.recording.topics import KEPT, KEPT_MESSAGES
from dgbo_ros.core.recording.types import typestore
from dgbo_ros.core.storage.files import replace_file, writing

BAG = "bag"
PARTS = "bag.parts"
_FLUSH_PERIOD = 1.0  # s
_METADATA_VERSION = 8  # version 9 changed the form of the QoS profiles, which older tools cannot read

_NO_LIMIT = {"sec": 0, "nsec": 0}
_KEPT_QOS = {
    "history": 1,  # keep last
    "depth": KEPT_MESSAGES,
    "reliability": 1,  # reliable
    "durability": 1,  # transient local
    "deadline": dict(_NO_LIMIT),
    "lifespan": dict(_NO_LIMIT),
    "liveliness": 1,  # automatic
    "liveliness_lease_duration": dict(_NO_LIMIT),
    "avoid_ros_namespace_conventions": False,
}


def _offered_qos(topic: str) -> str:
    """Without one, `ros2 bag play` publishes volatile messages, which the live view would not get."""
    return yaml.safe_dump([_KEPT_QOS]) if topic.rpartition("/")[2] in KEPT else ""


def free_path(folder: Path, name: str = BAG) -> Path:
    """Each start of a run gets a bag of its own. No agent's name has a dot or a hyphen."""
    candidates = (folder / f"{name}-{number}" for number in itertools.count(1))
    return next(path for path in candidates if not path.exists())


class Recorder:
    """A sink of the event stream. If the bag cannot be written, it says so once and the run goes on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_whole = True
        """Whether every message so far has been written."""
        self._file_name = f"{path.name}_0.mcap"  # `ros2 bag reindex` finds only numbered files
        self._schemas: dict[str, int] = {}
        self._channels: dict[tuple[str, str], int] = {}
        self._counts = Counter[tuple[str, str]]()
        self._first_time = 2**63 - 1
        self._last_time = 0
        self._lock = threading.Lock()
        self._closed = threading.Event()
        with writing(path):
            path.mkdir(mode=0o700, parents=True)
            descriptor = os.open(path / self._file_name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            self._file = os.fdopen(descriptor, "wb")
            self._writer = Writer(self._file, compression=CompressionType.NONE)
            self._writer.start(profile="ros2")
        threading.Thread(target=self._flush_regularly, name="recorder", daemon=True).start()

    def __call__(self, recorded: Recorded) -> None:
        self._try(lambda: self._add(recorded))

    def close(self) -> None:
        self._try(self._finish)
        self._closed.set()
        with suppress(OSError):  # what is left in the buffer after a failure cannot be written either
            self._file.close()

    def _flush_regularly(self) -> None:
        """The writer holds up to a megabyte back, which a crash would lose."""
        while not self._closed.wait(_FLUSH_PERIOD):
            self._try(self._writer.flush)

    def _try(self, write: Callable[[], None]) -> None:
        with self._lock:
            if self._closed.is_set() or not self.is_whole:
                return
            try:
                write()
            except (OSError, RunError) as error:
                self.is_whole = False
                cause = error.strerror if isinstance(error, OSError) else "it has no metadata.yaml"
                print(f"dgbo: warning: {self.path} ends here ({cause}). The run goes on.", file=sys.stderr)

    def _add(self, recorded: Recorded) -> None:
        key = (recorded.topic, recorded.type)
        if key not in self._channels:
            schema = self._schema_id(recorded.type)
            self._channels[key] = self._writer.register_channel(
                recorded.topic, "cdr", schema, {"offered_qos_profiles": _offered_qos(recorded.topic)}
            )
        time = recorded.nanoseconds
        self._writer.add_message(self._channels[key], log_time=time, data=recorded.data, publish_time=time)
        self._counts[key] += 1
        self._first_time = min(self._first_time, time)
        self._last_time = max(self._last_time, time)

    def _schema_id(self, ros_type: str) -> int:
        if ros_type not in self._schemas:
            definition, _ = typestore().generate_msgdef(ros_type, ros_version=2)
            self._schemas[ros_type] = self._writer.register_schema(ros_type, "ros2msg", definition.encode())
        return self._schemas[ros_type]

    def _finish(self) -> None:
        self._writer.finish()
        self._file.flush()
        os.fsync(self._file)  # a merged bag must be on disk before its parts are removed
        replace_file(self.path / "metadata.yaml", self._metadata(), private=True)
        self._closed.set()

    def _metadata(self) -> str:
        start = min(self._first_time, self._last_time)
        span = {
            "duration": {"nanoseconds": self._last_time - start},
            "starting_time": {"nanoseconds_since_epoch": start},
            "message_count": self._counts.total(),
        }
        topics = [
            {
                "message_count": count,
                "topic_metadata": {
                    "name": topic,
                    "type": ros_type,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": _offered_qos(topic),
                    "type_description_hash": typestore().hash_rihs01(ros_type),
                },
            }
            for (topic, ros_type), count in self._counts.items()
        ]
        information = {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **span,
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file_name],
            "files": [{"path": self._file_name, **deepcopy(span)}],  # a copy, or YAML would write an alias
            "custom_data": None,
            "ros_distro": "",
        }
        return yaml.safe_dump({"rosbag2_bagfile_information": information})
