"""Reports on a bag of 1 GB, all of it odometry: `python -m benchmarks.big_bag`."""

import math
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.recorder import Recorder
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.robot.codec import odometry_fields
from dgbo_ros.robot.conversions import Twist, quaternion_of


def write(path, size):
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


def main():
    with tempfile.TemporaryDirectory() as folder:
        bag, page = Path(folder, "bag"), Path(folder, "report.html")
        write(bag, 10**9)
        began = time.monotonic()
        subprocess.run([f"{sys.prefix}/bin/dgbo", "report", bag, "--out", page], check=True)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
        size = (bag / "bag.mcap").stat().st_size / 1e9
        print(
            f"{size:.2f} GB in {time.monotonic() - began:.0f} s and {peak:.0f} MB; "
            f"the page has {page.stat().st_size / 1e6:.1f} MB."
        )


if __name__ == "__main__":
    main()
