"""`dgbo learn` on real logs: `python -m benchmarks.learning_logs LOG.csv [OTHER_LOG ...]`.

The first is also repeated to a million rows, for which the time must be its first column.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.runs import print_table, resources_used
from dgbo_ros.core.recording.bags import is_bag
from dgbo_ros.formation.dynamics.models import BodyModel
from dgbo_ros.formation.learning.bag_log import read_bag_log
from dgbo_ros.formation.learning.condensing import nominal_motion
from dgbo_ros.formation.learning.csv_log import read_csv_log
from dgbo_ros.formation.learning.differential import in_step_with_poses
from dgbo_ros.formation.learning.fitting import LONG_SPAN, learn
from dgbo_ros.formation.learning.log import Log, Signal
from dgbo_ros.formation.learning.periods import periods_at
from dgbo_ros.formation.learning.scoring import Stretches
from dgbo_ros.formation.learning.settings import LearnSettings


def lengthen(log: Path, longer: Path, rows: int) -> None:
    header, *lines = log.read_text().splitlines()
    cells = [line.split(",", 1) for line in lines]
    span = float(cells[-1][0]) - float(cells[0][0]) + 5
    with longer.open("w") as file:
        print(header, file=file)
        for row in range(rows):
            lap, (stamp, rest) = row // len(cells), cells[row % len(cells)]
            print(f"{float(stamp) + lap * span:.6f},{rest}", file=file)


def until(log: Log, end: float) -> Log:
    signals = {
        name: Signal(signal.times[signal.times < end], signal.values[signal.times < end])
        for name, signal in log.signals.items()
    }
    return replace(log, signals=signals)


def on_unseen_driving(log: Log) -> tuple[list[float], list[float]]:
    """The errors of the model and its baseline in the last quarter of a drive, which `learn` is not given."""
    settings = LearnSettings()
    times = log.signals["x"].times
    moving = times[periods_at(log, times, settings).moving]
    end = np.quantile(moving, 0.75)
    model, result = learn(until(log, end), settings)
    settings = LearnSettings(kinematics=result["kinematics"])
    if settings.kinematics == "differential":
        log = in_step_with_poses(log, moving[moving < end], settings)
    stretches = Stretches(log, moving[moving >= end], round(LONG_SPAN / settings.period), settings)
    predictors = BodyModel(model).motion, partial(nominal_motion, model.kinematics, model.period)
    learned, baseline = (list(stretches.errors_of(stretches.predicted_by(each))) for each in predictors)
    return learned, baseline


def rows(path: Path) -> Iterator[list[str]]:
    log = (read_bag_log if is_bag(path) else read_csv_log)(path, LearnSettings())
    _, result = learn(log, LearnSettings())
    errors = {
        "as reported": (result["rmse_2s"].values(), result["nominal_rmse_2s"].values()),
        "unseen": on_unseen_driving(log),
    }
    for name, pair in errors.items():
        yield [f"`{path.name}`, {name}", *(f"{a:.4f} / {b:.4f}" for a, b in zip(*pair, strict=True))]


def main(logs: list[Path]) -> None:
    print_table(
        ["RMS error over 2 s, saved model / baseline", "x, m", "y, m", "heading, rad"],
        (row for log in logs for row in rows(log)),
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lengthen(logs[0], folder / "long.csv", 1_000_000)
        seconds, megabytes = resources_used("learn", folder / "long.csv", "--out", folder / "long")
    print(f"\nA log of a million rows takes {seconds:.0f} s of processor time and {megabytes:.0f} MB.")


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
