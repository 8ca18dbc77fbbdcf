"""One vehicle's journal and saved model. The records are a stored format: add to them, but change nothing."""

import json
import time
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.status import Status
from dgbo_ros.core.storage.files import replace_file
from dgbo_ros.core.storage.folder import first_change
from dgbo_ros.core.storage.journal import Entry, Journal, read_journal
from dgbo_ros.formation.control.controller import Controller
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.model_file import MODEL_FILE, as_data, as_text, from_data, read_model
from dgbo_ros.formation.dynamics.models import ModelData
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.trace import TraceRow
from dgbo_ros.formation.trace_codec import decode_row, encode_row
from dgbo_ros.formation.world.occupancy_map import map_as_data

TRAJECTORY_FILE = "trajectory.csv"
_FIRST_RECORD = "formation"
_BATCH = 10  # steps between two writes
_OTHERWISE = "choose another --out, or add --fresh."


@dataclass
class LastDrive:
    rows: list[TraceRow] = field(default_factory=list)
    finished: bool = False
    aborts: int = 0
    """In all drives."""
    missing: list[str] = field(default_factory=list)
    """The vehicles without which it has finished."""


def last_drive(entries: list[Entry]) -> LastDrive:
    rows: dict[int, TraceRow] = {}
    for entry in entries:
        if entry["kind"] == "drive":
            rows = {}
        rows.update((row.tick, row) for row in map(decode_row, entry.get("rows", ())))
    kinds = [entry["kind"] for entry in entries]
    missing = entries[-1].get("missing", []) if entries else []
    return LastDrive(list(rows.values()), kinds[-1:] == ["finished"], kinds.count("abort"), missing)


def left_behind(drives: dict[str, LastDrive]) -> list[str]:
    return sorted({name for drive in drives.values() for name in drive.missing})


def have_finished(drives: dict[str, LastDrive]) -> bool:
    missing = left_behind(drives)
    return all(drive.finished or name in missing for name, drive in drives.items())


def read_drives(setup: FormationSetup) -> dict[str, LastDrive]:
    return {name: last_drive(read_journal(setup.journal_path(name))) for name in setup.hosted}


def refuse_changes(setup: FormationSetup, journals: list[Path]) -> None:
    """Raises if a journal belongs to another study."""
    started = {path: entries[0] for path in journals if (entries := read_journal(path))}
    for path, first in started.items():
        if first["kind"] != _FIRST_RECORD:
            raise InputError(f"{path}: belongs to a study that is no formation. Keep that, {_OTHERWISE}")
    over = is_finished(setup)
    for path, first in started.items():
        shared = _shared(setup)
        if over:
            # The folders of real vehicles that have all finished may be put together, for the fleet's result.
            shared |= {key: first["shared"][key] for key in ("real vehicles", "real_time")}
        if change := first_change(first["shared"], shared, ""):
            raise InputError(
                f"{path}: this run was started with other settings: {change}. Undo that, {_OTHERWISE}"
            )


def start_journal(setup: FormationSetup, vehicle: str, model: ModelData) -> None:
    with closing(Journal(setup.journal_path(vehicle))) as journal:
        journal.append(
            {
                "kind": _FIRST_RECORD,
                "agent": vehicle,
                "shared": _shared(setup),
                "model": as_data(model),
                **_scenery(setup),
            }
        )


def _scenery(setup: FormationSetup) -> dict[str, Any]:
    """What the report draws, but the shared keys only name."""
    grid, waypoints = setup.study.grid, setup.study.waypoints
    own_route = None if waypoints is None else [waypoints.real.tolist(), waypoints.imag.tolist()]
    return {"map": map_as_data(grid) if grid else None, "own_route": own_route}


def _shared(setup: FormationSetup) -> dict[str, Any]:
    """In the types that the journal gives back."""
    own = {"model": setup.study.settings.model, "real vehicles": setup.robot is not None}
    return json.loads(json.dumps({**setup.study.shared, **own}))


def is_finished(setup: FormationSetup) -> bool:
    return have_finished(read_drives(setup))


class JournalStorage:
    """One vehicle's journal. Opening it starts a drive, or resumes one.

    A lock-step drive is computed anew, and so ends as an unbroken one would.
    In real time the vehicle keeps what it has learned, and only the rest of the experiment is driven.
    """

    def __init__(self, setup: FormationSetup, vehicle: str) -> None:
        path, settings = setup.journal_path(vehicle), setup.study.settings
        self.key = setup.key
        if not read_journal(path):
            raise InputError(f"{path}: this run has not been prepared. Start it with `dgbo run`.")
        self._journal, self._model_path = Journal(path), path.with_name(MODEL_FILE)
        try:
            entries = self._journal.entries
            model_data, steps = from_data(entries[0]["model"], path), 0
            if settings.real_time and self._model_path.exists():
                driven = [decode_row(entry["rows"][-1]).step for entry in entries if entry["kind"] == "steps"]
                model_data = read_model(self._model_path)
                steps = min(max(driven, default=0), settings.algorithm.experiment_steps)
            self.runner = StepRunner(Controller(setup.study, vehicle, model_data, steps))
            self._journal.append({"kind": "drive"})
        except BaseException:
            self._journal.close()
            raise
        self._rows: list[TraceRow] = []
        self._saved = ""

    @property
    def status(self) -> Status:
        controller, finished = self.runner.controller, self.runner.finished
        steps = controller.study.schedule.steps
        done = steps if finished else min(controller.progress.step, steps - 1)
        return Status(controller.vehicle, "finished" if finished else "driving", done, done, 0, steps, "")

    def add(self, row: TraceRow) -> None:
        self._rows.append(row)
        if len(self._rows) == _BATCH:
            self._write()

    def record_abort(self, reason: str) -> None:
        step = self.runner.controller.progress.step
        self._journal.append({"kind": "abort", "step": step, "reason": reason, "at": round(time.time(), 3)})

    def close(self) -> None:
        with closing(self._journal):
            self._write()
            if self.runner.finished:
                missing = self.runner.controller.timekeeper.missing
                self._journal.append({"kind": "finished", **({"missing": missing} if missing else {})})

    def _write(self) -> None:
        if (model := as_text(self.runner.controller.model.model_data)) != self._saved:
            replace_file(self._model_path, model, private=True)
            self._saved = model
        if self._rows:
            self._journal.append({"kind": "steps", "rows": [encode_row(row) for row in self._rows]})
            self._rows = []
