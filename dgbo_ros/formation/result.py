"""A formation's `result.json` and each vehicle's `trajectory.csv`, put together from the journals."""

import math

from dgbo_ros.core.storage.files import replace_file, save_result
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.storage import TRAJECTORY_FILE, LastDrive, have_finished, left_behind, read_drives
from dgbo_ros.formation.study.schedule import STEADY, STOPPING
from dgbo_ros.formation.study.settings import ASTRAY
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.formation.trace import TraceRow, TrackingErrors, errors_of
from dgbo_ros.formation.trace_codec import trajectory_csv
from dgbo_ros.formation.world.geometry import near


def write_result(setup: FormationSetup) -> Result:
    drives = read_drives(setup)
    traces = {name: drive.rows for name, drive in drives.items()}
    figures = fleet_errors(setup.study, drives).figures()
    failure = _why_incomplete(setup.study, drives, figures["min_clearance_m"])
    result = Result(
        format=RESULT_FORMAT,
        status="finished" if have_finished(drives) else "interrupted",
        completed=failure is None,
        message=failure,
        missing=left_behind(drives),
        **figures,
        leader=setup.study.leader,
        agents={name: _summarise(drive) for name, drive in drives.items()},
    )
    first = min((rows[0].tick for rows in traces.values() if rows), default=0)
    for name, rows in traces.items():
        table = trajectory_csv(rows, first, setup.study.settings.period)
        replace_file(setup.out / name / TRAJECTORY_FILE, table, private=True)
    save_result(setup.out, result)
    return result


def fleet_errors(study: FormationStudy, drives: dict[str, LastDrive]) -> TrackingErrors:
    """A vehicle that was left behind, and whose journal ends early, counts as standing where it ends."""
    traces = {name: drive.rows for name, drive in drives.items()}
    end = max((rows[-1].tick for rows in traces.values() if rows), default=0)
    for name in left_behind(drives):
        if rows := traces.get(name):
            traces[name] = rows + [rows[-1]._replace(tick=tick) for tick in range(rows[-1].tick + 1, end + 1)]
    return errors_of(study, traces, left_behind(drives))


def _why_incomplete(
    study: FormationStudy, drives: dict[str, LastDrive], clearance: float | None
) -> str | None:
    if not have_finished(drives):
        return "The run was interrupted before the end of the route."
    missing = left_behind(drives)
    last = {name: drive.rows[-1] for name, drive in drives.items() if drive.rows and name not in missing}
    if not last:
        return "The others went on without this vehicle."
    name, row = max(last.items(), key=lambda pair: _stray(pair[1]))
    place = near(complex(row.x, row.y))
    if _stray(row) > ASTRAY:
        return f"{name} could not go on {place}, and stopped {_stray(row):.1f} m from its slot."
    if row.phase != STOPPING:
        return f"The fleet stopped {place}, since one of its vehicles could not go on."
    if clearance is not None and clearance < study.settings.radius:
        return f"A vehicle came within {clearance:.2f} m of an obstacle, which is less than its radius."
    return None


def _stray(row: TraceRow) -> float:
    return math.hypot(row.x - row.slot_x, row.y - row.slot_y)


def _summarise(drive: LastDrive) -> dict[str, float | None]:
    rows = drive.rows
    astray = [_stray(row) for row in rows if row.phase == STEADY]
    return {
        "steps": len(rows),
        "slot_error_m": max(astray, default=None),
        "halted_steps": sum(row.halted for row in rows),
        "solver_failures": sum(row.solver_failures for row in rows),
        "aborted": drive.aborts,
    }
