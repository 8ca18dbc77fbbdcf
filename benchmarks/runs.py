"""Running a study as a user would, scoring its answer, and printing tables."""

import argparse
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dgbo_ros.core.config.document import StudySource
from dgbo_ros.core.run import Runtime, open_run
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.objectives.evaluator import Evaluator
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.parameters import Setting

DOCS = Path(__file__).parents[1] / "docs"


def chosen(description: str, names: Sequence[str], seeds: int = 10) -> tuple[list[str], range]:
    """The parts of a benchmark, and the seeds, that the command line asks for."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(names)} (default: all)")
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


def summed_cost(setup: TuningSetup, setting: Setting) -> float:
    """What `dgbo evaluate` prints as the sum."""
    return sum(setup.check_agent(agent).objective.run(setting).cost for agent in setup.study.agents)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is ready."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def evaluators_of(setup: TuningSetup) -> dict[str, Evaluator]:
    return {member: setup.check_agent(member) for member in setup.members}
