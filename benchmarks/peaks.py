"""MA-SMGO on its paper's problems, beside random search and central SMGO. Every seed has other peaks."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, finished_run, median_and_worst, print_table, summed_cost
from dgbo_ros.objectives.benchmark_functions import peak_centres, peaks
from dgbo_ros.tuning.setup import load_setup

PAPERS_MARGINS = {"peaks_p1": 17, "peaks_p2": 36, "peaks_p3": 12, "peaks_p4": 12, "peaks_p5": 14}
FIRST_INSTANCE = 100  # those below were used while the default was developed


def instance(seed):
    return [f"agents.*.objective.args.instance={FIRST_INSTANCE + seed}"]


def total_of(setup):
    parts = [agent.objective["args"] for agent in setup.study.agents.values()]
    return lambda params: np.inf if params is None else sum(peaks(params, **part) for part in parts)


@measured_once
def fleet(study, seed, variant):
    with finished_run(study, seed, [*instance(seed), f"algorithm.variant={variant}"]) as (setup, result):
        return summed_cost(setup, result.best)


@measured_once
def central(study, seed, variant):
    setup = load_setup(study, instance(seed))
    alone = {"central": {"objective": {"python": total_of(setup)}}}
    with finished_run(
        {**setup.study.document.data, "agents": alone}, seed, [f"algorithm.variant={variant}"]
    ) as (_, result):
        return total_of(setup)(result.best)


@measured_once
def random_search(study, seed):
    setup = load_setup(study, instance(seed))
    space, total = setup.study.space, total_of(setup)
    points = np.random.default_rng(seed).random((setup.study.budget, space.width))
    return min(total(dict(zip(space.parameters, point, strict=True))) for point in points)


def row(study, variant, seeds):
    costs, of_central = ([run(study, seed, variant) for seed in seeds] for run in (fleet, central))
    of_random = [random_search(study, seed) for seed in seeds]
    cells = (f"{np.mean(each):.2f} ± {np.std(each):.2f}" for each in (costs, of_central, of_random))
    margin = np.mean(costs) / np.mean(of_random) - 1
    return [f"`{study}`", *cells, f"{margin:.0%}", f"{PAPERS_MARGINS[study]}%"]


def print_problems(variant, seeds):
    method = "`ma-smgo`" if variant == "default" else "`variant: paper`"
    header = [f"Mean cost ± deviation, {len(seeds)} seeds", method, "central", "random search"]
    print_table(
        [*header, "margin over random search", "the paper's margin"],
        (row(study, variant, seeds) for study in PAPERS_MARGINS),
    )


def illustrations_minimum(seed):
    total = total_of(load_setup("peaks", instance(seed)))
    starts = np.vstack([peak_centres(FIRST_INSTANCE + seed, part, 4, 2) for part in (1, 2)])
    fits = (
        minimize(lambda x: total({"x1": x[0], "x2": x[1]}), start, bounds=[(0, 1)] * 2, tol=1e-12)
        for start in starts
    )
    return min(fit.fun for fit in fits)


def print_illustration(seeds):
    minima = np.array([illustrations_minimum(seed) for seed in seeds])
    costs = {
        "`ma-smgo`": [fleet("peaks", seed, "default") for seed in seeds],
        "central": [central("peaks", seed, "default") for seed in seeds],
        "`variant: paper`": [fleet("peaks", seed, "paper") for seed in seeds],
        "central, paper": [central("peaks", seed, "paper") for seed in seeds],
        "random search": [random_search("peaks", seed) for seed in seeds],
    }
    print_table(
        [f"Regret, median / worst of {len(seeds)} seeds", *costs],
        [["`peaks`", *(median_and_worst(each - minima) for each in costs.values())]],
    )


if __name__ == "__main__":
    parts, seeds = chosen(__doc__, ["default", "paper", "illustration"], 25)
    for part in parts:
        if part == "illustration":
            print_illustration(seeds)
        else:
            print_problems(part, seeds)
