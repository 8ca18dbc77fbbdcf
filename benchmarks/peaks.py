"""MA-SMGO on its paper's problems, beside random search and central SMGO. Every seed has other peaks."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.runs import chosen, finished_run, print_table, summed_cost
from dgbo_ros.objectives.benchmark_functions import peak_centres, peaks
from dgbo_ros.tuning.setup import load_setup

PAPERS_MARGINS = {"peaks_p1": 17, "peaks_p2": 36, "peaks_p3": 12, "peaks_p4": 12, "peaks_p5": 14}
FIRST_INSTANCE = 100  # those below were used while the default was developed


def instance(seed):
    return [f"agents.*.objective.args.instance={FIRST_INSTANCE + seed}"]


def total_of(setup):
    parts = [agent.objective["args"] for agent in setup.study.agents.values()]
    return lambda params: sum(peaks(params, **part) for part in parts)


def fleet(study, seed, overrides=()):
    with finished_run(study, seed, [*instance(seed), *overrides]) as (setup, result):
        return summed_cost(setup, result.best)


def central(study, seed, variant):
    setup = load_setup(study, instance(seed))
    alone = {"central": {"objective": {"python": total_of(setup)}}}
    with finished_run(
        {**setup.study.document.data, "agents": alone}, seed, [f"algorithm.variant={variant}"]
    ) as (_, result):
        return total_of(setup)(result.best)


def random_search(study, seed):
    setup = load_setup(study, instance(seed))
    space, total = setup.study.space, total_of(setup)
    points = np.random.default_rng(seed).random((setup.study.budget, space.width))
    return min(total(dict(zip(space.parameters, point, strict=True))) for point in points)


METHODS = {
    "default": fleet,
    "central": lambda study, seed: central(study, seed, "default"),
    "paper": lambda study, seed: fleet(study, seed, ["algorithm.variant=paper"]),
    "central-paper": lambda study, seed: central(study, seed, "paper"),
}


def row(study, method, seeds):
    costs, baseline = ([run(study, seed) for seed in seeds] for run in (METHODS[method], random_search))
    cells = (f"{np.mean(each):.2f} ± {np.std(each):.2f}" for each in (costs, baseline))
    return [study, *cells, f"{100 * (np.mean(costs) / np.mean(baseline) - 1):.0f}", PAPERS_MARGINS[study]]


def illustration_gap(method, seed):
    total = total_of(load_setup("peaks", instance(seed)))
    starts = np.vstack([peak_centres(FIRST_INSTANCE + seed, part, 4, 2) for part in (1, 2)])
    fits = (
        minimize(lambda x: total({"x1": x[0], "x2": x[1]}), start, bounds=[(0, 1)] * 2, tol=1e-12)
        for start in starts
    )
    return (random_search if method == "random" else METHODS[method])("peaks", seed) - min(
        fit.fun for fit in fits
    )


if __name__ == "__main__":
    parts, seeds = chosen(__doc__, ["illustration", *METHODS], 25)
    for part in parts:
        if part == "illustration":
            gaps = ((m, [illustration_gap(m, seed) for seed in seeds]) for m in (*METHODS, "random"))
            print_table(
                [part, "median gap", "worst"], ((m, f"{np.median(g):.2g}", f"{max(g):.2g}") for m, g in gaps)
            )
        else:
            header = [part, "mean cost", "random search", "margin, %", "the paper's margin, %"]
            print_table(header, (row(study, part, seeds) for study in PAPERS_MARGINS))
