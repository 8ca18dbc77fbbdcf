"""The D-GLIS paper's MPC calibration: D-BO, both D-GLIS variants and random search, at equal experiments."""

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, finished_run, print_table, summed_cost
from dgbo_ros.tuning.result import read_states
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.state.decisions import Experiment

STUDY = "mpc_calibration"
PAPERS_OPTIMUM = {
    "control_fraction": 0.1,
    "horizon": 20,
    "log_speed_weight": -4.25,
    "log_steering_weight": -5.0,
}
PAPERS_SUM = -9.087
GOOD_SUM = -9.298  # with the shortest horizons
PAPERS_SEEDS = 5  # each takes minutes
METHODS = {
    "`d-bo`": ["algorithm=d-bo"],
    "`d-glis`": ["algorithm=d-glis"],
    "`d-glis`, `variant: paper`": ["algorithm=d-glis", "algorithm.variant=paper"],
}
# Where the paper departs from its usual settings.
PAPERS_SETTINGS = {
    "hartman3": ["algorithm.step_size=0.001"],
    "mpc_calibration": ["algorithm.step_size=0.001", "algorithm.initial=2"],
}


@measured_once
def fleet_score(study, method, seed):
    """The answer's true summed cost, and the most rounds that any choice of experiments took."""
    overrides = METHODS[method] + (PAPERS_SETTINGS.get(study, []) if "paper" in method else [])
    with finished_run(study, seed, overrides) as (setup, result):
        steps = next(iter(read_states(setup).values())).steps
        rounds = max(step.message.rounds for step in steps if isinstance(step.decision, Experiment))
        return summed_cost(setup, result.best), rounds


@measured_once
def random_score(seed):
    """The best of `budget` random settings, each tried by every agent."""
    setup = load_setup(STUDY)
    space = setup.study.space
    points = np.random.default_rng(seed).random((setup.study.budget, space.width))
    return min(summed_cost(setup, space.decode(point)) for point in points)


def figures(costs):
    near = sum(cost <= GOOD_SUM + 0.03 for cost in costs)
    return f"{np.median(costs):.3f}", f"{max(costs):.3f}", f"{near} of {len(costs)}"


def rows(seeds):
    for method in METHODS:
        own_seeds = seeds[:PAPERS_SEEDS] if "paper" in method else seeds
        costs, rounds = zip(*(fleet_score(STUDY, method, seed) for seed in own_seeds), strict=True)
        yield method, *figures(costs), max(rounds)
    yield "random search", *figures([random_score(seed) for seed in seeds]), ""


def main():
    _, seeds = chosen(__doc__, [])
    print_table(
        ["Summed cost", "median", "worst", f"seeds within 0.03 of {GOOD_SUM}", "rounds per choice"],
        rows(seeds),
    )
    print(
        f"\nThe paper's optimum scores {summed_cost(load_setup(STUDY), PAPERS_OPTIMUM):.3f} in this "
        f"simulation. The paper reports {PAPERS_SUM} for it in its own."
    )


if __name__ == "__main__":
    main()
