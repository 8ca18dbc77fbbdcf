"""Running a study as a user would, scoring its answer, and printing tables."""

import argparse
import math
import os
import statistics
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.config.document import StudySource
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.core.process import python_command
from dgbo_ros.core.run import Runtime, open_run
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.result import write_result
from dgbo_ros.tuning.setup import TuningSetup, load_setup
from dgbo_ros.tuning.study.parameters import Setting

DOCS = Path(__file__).parents[1] / "docs"


def chosen(description: str, names: Sequence[str], seeds: int = 10) -> tuple[list[str], range]:
    """The parts of a benchmark, and the seeds, that the command line asks for."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"of these, all by default: {', '.join(names) or 'none'}")
    parser.add_argument("--seeds", type=int, default=seeds)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(names):
        parser.error(f"unknown: {', '.join(unknown)}")
    return arguments.parts or list(names), range(arguments.seeds)


@contextmanager
def finished_run(
    study: StudySource, seed: int, overrides: Sequence[str] = ()
) -> Iterator[tuple[TuningSetup, Result]]:
    """The run's folder, `setup.out`, lasts as long as the block."""
    with tempfile.TemporaryDirectory() as out:
        run = open_run(study, overrides, seed, out)
        run.prepare(fresh=False, runtime=Runtime())
        yield run.setup, run.complete(run.run)


def result_on_a_virtual_clock(study: StudySource, seed: int, faults: Faults | None = None) -> Result:
    """Waiting for a robot then takes no real time."""
    with tempfile.TemporaryDirectory() as out, one_blas_thread():
        setup = load_setup(study, seed=seed, out=Path(out))
        EmbeddedFleet(setup, evaluators_of(setup), faults=faults or Faults()).run()
        return write_result(setup)


def resources_used(*arguments: object) -> tuple[float, float]:
    """Runs `dgbo`. Returns the processor seconds of all its processes, and the largest one's megabytes."""
    command = [*python_command("dgbo_ros.cli", "main"), *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"dgbo {' '.join(map(str, arguments))} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def summed_cost(setup: TuningSetup, setting: Setting | None) -> float:
    """What `dgbo evaluate` prints as the sum. A run without an answer scores infinity."""
    if setting is None:
        return math.inf
    return sum(setup.check_agent(agent).objective.run(setting).cost for agent in setup.study.agents)


def label(method: str) -> str:
    """How a table names a method that the command line gives as `d-glis:paper`."""
    name, _, variant = method.partition(":")
    if name == "random":
        return "random search"
    variant = "`variant: paper`" if variant == "paper" else variant
    return f"`{name}`, {variant}" if variant else f"`{name}`"


def median_and_worst(values: Sequence[float], style: str = ".2g") -> str:
    return f"{statistics.median(values):{style}} / {max(values):{style}}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is ready."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def evaluators_of(setup: TuningSetup) -> dict[str, Evaluator]:
    return {member: setup.check_agent(member) for member in setup.members}
