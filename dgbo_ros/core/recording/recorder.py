"""Writes a rosbag2 bag, in MCAP."""

import itertools
import sys
import threading
import time
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer

from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.recording.types import typestore
from dgbo_ros.core.storage.files import writing

BAG, PARTS = "bag", "bag.parts"
_FLUSH = 1.0  # s


def free_path(folder: Path, name: str = BAG) -> Path:
    """Each start of a run gets a bag of its own. No agent's name has a dot or a hyphen."""
    return next(path for n in itertools.count(1) if not (path := folder / f"{name}-{n}").exists())


class Recorder:
    """Safe from any thread. If the bag cannot be written, it says so once, and the run goes on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connections: dict[tuple[str, str], Any] = {}
        self._lock, self._flushed_at = threading.Lock(), time.monotonic()
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._writer: Any = Writer(
                path, version=8, storage_plugin=StoragePlugin.MCAP
            )  # the older metadata
            self._writer.open()

    @property
    def is_whole(self) -> bool:
        return self._writer is not None

    def __call__(self, recorded: Recorded) -> None:
        with self._lock:
            if not (writer := self._writer):
                return
            try:
                if (key := (recorded.topic, recorded.type)) not in self._connections:
                    self._connections[key] = writer.add_connection(*key, typestore=typestore())
                writer.write(self._connections[key], recorded.nanoseconds, recorded.data)
                # The writer would hold a megabyte back, which a crash would lose.
                if time.monotonic() - self._flushed_at > _FLUSH and writer.storage.chunk.bio.tell():
                    writer.storage.close_chunk()
                    writer.storage.bio.flush()
                    self._flushed_at = time.monotonic()
            except OSError as error:
                self._give_up(error)

    def close(self) -> None:
        with self._lock:
            try:
                if self._writer:
                    self._writer.close()
            except OSError as error:
                self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self._writer = None
        print(f"dgbo: warning: {self.path} ends here ({error.strerror}). The run goes on.", file=sys.stderr)
