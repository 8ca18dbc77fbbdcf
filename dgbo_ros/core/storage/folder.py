"""A run's output folder, before the agents start."""

import itertools
from pathlib import Path

from dgbo_ros.core.storage.files import require_folder, writing
from dgbo_ros.core.storage.journal import JOURNAL_FILE, lock, read_journal
from dgbo_ros.tuning.agent.state import start_entry, understand
from dgbo_ros.tuning.agent.storage import refuse_changes
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.setup import Setup

RUN_FILES = ("result.json", "run.png", "report.html", "bag-[0-9]*", "bag.parts")


def prepare_folder(setup: Setup, objectives: dict[str, Objective], fresh: bool) -> Path | None:
    """Checks that the folder is free and can be resumed. If `fresh`, moves its run to the path returned."""
    journals = free_journals(setup.out, setup.study.robot)
    if fresh:
        return move_aside(setup.out, journals)
    for path in journals:
        agent, past = path.parent.name, understand(read_journal(path), path)
        description = objectives[agent].description if agent in objectives else {}
        refuse_changes(past, start_entry(agent, setup.shared, description), setup)
    return None


def free_journals(out: Path, robot: str | None) -> list[Path]:
    """The journals of an earlier run. Raises if a run still holds one, or if `out` cannot be a folder."""
    require_folder(out)
    journals = sorted(out.glob(f"{robot or '*'}/{JOURNAL_FILE}"))
    for path in journals:
        with writing(path), path.open("rb") as file:
            lock(file.fileno(), path)
    return journals


def move_aside(out: Path, journals: list[Path]) -> Path | None:
    """Moves only what a run made: the folder may also hold the user's own files."""
    if not journals:
        return None
    out = out.resolve()
    aside = next(path for n in itertools.count(1) if not (path := out.with_name(f"{out.name}.{n}")).exists())
    with writing(aside):
        aside.mkdir()
        for path in [
            *(journal.parent for journal in journals),
            *(path for name in RUN_FILES for path in out.glob(name)),
        ]:
            if path.exists():
                path.rename(aside / path.name)
    return aside
