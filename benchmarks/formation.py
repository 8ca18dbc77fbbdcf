"""GP-DMPC: its errors, what learning is worth, and its computing time.

Run with `python -m benchmarks.formation`. The parts `times` and `central` need an idle machine.
"""

import tempfile

import numpy as np

from benchmarks.formation_central import compare_with_central
from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, median_and_worst, print_table
from dgbo_ros.core.run import Runtime, open_run
from dgbo_ros.formation.dynamics.model_file import read_model
from dgbo_ros.formation.dynamics.models import BodyModel, WorldModel
from dgbo_ros.formation.simulation.plants import KinematicPlant
from dgbo_ros.formation.storage import read_drives
from dgbo_ros.formation.trace import errors_of
from dgbo_ros.robot.kinematics import State

PAPER = "algorithm.variant=paper"


@measured_once
def measured(seed: int, vehicles: int, *overrides: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        run = open_run("formation", [f"vehicles={vehicles}", *overrides], seed, out)
        run.prepare(fresh=False, runtime=Runtime())
        result, study = run.complete(run.run), run.setup.study
        errors = errors_of(study, {name: drive.rows for name, drive in read_drives(run.setup).items()})
        kind = WorldModel if study.settings.algorithm.paper else BodyModel
        misses = [
            model_errors(kind(read_model(run.setup.out / name / "model.json")), KinematicPlant(study, name))
            for name in run.setup.members
        ]
    rows = [row for own in errors.rows.values() for row in own]
    position, heading = np.sqrt(np.mean(np.square(misses), axis=(0, 1)))
    arena, places = study.arena, errors.positions
    walls = [
        places.real - arena.x[0],
        arena.x[1] - places.real,
        places.imag - arena.y[0],
        arena.y[1] - places.imag,
    ]
    return {
        **result,
        "model_mm": 1000 * position,
        "model_mrad": 1000 * heading,
        "lead_rms_mm": 1000 * np.sqrt(np.mean(errors.lead[errors.steady] ** 2)),
        "formation_rms_mm": 1000 * np.sqrt(np.mean(errors.formation[errors.steady] ** 2)),
        "wall_m": np.min(walls),
        "step_ms_median": np.median([row.step_ms for row in rows]),
    }


def model_errors(model, plant: KinematicPlant) -> list[tuple[float, float]]:
    """Of one step, in position and heading, at 200 random states and controls within the limits."""
    bounds = np.array([np.pi, 0.6, 2, np.pi / 4])
    errors = []
    for heading, speed, *control in np.random.default_rng(0).uniform(-bounds, bounds, (200, 4)) + np.array(
        [0, 1, 0, 0]
    ):
        forward, left, turn = plant.kinematics.motion(0.2 * (speed + 0.1 * control[0]), control[1])
        predicted = model.following(State(0j, heading, speed), np.array(control))
        errors.append(
            (
                abs(predicted.position - np.exp(1j * heading) * (forward + 1j * left)),
                predicted.heading - heading - turn,
            )
        )
    return errors


def values(seeds: range, key: str, *case) -> list[float]:
    return [measured(seed, *case)[key] for seed in seeds]


def errors_by_size(seeds: range, *variant: str) -> None:
    errors = ("lead_error_m", "formation_error_m", "error_against_leader_m")
    title = f"{'`variant: paper`' if variant else 'Default'}, m, median / worst of {len(seeds)} seeds"
    print_table(
        [title, "leader", "neighbours", "against the leader", "closest pair", "closest to a wall"],
        (
            [
                f"{size} vehicles",
                *(median_and_worst(values(seeds, key, size, *variant), ".3f") for key in errors),
                *(f"{min(values(seeds, key, size, *variant)):.2f}" for key in ("min_distance_m", "wall_m")),
            ]
            for size in (5, 9, 15)
        ),
    )


def learning(seeds: range, *variant: str) -> None:
    cases = {
        "active experiment (default)": (),
        "`learning_weight: 0`": ("algorithm.learning_weight=0",),
        "`retrain: false`": ("algorithm.retrain=false",),
    }
    keys = ("model_mm", "model_mrad", "lead_rms_mm", "formation_rms_mm")
    print_table(
        [f"RMS error, {len(seeds)} seeds", "model, mm", "model, mrad", "leader, mm", "neighbours, mm"],
        (
            [
                name,
                *(f"{np.mean(values(seeds, key, 5, *variant, *case)):.1f}" for key in keys),
            ]
            for name, case in cases.items()
        ),
    )


def times(seeds: range) -> None:
    """The sizes take turns, so that a change in the machine's speed affects both."""
    small = [measured(100 + seed, 5) for seed in seeds[:2]]
    large = [measured(100, 51)]
    small += [measured(100 + seed, 5) for seed in seeds[2:3]]
    for size, runs in ((5, small), (51, large)):
        median = np.mean([run["step_ms_median"] for run in runs])
        slow = max(run["step_ms_p99"] for run in runs)
        print(
            f"With {size} vehicles, one vehicle's step takes {median:.1f} ms in the median, "
            f"and at most {slow:.0f} ms at the 99th percentile."
        )


PARTS = {
    "default": errors_by_size,
    "paper": lambda seeds: errors_by_size(seeds, PAPER),
    "learning": learning,
    "paper_learning": lambda seeds: learning(seeds, PAPER),
    "times": times,
    "central": compare_with_central,
}

if __name__ == "__main__":
    parts, seeds = chosen(__doc__, list(PARTS))
    for part in parts:
        PARTS[part](seeds)
