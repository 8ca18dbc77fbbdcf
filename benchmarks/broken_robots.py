"""What a robot that breaks or drops out does to the answer: `python -m benchmarks.broken_robots`."""

import itertools
import math

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, median_and_worst, print_table, result_on_a_virtual_clock
from benchmarks.validation import BUDGET, bowl, study_of
from dgbo_ros import Unavailable

PARAMETERS, FIRST_FAULT = "xyz", 7
# What the third robot raises, and in how many calls in a row.
CASES = {
    "works": (OSError, 0),
    "fails from its 7th run on": (OSError, math.inf),
    "is unavailable 11 times in a row": (Unavailable, 11),
    "is unavailable from its 7th run on": (Unavailable, math.inf),
}


@measured_once
def fleet(case, seed):
    """The regret, and whether the result names the third robot as missing."""
    (error, count), calls = CASES[case], itertools.count(1)

    def troubled(params):
        if FIRST_FAULT <= next(calls) < FIRST_FAULT + count:
            raise error("no lidar")
        return bowl(params)

    result = result_on_a_virtual_clock(study_of([bowl, bowl, troubled], PARAMETERS), seed)
    return 3 * bowl(result.best) if result.best else math.inf, result.get("missing") == ["a2"]


def random_search(seed):
    points = np.random.default_rng(seed).random((BUDGET, len(PARAMETERS)))
    return min(3 * bowl(dict(zip(PARAMETERS, point, strict=True))) for point in points)


def rows(seeds):
    for case in CASES:
        regrets, named = zip(*(fleet(case, seed) for seed in seeds), strict=True)
        yield case, median_and_worst(regrets), f"{sum(named)} of {len(seeds)}"
    yield "works, under random search", median_and_worst([random_search(seed) for seed in seeds]), ""


if __name__ == "__main__":
    _, seeds = chosen(__doc__, [])
    print_table(["The third robot", "regret, median / worst", "named as missing"], rows(seeds))
