"""`d-bo` beside central optimisers, on noisy closed loops that can crash."""

import math
from functools import partial

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.loops.central_peers import Runs, botorch_search, optuna_search
from benchmarks.loops.fleets import HALVES, Fleet, fleet_of
from benchmarks.runs import chosen, print_table, result_on_a_virtual_clock

TWINS_BUDGET = 60
MOST_SEEDS = {"tpe": 10, "gp": 2, "botorch": 2}  # the last two take minutes for each
CASES = {"1 robot": (1, 16), "4 robots": (4, 16), "12 robots": (12, 16), "1 robot, 48 runs": (1, 48)}


def distributed(fleet: Fleet, budget: int, seed: int, twin: str | None = None) -> tuple[dict | None, int]:
    """The answer, and how many of the robots' runs crashed."""
    robots = {f"r{index}": {"objective": {"python": robot}} for index, robot in enumerate(fleet.robots(seed))}
    agents = dict(robots)
    if twin:
        simulator = {"python": fleet.twin(seed, is_misleading=twin == "misleading")}
        agents["twin"] = {"objective": simulator, "weight": 0, "budget": TWINS_BUDGET}
    study = {
        "budget": budget,
        "parameters": fleet.loop.parameters,
        "start": fleet.loop.start,
        "agents": agents,
    }
    result = result_on_a_virtual_clock(study, seed)
    return result.best, sum(result.agents[name]["failed"] for name in robots)


def central(search, fleet: Fleet, budget: int, seed: int) -> tuple[dict | None, int]:
    runs = Runs(fleet, fleet.robots(seed))
    search(runs, budget, seed)
    return runs.best(), sum(map(math.isnan, runs.values))


METHODS = {
    "d-bo": ("`d-bo`", distributed),
    "twin": ("with a twin", partial(distributed, twin="similar")),
    "misleading": ("with a misleading twin", partial(distributed, twin="misleading")),
    "tpe": ("Optuna TPE", partial(central, partial(optuna_search, "TPESampler"))),
    "gp": ("Optuna GP", partial(central, partial(optuna_search, "GPSampler"))),
    "botorch": ("BoTorch qLogNEI", partial(central, botorch_search)),
}


@measured_once
def outcome(method: str, loop: str, size: int, budget: int, seed: int) -> tuple[float, float]:
    """The share of the gain that the answer leaves, and the share of the runs that crashed."""
    fleet = fleet_of(loop, size)
    answer, crashes = METHODS[method][1](fleet, budget, seed)
    return fleet.gain_left(answer), crashes / (size * budget)


def cell(method: str, loops: list[str], case: tuple[int, int], seeds: range) -> str:
    left, crashed = np.transpose([outcome(method, loop, *case, seed) for loop in loops for seed in seeds])
    return f"{np.median(left):.0%}, {np.mean(crashed):.0%}"


def compare(methods: list[str], loops: list[str], seeds: range) -> None:
    def row(method: str) -> list[str]:
        own_seeds = seeds[: MOST_SEEDS.get(method)]
        cells = (cell(method, loops, case, own_seeds) for case in CASES.values())
        return [METHODS[method][0], str(len(own_seeds)), *cells]

    print_table(["Gain left, runs that crash", "seeds", *CASES], map(row, methods))


def twins(loops: list[str], seeds: range) -> None:
    cases = [("d-bo", 8), ("twin", 8), ("d-bo", 16), ("misleading", 16)]
    rows = ([METHODS[method][0], budget, cell(method, loops, (1, budget), seeds)] for method, budget in cases)
    print_table([f"One robot, {len(seeds)} seeds", "real runs", "gain left, runs that crash"], rows)


def main() -> None:
    compared = ["d-bo", "tpe", "gp", "botorch"]
    parts, seeds = chosen(__doc__, [*HALVES, *compared, "twins"], 20)
    for half in [part for part in parts if part in HALVES] or HALVES:
        if methods := [part for part in parts if part in compared]:
            compare(methods, HALVES[half], seeds)
        if "twins" in parts:
            twins(HALVES[half], seeds)


if __name__ == "__main__":
    main()
