"""D-GLISp on its paper's benchmarks, with simulated calibrators. A score is a share of the box."""

import contextlib
import io
from functools import cache

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, finished_run, median_and_worst, print_table
from dgbo_ros.core.randomness import spread_evenly, stream
from dgbo_ros.core.storage.journal import read_journal
from dgbo_ros.tuning.setup import load_setup

STUDIES = ["camel", "beale", "brent", "ls"]
WRONG = "agents.*.preference={simulated: {wrong: 0.1}}"
METHODS = {
    "`d-glisp`": [],
    "`d-glisp`, one answer in ten wrong": [WRONG],
}
PAPER = {"`d-glisp`, `variant: paper`": ["algorithm.variant=paper"]}


class Box:
    """Scores a setting by the share of the box, in %, that the paper's criterion 5 puts above it."""

    def __init__(self, costs, space, count=2**16):
        self._costs = costs
        bounds = np.array([(each.low, each.high) for each in space.parameters.values()]).T
        points = bounds[0] + np.ptp(bounds, axis=0) * spread_evenly(count, space.width, stream(0, "box"))
        values = np.array(
            [self._values(dict(zip(space.parameters, row, strict=True))) for row in points.tolist()]
        )
        self._sorted = np.sort(values, axis=0)
        self.ranks = self._rank(values)

    def score(self, setting):
        if setting is None:
            return 100.0
        return 100 * np.mean(self.ranks < self._rank(np.array([self._values(setting)]))[0])

    def _values(self, setting):
        return [cost(setting) for cost in self._costs]

    def _rank(self, values):
        """How many points the agents prefer to each, in all."""
        return sum(np.searchsorted(column, own) for column, own in zip(self._sorted.T, values.T, strict=True))


@cache
def problem(name):
    setup = load_setup(f"{name}_preferences")
    experiments = [setup.check_agent(agent).objective for agent in setup.study.agents]
    return setup, [lambda setting, each=each: each.measure(setting, 0)["cost"] for each in experiments]


@cache
def box(name, alone=False):
    setup, costs = problem(name)
    return Box([lambda setting: sum(cost(setting) for cost in costs)] if alone else costs, setup.study.space)


@measured_once
def fleet_score(name, seed, overrides):
    with finished_run(f"{name}_preferences", seed, overrides) as (_, result):
        return box(name).score(result.best)


@measured_once
def random_score(name, seed, count):
    """The best of so many random settings, chosen with full knowledge of every agent's cost."""
    space = problem(name)[0].study.space
    points = np.random.default_rng(seed).random((count, space.width))
    return min(box(name).score(space.decode(point)) for point in points)


@measured_once
def alone(name, seed, comparisons):
    """One calibrator, who prefers the lower sum of all parts."""
    setup, costs = problem(name)
    agent = {
        "experiment": {"python": lambda setting: sum(cost(setting) for cost in costs)},
        "preference": "simulated",
    }
    study = {**setup.study.document.data, "agents": {"alone": agent}, "budget": comparisons + 1}
    with finished_run(study, seed) as (_, result):
        return box(name, True).score(result.best)


@measured_once
def glisp(name, seed, comparisons):
    """The `glis` package with its defaults, and 2n initial points."""
    from glis.solvers import GLISp

    setup, costs = problem(name)
    parameters = setup.study.space.parameters

    def total(point):
        return sum(cost(dict(zip(parameters, point.tolist(), strict=True))) for cost in costs)

    np.random.seed(seed)  # noqa: NPY002
    bounds = np.array([(each.low, each.high) for each in parameters.values()]).T
    with contextlib.redirect_stdout(io.StringIO()):
        best = GLISp(bounds=tuple(bounds), n_initial_random=2 * len(parameters)).solve(
            lambda a, b: int(np.sign(total(a) - total(b))), comparisons
        )
    return box(name, True).score(dict(zip(parameters, best.tolist(), strict=True)))


def longest_wait(seed):
    """Seconds from a step's last answer to the next one's, which bounds the wait for a question."""
    with finished_run("mpc_preferences", seed, ["budget=31"]) as (setup, _):
        entries = [entry for agent in setup.study.agents for entry in read_journal(setup.journal_path(agent))]
    trials = [entry for entry in entries if entry["kind"] == "trial"]
    ends = [max(entry["began"] for entry in trials if entry["step"] == step) for step in range(31)]
    return np.diff(ends).max()


def row(score, option, seeds):
    return [median_and_worst([score(name, seed, option) for seed in seeds]) for name in STUDIES]


def main():
    parts, seeds = chosen(__doc__, ["default", "paper", "alone", "wait"])
    header = [f"Score in %, median / worst of {len(seeds)} seeds", *STUDIES]
    if "default" in parts:
        rows = [[method, *row(fleet_score, keys, seeds)] for method, keys in METHODS.items()]
        rows += [[f"best of {n} random settings", *row(random_score, n, seeds)] for n in (31, 200)]
        print_table(header, rows)
    if "paper" in parts:
        print_table(header, ([method, *row(fleet_score, keys, seeds)] for method, keys in PAPER.items()))
    if "alone" in parts:
        rows = (
            [f"{method}, {count} comparisons", *row(score, count, seeds)]
            for count in (10, 20, 30)
            for method, score in (("`d-glisp`", alone), ("GLISp", glisp))
        )
        print_table(header, rows)
    if "wait" in parts:
        wait = max(map(longest_wait, seeds))
        print(f"\nIn {len(seeds)} runs of `mpc_preferences`, the next question came within {wait:.2f} s.")


if __name__ == "__main__":
    main()
