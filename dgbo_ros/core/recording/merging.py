"""Joins the bags of a simulation's processes into one."""

import shutil
from contextlib import closing
from pathlib import Path

from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.recording.recorder import PARTS, Recorder, free_path


def merge_parts(out: Path) -> None:
    """The parts stay unless all of them are in the new bag."""
    if not (out / PARTS).is_dir():
        return
    parts = Bag(out / PARTS)
    with closing(Recorder(free_path(out))) as recorder:
        for recorded in parts.in_time_order():
            recorder(recorded)
    if recorder.is_whole:
        shutil.rmtree(out / PARTS)
