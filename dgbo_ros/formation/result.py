"""A formation's `result.json` and each vehicle's `trajectory.csv`, put together from the journals."""

import math

from dgbo_ros.core.storage.files import replace_file, save_result
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.storage import TRAJECTORY_FILE, LastDrive, read_drives
from dgbo_ros.formation.study.schedule import STEADY
from dgbo_ros.formation.trace import errors_of
from dgbo_ros.formation.trace_codec import trajectory_csv


def write_result(setup: FormationSetup) -> Result:
    drives = read_drives(setup)
    traces = {name: drive.rows for name, drive in drives.items()}
    result = Result(
        format=RESULT_FORMAT,
        status="finished" if all(drive.finished for drive in drives.values()) else "interrupted",
        **errors_of(setup.study, traces).figures(),
        leader=setup.study.leader,
        agents={name: _summarise(drive) for name, drive in drives.items()},
    )
    first = min((rows[0].tick for rows in traces.values() if rows), default=0)
    for name, rows in traces.items():
        table = trajectory_csv(rows, first, setup.study.settings.period)
        replace_file(setup.out / name / TRAJECTORY_FILE, table, private=True)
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
