"""`d-bo` beside central optimisers, at equal experiments: `python -m benchmarks.central`."""

from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.calibration import METHODS as FLEET_METHODS
from benchmarks.calibration import fleet_score
from benchmarks.ledger import measured_once, remembered
from benchmarks.peers import METHODS, space_of
from benchmarks.problems import AGENTS, names, problem
from benchmarks.runs import chosen, median_and_worst, print_table

PAPERS_MINIMA = {"brent": 0.0, "camel": -1.0316284535, "hartman3": -3.8627821478, "ls": 0.0510516303}
CENTRAL = ["Optuna GP", "Optuna TPE", "glis"]


@measured_once
def score(name: str, method: str, seed: int) -> float:
    """The true summed cost of the method's answer."""
    case = problem(name)
    return case.total(METHODS[method](case, seed))


def lowest(name: str, agents: int = AGENTS) -> float:
    """The least sum that a long search finds."""
    case = problem(name, agents)
    space, rounds = space_of(case), 4 if name.startswith("mpc") else 150

    def search() -> float:
        box = [(0, 1)] * space.width
        options = {"maxiter": rounds, "popsize": 8, "tol": 0, "seed": 0, "polish": rounds > 4}
        return float(
            differential_evolution(lambda point: case.total(space.decode(point)), box, **options).fun
        )

    return remembered(f"{name} lowest{agents if agents != AGENTS else ''}", search)


def regrets(name: str, methods: list[str], seeds: range) -> dict[str, np.ndarray]:
    scores = {method: np.array([score(name, method, seed) for seed in seeds]) for method in methods}
    least = min(lowest(name), *(each.min() for each in scores.values()))
    return {method: each - least for method, each in scores.items()}


def compare(half: str, seeds: range) -> None:
    rows, wins, safe = [], 0, 0
    for name in names(half):
        medians = {method: np.median(each) for method, each in regrets(name, list(METHODS), seeds).items()}
        wins += medians["`d-bo`"] <= min(medians[peer] for peer in CENTRAL)
        safe += medians["`d-bo`"] <= medians["random search"]
        rows.append(
            [
                name,
                *(
                    f"**{each:.3g}**" if each == min(medians.values()) else f"{each:.3g}"
                    for each in medians.values()
                ),
            ]
        )
    print_table([f"Median regret, {len(seeds)} seeds", *METHODS], rows)
    print(
        f"\n`d-bo` is at or below the best central peer on {wins} of {len(rows)}, "
        f"and at or below random search on {safe}."
    )


def papers_functions(seeds: range) -> None:
    def cell(name: str, method: str) -> str:
        if method in FLEET_METHODS:
            costs = [fleet_score(name, method, seed)[0] for seed in seeds]
        else:
            costs = [score(name, method, seed) for seed in seeds]
        return median_and_worst([cost - PAPERS_MINIMA[name] for cost in costs])

    print_table(
        [f"Regret, median / worst of {len(seeds)} seeds", *PAPERS_MINIMA],
        (
            [method, *(cell(name, method) for name in PAPERS_MINIMA)]
            for method in (*FLEET_METHODS, "glis", "random search")
        ),
    )


PARTS = {
    "reporting": partial(compare, "reporting"),
    "tuning": partial(compare, "tuning"),
    "paper": papers_functions,
}


def main() -> None:
    parts, seeds = chosen(__doc__, list(PARTS))
    for part in parts:
        PARTS[part](seeds)


if __name__ == "__main__":
    main()
