"""D-BO, both D-GLIS variants and random search on the D-GLIS paper's problems, at equal experiments."""

from collections import defaultdict

import numpy as np

from benchmarks.runs import chosen, finished_run, print_table, summed_cost
from dgbo_ros.tuning.result import read_states
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.state.decisions import Experiment

MINIMA = {"brent": 0.0, "camel": -1.0316284535, "hartman3": -3.8627821478, "ls": 0.0510516303}
PAPERS_OPTIMUM = {
    "control_fraction": 0.1,
    "horizon": 20,
    "log_speed_weight": -4.25,
    "log_steering_weight": -5.0,
}
PAPERS_SUM = -9.087
METHODS = {
    "`d-bo`": ["algorithm=d-bo"],
    "`d-glis`": ["algorithm=d-glis"],
    "`d-glis`, paper": ["algorithm=d-glis", "algorithm.variant=paper"],
}
# Where the paper departs from its usual settings.
PAPERS_SETTINGS = {
    "hartman3": ["algorithm.step_size=0.001"],
    "mpc_calibration": ["algorithm.step_size=0.001", "algorithm.initial=2"],
}


def fleet_scores(study, overrides, seeds):
    """Each answer's true summed cost, and the most rounds that any choice of experiments took."""
    scores, rounds = [], 0
    for seed in seeds:
        with finished_run(study, seed, overrides) as (setup, result):
            scores.append(summed_cost(setup, result.best))
            steps = [
                each
                for each in next(iter(read_states(setup).values())).steps
                if isinstance(each.decision, Experiment)
            ]
            rounds = max(rounds, *(step.message.rounds for step in steps))
    return np.array(scores), rounds


def random_scores(study, seeds):
    """The best of `budget` random settings, each tried by every agent."""
    setup = load_setup(study)
    space = setup.study.space
    draws = (np.random.default_rng(seed).random((setup.study.budget, space.width)) for seed in seeds)
    return np.array([min(summed_cost(setup, space.decode(point)) for point in points) for points in draws])


def all_scores(study, seeds):
    for method, overrides in METHODS.items():
        extra = PAPERS_SETTINGS.get(study, []) if "paper" in method else []
        yield method, *fleet_scores(study, overrides + extra, seeds)
    yield "random search", random_scores(study, seeds), ""


def main():
    studies, seeds = chosen(__doc__, ["mpc_calibration", *MINIMA])
    if (study := "mpc_calibration") in studies:
        print_table(
            ["Method", "median sum", "worst", f"seeds at or below {PAPERS_SUM}", "rounds per choice"],
            (
                (m, f"{np.median(s):.3f}", f"{s.max():.3f}", np.sum(s <= PAPERS_SUM), r)
                for m, s, r in all_scores(study, seeds)
            ),
        )
        print(f"\nThe paper's optimum scores {summed_cost(load_setup(study), PAPERS_OPTIMUM):.3f} here.")
    if functions := [study for study in studies if study in MINIMA]:
        rows = defaultdict(list)
        for study in functions:
            for method, costs, _ in all_scores(study, seeds):
                rows[method].append(
                    f"{np.median(costs) - MINIMA[study]:.2g} / {costs.max() - MINIMA[study]:.2g}"
                )
        print_table(["Regret, median / worst", *functions], ([method, *row] for method, row in rows.items()))


if __name__ == "__main__":
    main()
