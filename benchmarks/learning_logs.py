"""`dgbo learn` on real logs: `python -m benchmarks.learning_logs LOG.csv [OTHER_LOG ...]`.

The first is also repeated to a million rows, for which the time must be its first column.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

from benchmarks.runs import print_table, resources_used


def lengthen(log: Path, longer: Path, rows: int) -> None:
    header, *lines = log.read_text().splitlines()
    cells = [line.split(",", 1) for line in lines]
    span = float(cells[-1][0]) - float(cells[0][0]) + 5
    with longer.open("w") as file:
        print(header, file=file)
        for row in range(rows):
            lap, (stamp, rest) = row // len(cells), cells[row % len(cells)]
            print(f"{float(stamp) + lap * span:.6f},{rest}", file=file)


def rows(log: Path, out: Path):
    resources_used("learn", log, "--out", out)
    result = json.loads((out / "result.json").read_text())
    for horizon, key in (("0.2 s", "rmse"), ("2 s", "rmse_2s")):
        errors = result[key], result[f"nominal_{key}"]
        positions = (f"{math.hypot(each['x'], each['y']):.4f}" for each in errors)
        yield f"`{log.name}`, over {horizon}", *positions, *(f"{each['heading']:.4f}" for each in errors)


def main(logs: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(
            ["RMS error", "position, m: saved model", "bicycle", "heading, rad: saved model", "bicycle"],
            (row for index, log in enumerate(logs) for row in rows(log, folder / str(index))),
        )
        lengthen(logs[0], folder / "long.csv", 1_000_000)
        seconds, megabytes = resources_used("learn", folder / "long.csv", "--out", folder / "long")
    print(f"\nA log of a million rows takes {seconds:.0f} s of processor time and {megabytes:.0f} MB.")


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
