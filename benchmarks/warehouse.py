"""Formations among obstacles, on simulated plants that slip: `python -m benchmarks.warehouse`."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.formation_central import Central
from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, print_table
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.run import Runtime, open_run
from dgbo_ros.formation.control.controller import Controller
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.starting_model import starting_models
from dgbo_ros.formation.simulation.lock_step import in_lock_step
from dgbo_ros.formation.study.feasibility import check_feasible
from dgbo_ros.formation.study.schedule import COORDINATION, STEADY

KINEMATICS = ("bicycle", "differential")


@contextmanager
def along(waypoints: list[complex], **keys) -> Iterator[dict]:
    """A study whose route lasts as long as the block."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "route.csv")
        path.write_text("x,y\n" + "".join(f"{each.real},{each.imag}\n" for each in waypoints))
        yield {**keys, "reference": {"waypoints": str(path), "closed": False, **keys.get("reference", {})}}


def result_of(study: dict, seed: int) -> dict:
    with tempfile.TemporaryDirectory() as out:
        run = open_run(study, (), seed, out)
        run.prepare(fresh=False, runtime=Runtime())
        return dict(run.complete(run.run))


def slipping(random: np.random.Generator, vehicles: int) -> dict:
    masses = {f"car_{number + 1}": {"mass": random.uniform(0.7, 2.5)} for number in range(vehicles)}
    return {"plant": "slipping", "delay": 0.1, "vehicles": masses}


@measured_once
def layout(seed: int) -> dict:
    """A pillar in a follower's lane, a bend, and a wall with a gap, each drawn at random."""
    random, kinematics = np.random.default_rng(seed), KINEMATICS[seed % 2]
    vehicles, side = int(random.integers(3, 6)), random.choice([-1, 1])
    onward = np.exp(1j * random.uniform(-1, 1) * (np.pi / 2 if kinematics == "differential" else np.pi / 5))
    width, centre, distance, thickness = random.uniform([0.95, -0.2, 4, 0.2], [1.6, 0.2, 5.5, 1.5])
    obstacles = [
        {"circle": [random.uniform(3, 5), side * random.uniform(0.9, 1.3), random.uniform(0.15, 0.4)]}
    ]
    for sign in (-1, 1):
        near, far = centre + sign * width / 2, sign * 3.5
        corners = 7 + onward * (
            distance + np.array([1j * near, thickness + 1j * near, thickness + 1j * far, 1j * far])
        )
        obstacles.append({"polygon": np.c_[corners.real, corners.imag].tolist()})
    corner = [7 + 0j] if kinematics == "differential" else []  # a car takes the bend on a curve
    waypoints = [*np.arange(0, 6.0) + 0j, *corner, *7 + onward * np.arange(2, 14)]
    with along(
        waypoints,
        algorithm={"name": "gp-dmpc", "experiment_steps": 20},
        vehicles=vehicles,
        kinematics=kinematics,
        offsets={"frame": str(random.choice(["world", "path"]))},
        reference={"speed": random.uniform(0.7, 1.1)},
        obstacles=obstacles,
        simulator=slipping(random, vehicles),
    ) as study:
        try:
            return result_of(study, seed)
        except InputError as error:
            return {"refused": str(error)}


def layouts(seeds: range) -> None:
    def row(kinematics: str) -> list:
        drawn = [layout(seed) for seed in seeds if KINEMATICS[seed % 2] == kinematics]
        runs = [each for each in drawn if "refused" not in each]
        least = (
            min((run[key] for run in runs), default=np.nan) for key in ("min_clearance_m", "min_distance_m")
        )
        return [
            kinematics,
            len(drawn),
            len(drawn) - len(runs),
            sum(run["completed"] for run in runs),
            *(f"{each:.2f}" for each in least),
        ]

    header = [
        "Random layouts",
        "drawn",
        "refused",
        "completed",
        "closest to an obstacle, m",
        "closest pair, m",
    ]
    print_table(header, map(row, KINEMATICS))


@measured_once
def slot_error(seed: int, kinematics: str, learns: bool) -> float:
    study = {
        "algorithm": {"name": "gp-dmpc", "retrain": learns},
        "vehicles": 3,
        "kinematics": kinematics,
        "reference": {"laps": 0.5},
        "simulator": slipping(np.random.default_rng(seed), 3),
    }
    return max(agent["slot_error_m"] for agent in result_of(study, seed)["agents"].values())


def learning(seeds: range) -> None:
    def row(kinematics: str) -> list:
        learned, plain = (
            np.array([slot_error(seed, kinematics, learns) for seed in seeds]) for learns in (True, False)
        )
        figures = (f"{np.median(each):.3f} / {each.max():.3f}" for each in (learned, plain))
        return [kinematics, *figures, f"{(learned / plain).max():.2f}", int((learned <= 0.05).sum())]

    title = f"Largest slot error in the open, m, median / worst of {len(seeds)} seeds"
    header = [title, "with learning", "`retrain: false`", "worst ratio", "seeds within 0.05 m"]
    print_table(header, map(row, KINEMATICS))


def timed(vehicles: int) -> list:
    """Vehicles drive side by side, with a pillar in every third lane."""
    lanes = 1.2 * (np.arange(vehicles) - (vehicles - 1) // 2)
    keys = {
        "algorithm": {"name": "gp-dmpc", "experiment_steps": 10},
        "vehicles": vehicles,
        "offsets": {"spacing": [0, 1.2]},
        "obstacles": [{"circle": [3.5, y + 0.4, 0.2]} for y in lanes[1::3].tolist()],
    }
    with along([0j, 8 + 0j], **keys) as study:
        setup = open_run(study).setup
    study = setup.study
    check_feasible(study, setup.document)
    models = starting_models(study, setup.document)
    runners = {name: StepRunner(Controller(study, name, model)) for name, model in models.items()}
    for runner in runners.values():
        runner.stopwatch = time.process_time
    central, steps, solves, previous = Central(study, learning=False), [], [], {}
    for name, row in in_lock_step(runners):
        steps.append(row.step_ms)
        if name == study.leader:
            if row.phase in (COORDINATION, STEADY) and row.step % 8 == 0:
                solves.append(1000 * central.solve(runners, previous)[0])
            previous = {name: runner.controller.planner.controls for name, runner in runners.items()}
    # The first solve also builds the solver.
    return [vehicles, *(f"{each:.0f}" for each in (*np.percentile(steps, [50, 99]), np.median(solves[1:])))]


def times(_: range) -> None:
    header = ["Vehicles", "a vehicle's step, ms: median", "99th percentile", "one central IPOPT solve, ms"]
    with one_blas_thread():
        print_table(header, map(timed, (5, 15, 51)))


PARTS = {"layouts": layouts, "learning": learning, "times": times}

if __name__ == "__main__":
    parts, seeds = chosen(__doc__, list(PARTS), 20)
    for part in parts:
        PARTS[part](seeds)
