"""A formation of cars with tyre slip: `PYTHONPATH=test python -m benchmarks.slipping_formation`."""

import numpy as np

from benchmarks.runs import chosen, print_table
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.run import open_run
from dgbo_ros.formation.control.controller import Controller
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.starting_model import starting_models
from support.slipping import slipping_formation


def driven(keys: list[str], seed: int, faults: dict | None = None):
    setup = open_run("small_formation", keys, seed).setup
    models = starting_models(setup.study, setup.document)
    runners = {name: StepRunner(Controller(setup.study, name, model)) for name, model in models.items()}
    return slipping_formation(setup.study, runners, faults)


def learning(seeds: range) -> None:
    cases = {
        "active experiment (default)": [],
        "`learning_weight: 0`": ["algorithm.learning_weight=0"],
        "`retrain: false`": ["algorithm.retrain=false"],
    }

    def row(name, keys):
        runs = [driven(["vehicles=2", "reference.laps=1", *keys], seed) for seed in seeds]
        squares = [[np.mean(each[run.steady] ** 2) for each in (run.lead, run.formation)] for run in runs]
        return name, *(f"{1000 * each:.1f}" for each in np.sqrt(squares).mean(axis=0))

    with one_blas_thread():
        print_table(
            [f"RMS error with slip, {len(seeds)} seeds", "leader, mm", "neighbours, mm"],
            (row(*case) for case in cases.items()),
        )


def bad_links(seeds: range) -> None:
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

    header = [
        f"Links, {len(seeds)} seeds",
        "neighbours' error, m: median",
        "largest",
        "closest pair, m",
        "iterations",
    ]
    with one_blas_thread():
        print_table(header, (row(name, *case) for name, case in cases.items()))


PARTS = {"learning": learning, "links": bad_links}

if __name__ == "__main__":
    parts, seeds = chosen(__doc__, list(PARTS), 3)
    for part in parts:
        PARTS[part](seeds)
