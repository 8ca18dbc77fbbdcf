"""What a listener learns of one agent's cost by comparing `d-bo`'s public sums from step to step."""

import itertools
from collections import defaultdict
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from scipy.interpolate import RBFInterpolator

from benchmarks.leaks import cost, explained
from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, print_table, result_on_a_virtual_clock
from dgbo_ros import Unavailable
from dgbo_ros.core.network.simulated import Faults, Partition
from dgbo_ros.tuning.optimisers.dbo import guides, optimiser
from dgbo_ros.tuning.optimisers.dbo.forecast import FEAR
from dgbo_ros.tuning.optimisers.dbo.probes import COSTS, ROBOTS

WIDTH, BUDGET, LAST_RUN = 4, 20, 10
STAYS, LEFT_BEHIND, LOST, UNGUARDED = CASES = (
    "all stay",
    "its robot drops out",
    "its computer drops out",
    "the same without a stand-in",
)
_LONG_AFTER_THE_END = 1000  # s, where a run takes 1


def summed_models(centres, case, seed):
    """By kind of sum: for each step, the total as a function. The seed tells the listener the points."""
    heard, runs = defaultdict(list), itertools.count(1)
    search, learn_from_fleet = optimiser.search, guides.learn_from_fleet

    def overheard_predictions(fleet, probes, *arguments):
        exchange = yield from learn_from_fleet(fleet, probes, *arguments)
        if fleet.agent == "b":
            for row in (COSTS, ROBOTS):
                heard[row].append(probes.interpolated(exchange.first_total[row]))
        return exchange

    def overheard_search(fleet, *arguments):
        ranking = yield from search(fleet, *arguments)
        if fleet.agent == "b":
            points, rows = np.unique(ranking.points, axis=0, return_index=True)
            heard["candidates"].append(
                RBFInterpolator(points[::4], ranking.totals[FEAR, rows[::4]], smoothing=1e-6)
            )
        return ranking

    def robot(index):
        def run(params):
            if case == LEFT_BEHIND and index == 0 and next(runs) > LAST_RUN:
                raise Unavailable("offline")
            return cost(centres[index], np.array(list(params.values())))

        return {"objective": {"python": run}}

    study = {
        "budget": BUDGET,
        "patience": 2,
        "parameters": {f"x{index}": {"low": 0, "high": 1} for index in range(WIDTH)},
        "agents": {name: robot(index) for index, name in enumerate("abcd")},
    }
    cut_off = (Partition(["a"], LAST_RUN + 0.5, _LONG_AFTER_THE_END),) if case in (LOST, UNGUARDED) else ()
    with (
        patch.object(optimiser, "search", overheard_search),
        patch.object(guides, "learn_from_fleet", overheard_predictions),
        patch.object(optimiser, "shares_for_lost", return_value=[]) if case == UNGUARDED else nullcontext(),
    ):
        result = result_on_a_virtual_clock(
            study, seed, Faults(partitions=cut_off, durations=dict.fromkeys("abcd", 1))
        )
    assert result.get("missing") == (None if case == STAYS else ["a"])
    return heard


@measured_once
def leak(case, seed):
    """R² from the last sum alone and from the best pair of steps: for the agent, and for a stranger."""
    random = np.random.default_rng(seed)
    centres, points = random.random((5, WIDTH)), random.random((512, WIDTH))
    heard = summed_models(centres, case, seed)
    totals = {kind: [model(points) for model in models] for kind, models in heard.items()}
    pairs = [np.column_stack(pair) for each in totals.values() for pair in itertools.combinations(each, 2)]

    def from_pairs(truth):
        return max(explained(pair, truth) for pair in pairs)

    own, strangers = cost(centres[0], points), cost(centres[-1], points)
    return explained(totals["candidates"][-1][:, None], own), from_pairs(own), from_pairs(strangers)


def main():
    _, seeds = chosen(__doc__, [])
    rows = (
        [case, *(f"{each:.2f}" for each in np.median([leak(case, seed) for seed in seeds], axis=0))]
        for case in CASES
    )
    header = ["from the last sum", "from the best pair of steps", "the same for a stranger's cost"]
    print_table([f"Median R², {len(seeds)} seeds", *header], rows)


if __name__ == "__main__":
    main()
