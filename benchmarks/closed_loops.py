"""`d-bo` beside central optimisers, on noisy closed loops that can crash."""

import math
from functools import partial

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.loops.central_peers import Runs, botorch_search, optuna_search
from benchmarks.loops.fleets import HALVES, Fleet, fleet_of
from benchmarks.runs import chosen, print_table, result_on_a_virtual_clock

CASES = {"1 robot": (1, 16), "4 robots": (4, 16), "12 robots": (12, 16), "1 robot, 48 runs": (1, 48)}


def distributed(fleet: Fleet, budget: int, seed: int) -> tuple[dict | None, int]:
    """The answer, and how many runs crashed."""
    agents = {f"r{index}": {"objective": {"python": robot}} for index, robot in enumerate(fleet.robots(seed))}
    study = {
        "budget": budget,
        "parameters": fleet.loop.parameters,
        "start": fleet.loop.start,
        "agents": agents,
    }
    result = result_on_a_virtual_clock(study, seed)
    return result.best, sum(each["failed"] for each in result.agents.values())


def central(search, fleet: Fleet, budget: int, seed: int) -> tuple[dict | None, int]:
    runs = Runs(fleet, fleet.robots(seed))
    search(runs, budget, seed)
    return runs.best(), sum(map(math.isnan, runs.values))


METHODS = {
    "d-bo": ("`d-bo`", distributed),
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


def row(method: str, loops: list[str], seeds: range) -> list[str]:
    cells = [f"{METHODS[method][0]}, {len(seeds)} seeds"]
    for case in CASES.values():
        left, crashed = np.transpose([outcome(method, loop, *case, seed) for loop in loops for seed in seeds])
        cells.append(f"{np.median(left):.0%}, {np.mean(crashed):.0%}")
    return cells


def main() -> None:
    parts, seeds = chosen(__doc__, [*HALVES, *METHODS], 20)
    methods = [part for part in parts if part in METHODS] or list(METHODS)
    for half in [part for part in parts if part in HALVES] or HALVES:
        print_table(
            ["Gain left, runs that crash", *CASES], (row(each, HALVES[half], seeds) for each in methods)
        )


if __name__ == "__main__":
    main()
