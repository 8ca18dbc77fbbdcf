"""Time and memory of `dgbo run mpc_calibration`, from the command's start to its end."""

import os
import subprocess
import tempfile
import time

from benchmarks.runs import chosen, print_table
from dgbo_ros.objectives.process import python_command

RUNTIMES = {"embedded": [], "ros": ["--ros"]}


def measure(flags, seed):
    """Wall seconds, processor seconds of all processes, and the largest process's megabytes."""
    with tempfile.TemporaryDirectory() as out:
        arguments = ["run", "mpc_calibration", f"--seed={seed}", f"--out={out}", *flags]
        began = time.monotonic()
        process = subprocess.Popen(
            [*python_command("dgbo_ros.cli", "main"), *arguments], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"dgbo {' '.join(arguments)} failed")
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def worst(runtime, seeds):
    columns = zip(*(measure(RUNTIMES[runtime], seed) for seed in seeds), strict=True)
    return [runtime, *(f"{max(column):.0f}" for column in columns)]


if __name__ == "__main__":
    runtimes, seeds = chosen(__doc__, list(RUNTIMES))
    header = [f"Worst of {len(seeds)} seeds", "wall time, s", "processor time, s", "largest process, MB"]
    print_table(header, (worst(runtime, seeds) for runtime in runtimes))
