"""The stored forms of a trace: the rows of a journal, and `trajectory.csv`.

The rows belong to the journal's format, which is checked when it is opened.
"""

import csv
import io
from collections.abc import Sequence
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.trace import TraceRow

_COLUMNS = (
    "tick", "step", "phase", "x", "y", "heading", "speed", "steering", "speed_command", "slot_x", "slot_y",
    "halted", "iterations", "solver_failures", "primal_residual", "dual_residual", "step_ms",
)  # fmt: skip


def encode_row(row: TraceRow) -> list[Any]:
    cells = _cells(row)
    return [cells[column] for column in _COLUMNS]


def decode_row(stored: Sequence[Any]) -> TraceRow:
    if len(stored) != len(_COLUMNS):
        raise InputError(
            f"A journal's step has {len(stored)} values, not {len(_COLUMNS)}. "
            "If a newer dgbo_ros wrote it, upgrade to open it."
        )
    cells = dict(zip(_COLUMNS, stored, strict=True))
    return TraceRow(
        tick=cells["tick"],
        step=cells["step"],
        phase=cells["phase"],
        x=cells["x"],
        y=cells["y"],
        heading=cells["heading"],
        speed=cells["speed"],
        steering=cells["steering"],
        speed_command=cells["speed_command"],
        slot_x=cells["slot_x"],
        slot_y=cells["slot_y"],
        halted=cells["halted"],
        iterations=cells["iterations"],
        solver_failures=cells["solver_failures"],
        primal_residual=cells["primal_residual"],
        dual_residual=cells["dual_residual"],
        step_ms=cells["step_ms"],
    )


def trajectory_csv(rows: Sequence[TraceRow], first_tick: int, period: float) -> str:
    """In place of the tick it has the time (s) since `first_tick`."""
    text = io.StringIO()
    writer = csv.DictWriter(text, ("time", *_COLUMNS[1:]), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({"time": round((row.tick - first_tick) * period, 6), **_cells(row)})
    return text.getvalue()


def _cells(row: TraceRow) -> dict[str, Any]:
    return {
        "tick": row.tick,
        "step": row.step,
        "phase": row.phase,
        "x": row.x,
        "y": row.y,
        "heading": row.heading,
        "speed": row.speed,
        "steering": row.steering,
        "speed_command": row.speed_command,
        "slot_x": row.slot_x,
        "slot_y": row.slot_y,
        "halted": row.halted,
        "iterations": row.iterations,
        "solver_failures": row.solver_failures,
        "primal_residual": row.primal_residual,
        "dual_residual": row.dual_residual,
        "step_ms": row.step_ms,
    }
