"""A formation run from start to result, in either runtime."""

import contextlib
import csv
import io
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from dgbo_ros.core.storage.files import replace_file, save_result
from dgbo_ros.core.storage.journal import read_journal
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.simulation.lock_step import in_lock_step
from dgbo_ros.formation.simulation.virtual_time import in_virtual_time
from dgbo_ros.formation.storage import LastDrive, Logbook, is_finished, last_drive, prepare_formation
from dgbo_ros.formation.study.schedule import STEADY
from dgbo_ros.formation.trace import Row, errors_of
from dgbo_ros.tuning.embedded import Observer
from dgbo_ros.tuning.running import one_blas_thread, reported

if TYPE_CHECKING:
    from dgbo_ros.formation.recording import FormationWitness


def run_formation(setup: FormationSetup, fresh: bool) -> Result:
    prepare_formation(setup, fresh)
    return drive_to_result(setup, lambda: drive_embedded(setup))


def drive_embedded(
    setup: FormationSetup, observe: Observer | None = None, witness: "FormationWitness | None" = None
) -> None:
    settings = setup.mission.settings
    with one_blas_thread(), contextlib.ExitStack() as stack:
        logbooks = {
            name: stack.enter_context(contextlib.closing(Logbook(setup, name))) for name in setup.members
        }
        pilots = {name: logbook.pilot for name, logbook in logbooks.items()}
        for pilot in pilots.values():
            pilot.onlooker = witness
        for name, row in in_virtual_time(pilots, settings) if settings.real_time else in_lock_step(pilots):
            logbooks[name].add(row)
            if witness:
                witness.decided(pilots[name], logbooks[name].status)
            if observe:
                observe(logbooks[name].status)


def drive_to_result(setup: FormationSetup, drive: Callable[[], None]) -> Result:
    """A finished run is not driven again."""
    return reported(lambda: None if is_finished(setup) else drive(), lambda: write_formation_result(setup))


def read_drives(setup: FormationSetup) -> dict[str, LastDrive]:
    return {name: last_drive(read_journal(setup.journal_path(name))) for name in setup.hosted}


def write_formation_result(setup: FormationSetup) -> Result:
    drives = read_drives(setup)
    traces = {name: drive.rows for name, drive in drives.items()}
    result = Result(
        format=RESULT_FORMAT,
        status="finished" if all(drive.finished for drive in drives.values()) else "interrupted",
        **errors_of(setup.mission, traces).figures(),
        leader=setup.mission.leader,
        agents={name: _summarise(drive) for name, drive in drives.items()},
    )
    first = min((rows[0].tick for rows in traces.values() if rows), default=0)
    for name, rows in traces.items():
        replace_file(setup.out / name / "trajectory.csv", _as_csv(rows, first, setup.mission.settings.period))
    save_result(setup.out, result)
    return result


def _summarise(drive: LastDrive) -> dict[str, float | None]:
    rows = drive.rows
    astray = [math.hypot(row.x - row.slot_x, row.y - row.slot_y) for row in rows if row.phase == STEADY]
    return {
        "steps": len(rows),
        "slot_error_m": max(astray, default=None),
        "halted_steps": sum(row.halted for row in rows),
        "solver_failures": sum(row.solver_failures for row in rows),
        "aborted": drive.aborts,
    }


def _as_csv(rows: list[Row], first_tick: int, period: float) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("time", *Row._fields[1:]))
    writer.writerows((round((row.tick - first_tick) * period, 6), *row[1:]) for row in rows)
    return text.getvalue()
