"""`d-bo` beside central optimisers, at equal experiments: `python -m benchmarks.central`."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

import dgbo_ros
from benchmarks.ledger import remembered
from benchmarks.peers import METHODS, space_of
from benchmarks.problems import AGENTS, names, problem
from benchmarks.runs import chosen, print_table

PAPER = ["brent", "camel", "hartman3", "ls"]
CENTRAL = ["Optuna GP", "Optuna TPE", "glis"]


@cache
def own_version() -> str:
    """Of the code that `d-bo`'s answers depend on, so that a change of it is measured anew."""
    root = Path(dgbo_ros.__file__).parent
    files = sorted(
        path for package in ("algorithms", "surrogates") for path in (root / package).rglob("*.py")
    )
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:8]


def score(name: str, method: str, seed: int) -> float:
    """The true summed cost of the method's answer."""
    version = own_version() if method == "d-bo" else ""
    return remembered(
        f"{name} {method}{version} {seed}", lambda: (case := problem(name)).total(METHODS[method](case, seed))
    )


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
        wins += medians["d-bo"] <= min(medians[peer] for peer in CENTRAL)
        safe += medians["d-bo"] <= medians["random"]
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


def main() -> None:
    parts, seeds = chosen(__doc__, ["reporting", "paper", "tuning"])
    for half in (part for part in parts if part != "paper"):
        compare(half, seeds)
    if "paper" in parts:
        found = {name: regrets(name, ["d-bo", "glis"], seeds) for name in PAPER}
        rows = (
            [
                method,
                *(f"{np.median(each[method]):.2g} / {each[method].max():.2g}" for each in found.values()),
            ]
            for method in ("d-bo", "glis")
        )
        print_table(["Regret, median / worst", *PAPER], rows)


if __name__ == "__main__":
    main()
