"""Time and memory of `dgbo run`, from the command's start to its end."""

import os
import subprocess
import tempfile
import time

from benchmarks.runs import chosen, print_table
from dgbo_ros.core.process import python_command

RUNS = {"embedded": ["mpc_calibration"], "ros": ["mpc_calibration", "--ros"], "peaks_p5": ["peaks_p5"]}


def measure(run, seed):
    """Wall seconds, processor seconds of all processes, and the largest process's megabytes."""
    with tempfile.TemporaryDirectory() as out:
        arguments = ["run", *run, f"--seed={seed}", f"--out={out}"]
        began = time.monotonic()
        process = subprocess.Popen(
            [*python_command("dgbo_ros.cli", "main"), *arguments], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"dgbo {' '.join(arguments)} failed")
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def worst(name, seeds):
    columns = zip(*(measure(RUNS[name], seed) for seed in seeds), strict=True)
    return [name, *(f"{max(column):.0f}" for column in columns)]


if __name__ == "__main__":
    names, seeds = chosen(__doc__, list(RUNS))
    header = [f"Worst of {len(seeds)} seeds", "wall time, s", "processor time, s", "largest process, MB"]
    print_table(header, (worst(name, seeds) for name in names))
