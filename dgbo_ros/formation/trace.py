"""What one vehicle did in each step, and the fleet's errors from all of these."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.study.schedule import EXPERIMENT, STEADY
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.formation.world.geometry import nearest_between
from dgbo_ros.robot.kinematics import State


class TraceRow(NamedTuple):
    """The true state at a tick, and the command from there on, in the fleet's frame and in SI units."""

    tick: int
    step: int
    phase: str
    x: float
    y: float
    heading: float
    speed: float
    steering: float
    speed_command: float
    slot_x: float
    slot_y: float
    halted: bool
    iterations: int
    solver_failures: int
    primal_residual: float
    dual_residual: float
    step_ms: float


def trace_row(runner: StepRunner, state: State) -> TraceRow:
    """The row of the runner's latest step. `state` is the one in which its command takes effect."""
    output = runner.output
    study = runner.controller.study
    assert output
    return TraceRow(
        tick=output.tick,
        step=output.progress.step,
        phase=study.schedule.phase(output.progress),
        x=state.position.real,
        y=state.position.imag,
        heading=state.heading,
        speed=state.speed,
        steering=output.steering,
        speed_command=output.command.speed,
        slot_x=output.slot.real,
        slot_y=output.slot.imag,
        halted=output.halted,
        iterations=output.iterations,
        solver_failures=output.solver_failures,
        primal_residual=output.primal_residual,
        dual_residual=output.dual_residual,
        step_ms=1000 * runner.seconds,
    )


def with_state(row: TraceRow, state: State) -> TraceRow:
    return row._replace(
        x=state.position.real, y=state.position.imag, heading=state.heading, speed=state.speed
    )


@dataclass(frozen=True)
class TrackingErrors:
    """Distances (m), with one entry for each tick that every vehicle has."""

    rows: dict[str, list[TraceRow]]
    leader: str
    """The one that led in the end."""
    steady: NDArray[np.bool_]
    positions: Points
    lead: Array
    """The leader's distance from its slot."""
    formation: Array
    """The largest error in the offset between two graph neighbours."""
    against_leader: Array
    """The largest error in a vehicle's offset from the leader."""
    closest: Array
    """The least distance of any pair since the tick before. It is infinite for one vehicle."""
    clearance: Array
    """The least distance of any vehicle's tracked point from any obstacle, since the tick before."""
    off_route: Array
    """The leader's distance from the lines between the user's waypoints, or theirs from its path."""

    def figures(self) -> dict[str, float | None]:
        """The keys of `result.json`. Errors are the largest in steady state, or None if not known."""
        series = {
            "lead_error_m": self.lead,
            "formation_error_m": self.formation,
            "error_against_leader_m": self.against_leader,
        }
        figures = {key: each[self.steady].max(initial=-np.inf) for key, each in series.items()}
        times = [row.step_ms for rows in self.rows.values() for row in rows]
        figures["min_distance_m"] = self.closest.min(initial=np.inf)
        figures["min_clearance_m"] = self.clearance.min(initial=np.inf)
        figures["route_error_m"] = self.off_route.max(initial=-np.inf)
        figures["step_ms_p99"] = np.percentile(times, 99) if times else np.nan
        return {key: float(value) if np.isfinite(value) else None for key, value in figures.items()}


def errors_of(
    study: FormationStudy, traces: Mapping[str, Sequence[TraceRow]], missing: Collection[str] = ()
) -> TrackingErrors:
    """An error that needs a vehicle whose trace is absent, as on a real robot, is NaN.

    Vehicles that are `missing` from the formation count for the distances, but not for its errors.
    """
    names = [name for name in study.settings.vehicles if name in traces]
    ticks = set.intersection(*({row.tick for row in traces[name]} for name in names))
    rows = {name: [row for row in traces[name] if row.tick in ticks] for name in names}
    positions = np.array([[complex(row.x, row.y) for row in rows[name]] for name in names], dtype=complex)
    slots = np.array(
        [[complex(row.slot_x, row.slot_y) for row in rows[name]] for name in names], dtype=complex
    )
    slot_errors = dict(zip(names, positions - slots, strict=True))
    unknown = np.full(len(ticks), np.nan)
    present = [name for name in study.settings.vehicles if name not in missing]
    leader = study.leader if study.leader in present else next(iter(present), study.leader)
    edges = [(a, b) for a, b in study.graph.edges if a in present and b in present]
    edges = edges or [(leader, name) for name in present if name != leader]
    edge_errors = [abs(slot_errors.get(a, unknown) - slot_errors.get(b, unknown)) for a, b in edges]
    leader_error = slot_errors.get(leader, unknown)
    leader_rows = rows.get(leader, rows[names[0]])
    against_leader = [abs(slot_errors.get(name, unknown) - leader_error) for name in present]
    restarts = np.array([study.restarts_at(row.step) for row in leader_rows], dtype=bool)
    on_route = leader == study.leader and leader in rows  # one that takes over keeps its own lane
    return TrackingErrors(
        rows=rows,
        leader=leader,
        steady=np.array([row.phase == STEADY for row in leader_rows], dtype=bool),
        positions=positions,
        lead=abs(leader_error),
        formation=np.max(edge_errors, axis=0) if edge_errors else np.zeros(len(ticks)),
        against_leader=np.max(against_leader, axis=0) if present else unknown,
        closest=_closest(positions, restarts),
        clearance=_clearance(study, positions),
        off_route=_off_route(study, rows[leader]) if on_route else unknown,
    )


def _clearance(study: FormationStudy, positions: Points) -> Array:
    before = np.hstack([positions[:, :1], positions[:, :-1]])
    between = before + np.linspace(0, 1, 9)[1:, None, None] * (positions - before)
    return study.obstacles.clearance(between).min(axis=(0, 1))


def _off_route(study: FormationStudy, rows: Sequence[TraceRow]) -> Array:
    """In the experiment the leader strays on purpose, and its slot counts in its place."""
    slots = np.array([complex(row.slot_x, row.slot_y) for row in rows], dtype=complex)
    driven = np.array([complex(row.x, row.y) for row in rows], dtype=complex)
    return study.off_route(np.where([row.phase == EXPERIMENT for row in rows], slots, driven), slots)


def _closest(positions: Points, restarts: NDArray[np.bool_]) -> Array:
    """Vehicles are taken to move straight between two ticks, unless the simulator has put them back."""
    before = np.where(restarts, positions, np.hstack([positions[:, :1], positions[:, :-1]]))
    closest = np.full(positions.shape[1], np.inf)
    for row in range(1, len(positions)):
        nearest = nearest_between(before[:row] - before[row], positions[:row] - positions[row], np.array(0j))
        closest = np.minimum(closest, abs(nearest).min(axis=0))
    return closest
