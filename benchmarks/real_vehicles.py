"""Both controllers on the stand-in car of the tests: tyre slip, 100 ms of delay, and noise.

Run with `PYTHONPATH=test python -m benchmarks.real_vehicles TRACK.csv`, on an idle machine with ROS.
"""

import json
import signal
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.runs import print_table
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.run import open_run
from dgbo_ros.core.storage.journal import read_journal
from dgbo_ros.formation.control.controller import Controller
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.starting_model import starting_models
from support import loopback
from support.processes import started, wait_until
from support.slipping import distances_from, slipping_formation

HARDWARE = {"pose": {}, "delay": 0.15}


def study_in(folder: Path, track: Path, **hardware) -> Path:
    agents = {"a": {"objective": {"path": str(track), "stretch": [50, 110]}}}
    keys = {"budget": 1, "parameters": {"lateral_weight": {"low": 30, "high": 30}}, "agents": agents}
    (folder / "study.yaml").write_text(json.dumps({**keys, "hardware": {**HARDWARE, **hardware}}))
    return folder / "study.yaml"


def at_the_start(stack: ExitStack, track: Path, **hardware):
    from support.rig import operator, stand_in

    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    study = study_in(folder, track, **hardware)
    path = open_run(study).setup.check_agent("a").objective.track
    place, console = path.points[0] - 0.33 * path.tangents[0], stack.enter_context(operator())
    car = stack.enter_context(
        stand_in(folder, console, "a", place.real, place.imag, np.angle(path.tangents[0]))
    )
    return (
        folder,
        path,
        console,
        car,
        stack.enter_context(started("run", study, "--ros", "--agent=a", "--out", folder)),
    )


def lap(track: Path) -> None:
    from support.rig import aborts, arm

    with ExitStack() as stack:
        folder, path, console, car, robot = at_the_start(stack, track)
        arm(console, "a")
        robot.wait(90)
        moving = [line for line in car.lines("truth") if line[4] > 0.05]
        errors, seconds = distances_from(path, [line[1:4] for line in moving]), moving[-1][0] - moving[0][0]
        print(
            f"{path.length:.0f} m in {seconds:.1f} s over DDS, "
            f"tightest radius {1 / abs(path.curvature).max():.2f} m: "
            f"error at most {errors.max():.3f} m, RMS {np.sqrt(np.mean(errors**2)):.3f} m, "
            f"of {min(path.left.min(), path.right.min()):.2f} m allowed. Aborts: {aborts(folder, 'a')}"
        )


def stops(track: Path, repeats: int = 3) -> None:
    """From the earliest moment at which a condition can hold, until the car hears the stop command."""
    from support.rig import arm

    def rows():
        with ExitStack() as stack:
            folder, _, console, car, robot = at_the_start(stack, track, max_stray=25)

            def first_jump(since):
                return next(at for at, fault in car.lines("localised", since) if fault == "jump")

            causes = {
                "heartbeat silent": (
                    lambda: setattr(console, "present", False),
                    lambda _: console.last_beat + 0.5,
                ),
                "odometry stale": (lambda: car.spoil("mute"), lambda since: since + 0.3 - 0.025),
                "jump in the pose": (lambda: car.spoil("jump"), first_jump),
                "emergency stop": (console.stop, float),
                "Ctrl-C": (lambda: robot.send_signal(signal.SIGINT), float),
            }
            for name, (cause, earliest) in causes.items():
                delays = []
                for _ in range(1 if name == "Ctrl-C" else repeats):
                    arm(console, "a")
                    wait_until(lambda: car.speed > 0.5)
                    since = time.time()
                    cause()
                    delays.append(car.stops(since) - earliest(since))
                    reason = read_journal(folder / "a/journal.jsonl")[-1]["reason"]
                    console.present = True
                    console.release()
                    car.spoil("heal")
                    time.sleep(0.5)
                yield name, f"{1000 * max(delays):.0f}", reason

    print_table(["cause", "longest delay (ms)", "recorded as"], rows())


def driven(keys: list[str], seed: int, faults: dict | None = None):
    setup = open_run("small_formation", keys, seed).setup
    models = starting_models(setup.study, setup.document)
    runners = {name: StepRunner(Controller(setup.study, name, model)) for name, model in models.items()}
    return slipping_formation(setup.study, runners, faults)


def learning(seeds: range) -> None:
    cases = {
        "active": [],
        "γ = 0": ["algorithm.learning_weight=0"],
        "no retraining": ["algorithm.retrain=false"],
    }

    def row(name, keys):
        runs = [driven(["vehicles=2", "reference.laps=1", *keys], seed) for seed in seeds]
        squares = [[np.mean(each[run.steady] ** 2) for each in (run.lead, run.formation)] for run in runs]
        return name, *(f"{1000 * each:.1f}" for each in np.sqrt(squares).mean(axis=0))

    with one_blas_thread():
        print_table(["experiment", "leader (mm)", "neighbours (mm)"], (row(*case) for case in cases.items()))


def formation(seeds: range) -> None:
    faults = "delay: 0.03, jitter: 0.02, loss: 0.1"
    cases = {
        "perfect links": ("{}", {}),
        "30 ± 20 ms, 10% lost": (f"{{{faults}}}", {}),
        "and all links out for 2 s": (f"{{{faults}, outage: {{start: OUT, duration: 2}}}}", {}),
        "and car_1's out for 2 s": (f"{{{faults}, outage: {{start: OUT, duration: 2, vehicle: car_1}}}}", {}),
        "and the leader brakes": (f"{{{faults}}}", {"car_2": 10}),
    }

    def row(name, links, braking):
        found = []
        for seed in seeds:
            start = 30 + 5 * seed  # s: each seed meets the fault with another heading
            keys = [f"simulator.links={links.replace('OUT', str(start))}", "reference.laps=1"]
            ticks = {name: range(5 * start, 5 * start + count) for name, count in braking.items()}
            errors = driven(keys, seed, ticks)
            formation, iterations = (
                errors.formation[110:],
                np.mean([row.iterations for row in errors.rows["car_2"]]),
            )
            found.append((np.median(formation), formation.max(), errors.closest.min(), iterations))
        typical, worst, closest, iterations = np.transpose(found)
        return (
            name,
            f"{typical.mean():.2f}",
            f"{worst.max():.2f}",
            f"{closest.min():.2f}",
            f"{iterations.mean():.1f}",
        )

    header = ["", "neighbours' error, median", "largest", "closest pair", "iterations"]
    with one_blas_thread():
        print_table(header, (row(name, *case) for name, case in cases.items()))


if __name__ == "__main__":
    loopback.confine()
    lap(Path(sys.argv[1]).absolute())
    stops(Path(sys.argv[1]).absolute())
    formation(range(3))
    learning(range(4))
