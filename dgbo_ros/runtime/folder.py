"""A run's output folder, before the agents start."""

import itertools
from pathlib import Path

from dgbo_ros.objectives.objective import Objective
from dgbo_ros.runtime.files import writing
from dgbo_ros.runtime.journal import lock, read_journal
from dgbo_ros.runtime.logbook import refuse_changes
from dgbo_ros.runtime.records import start_entry, understand
from dgbo_ros.runtime.run_setup import Setup
from dgbo_ros.study.errors import InputError

RUN_FILES = ("result.json", "run.png")


def prepare_folder(setup: Setup, objectives: dict[str, Objective], fresh: bool) -> Path | None:
    """Checks that the folder is free and can be resumed. If `fresh`, moves its run to the path returned."""
    out = setup.out
    if any(path.is_file() for path in (out, *out.parents)):
        raise InputError(f"{out}: cannot be a folder, since a file is in its way. Choose another --out.")
    journals = sorted(out.glob("*/journal.jsonl"))
    for path in journals:
        with writing(path), path.open("rb") as file:
            lock(file.fileno(), path)
    if fresh:
        return _move_aside(out, [path.parent for path in journals]) if journals else None
    for path in journals:
        agent, past = path.parent.name, understand(read_journal(path), path)
        description = objectives[agent].description if agent in objectives else {}
        refuse_changes(past, start_entry(agent, setup.shared, description), setup)
    return None


def _move_aside(out: Path, agent_folders: list[Path]) -> Path:
    """Moves only what a run made: the folder may also hold the user's own files."""
    out = out.resolve()
    aside = next(path for n in itertools.count(1) if not (path := out.with_name(f"{out.name}.{n}")).exists())
    with writing(aside):
        aside.mkdir()
        for path in [*agent_folders, *(out / name for name in RUN_FILES)]:
            if path.exists():
                path.rename(aside / path.name)
    return aside
