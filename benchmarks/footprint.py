"""Processor time and memory of whole commands: `python -m benchmarks.footprint`."""

import math
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.runs import chosen, print_table, resources_used
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.recorder import Recorder
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.robot.codec import odometry_fields
from dgbo_ros.robot.conversions import Twist, quaternion_of


def write_odometry_bag(path, size):
    lap = []
    stream = EventStream([lap.append])
    for tick in range(2000):
        angle = tick / 2000 * math.tau
        fields = odometry_fields(
            0, ("map", "base"), math.cos(angle), math.sin(angle), quaternion_of(angle), Twist(1.0, 1.0)
        )
        stream.record(f"car_{tick % 4}", topics.ODOMETRY, topics.ODOMETRY_TYPE, fields, 0)
    with closing(Recorder(path)) as recorder:
        for count in range(size // len(lap[0].data)):
            recorder(lap[count % len(lap)]._replace(nanoseconds=count * 5_000_000))


def row(command, *arguments):
    seconds, megabytes = resources_used(*arguments)
    return command, f"{seconds:.2g}" if seconds < 10 else f"{seconds:.0f}", f"{megabytes:.0f}"


def rows(parts, folder):
    def run(name, *arguments):
        return row(f"`dgbo run {' '.join(arguments)}`", "run", *arguments, "--out", folder / name)

    if "embedded" in parts:
        yield run("mpc", "mpc_calibration")
        yield run("peaks", "peaks_p5")
    if "ros" in parts:
        yield run("ros", "mpc_calibration", "--ros")
    if "report" in parts:
        write_odometry_bag(folder / "bag", 10**9)
        yield row(
            "`dgbo report` on 1 GB of odometry", "report", folder / "bag", "--out", folder / "page.html"
        )


if __name__ == "__main__":
    parts, _ = chosen(__doc__, ["embedded", "ros", "report"])
    with tempfile.TemporaryDirectory() as name:
        print_table(["Command", "processor time, s", "largest process, MB"], rows(parts, Path(name)))
