"""`dgbo learn` on a log, and on that log repeated to a million rows.

Run with `python -m benchmarks.learning_logs LOG.csv`. The time must be the log's first column.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.runs import print_table
from dgbo_ros.core.process import python_command


def learned(log: Path, out: Path) -> tuple[dict, float, float]:
    """The result, the seconds and the peak memory in MB."""
    started = time.perf_counter()
    command = [*python_command("dgbo_ros.cli", "main"), "learn", str(log), "--out", str(out)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    usage = os.wait4(child.pid, 0)[2]
    return (
        json.loads((out / "result.json").read_text()),
        time.perf_counter() - started,
        usage.ru_maxrss / 1000,
    )


def lengthen(log: Path, longer: Path, rows: int) -> None:
    header, *lines = log.read_text().splitlines()
    cells = [line.split(",", 1) for line in lines]
    span = float(cells[-1][0]) - float(cells[0][0]) + 5
    with longer.open("w") as file:
        print(header, file=file)
        for row in range(rows):
            lap, (stamp, rest) = row // len(cells), cells[row % len(cells)]
            print(f"{float(stamp) + lap * span:.6f},{rest}", file=file)


def main(log: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        result, *_ = learned(log, out / "short")
        lengthen(log, out / "long.csv", 1_000_000)
        _, seconds, megabytes = learned(out / "long.csv", out / "long")
    errors = {key: result[key] for key in ("rmse", "nominal_rmse", "rmse_2s", "nominal_rmse_2s")}
    print_table(
        ["", "x (m)", "y (m)", "position (m)", "heading (rad)"],
        (
            [key, *(f"{each:.4f}" for each in (e["x"], e["y"], math.hypot(e["x"], e["y"]), e["heading"]))]
            for key, e in errors.items()
        ),
    )
    print(f"\nA million rows: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
