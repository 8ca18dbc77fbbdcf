"""What validation does about noise, and about a cost that falls towards crashes."""

import itertools
from collections import Counter
from functools import partial

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, median_and_worst, print_table, result_on_a_virtual_clock

BUDGET, NOISE = 16, 0.1
UNIT = {"low": 0, "high": 1}
METHODS = {"`d-bo`": {}, "`d-bo`, `validate: 0`": {"validate": 0}}
STARTS = {"a poor start": 0.8, "a start near the optimum": 0.4, "a start at the optimum": 0.3}


def bowl(setting):
    return sum((value - 0.3) ** 2 for value in setting.values())


def study_of(costs, parameters, **keys):
    agents = {f"a{index}": {"objective": {"python": cost}} for index, cost in enumerate(costs)}
    return {"budget": BUDGET, "parameters": dict.fromkeys(parameters, UNIT), "agents": agents, **keys}


@measured_once
def noisy_run(start, keys, seed):
    """The verdict, and the true summed cost of the answer."""

    def cost(random, params):
        return bowl(params) + random.normal(0, NOISE)

    costs = [partial(cost, np.random.default_rng([seed, agent])) for agent in range(3)]
    result = result_on_a_virtual_clock(study_of(costs, "xy", start=dict.fromkeys("xy", start), **keys), seed)
    return result.verdict, 3 * bowl(result.best) if result.best else np.inf


def noise_rows(seeds):
    for case, start in STARTS.items():
        of_start = 3 * bowl(dict.fromkeys("xy", start))
        for method, keys in METHODS.items():
            verdicts, regrets = zip(*(noisy_run(start, keys, seed) for seed in seeds), strict=True)
            counts = ", ".join(f"{count} `{verdict}`" for verdict, count in Counter(verdicts).most_common())
            worse = sum(regret > of_start for regret in regrets)
            yield f"{case} ({of_start:.2g})", method, median_and_worst(regrets), worse, counts


def crashing_robots(seed):
    """The edge beyond which every other run crashes, and two robots whose cost falls towards it."""
    random = np.random.default_rng([seed, 1])
    edge = random.uniform(0.5, 0.8)

    def cost(turns, params):
        if params["x"] > edge and next(turns) % 2:
            raise RuntimeError("crashed")
        return 1 - params["x"]

    return edge, [partial(cost, itertools.count(random.integers(2))) for _ in range(2)]


@measured_once
def fleets_margin(keys, seed):
    """How far the answer is on the safe side of the edge. NaN if there is no answer."""
    edge, robots = crashing_robots(seed)
    best = result_on_a_virtual_clock(study_of(robots, "x", **keys), seed).best
    return edge - best["x"] if best else np.nan


def random_margin(seed):
    """The answer is the best random setting at which no robot crashed."""
    edge, robots = crashing_robots(seed)

    def survives(robot, x):
        try:
            robot({"x": x})
        except RuntimeError:
            return False
        return True

    points = np.random.default_rng(seed).random(BUDGET)
    crashes = [sum(not survives(robot, x) for robot in robots) for x in points]
    return edge - max((x for x, count in zip(points, crashes, strict=True) if not count), default=np.nan)


def crash_rows(seeds):
    margin_of = {method: partial(fleets_margin, keys) for method, keys in METHODS.items()}
    for method, run in {**margin_of, "random search": random_margin}.items():
        margins = np.array([run(seed) for seed in seeds])
        safe = margins[margins >= 0]
        typical = f"{np.median(safe):.3f}" if len(safe) else ""
        yield method, f"{np.sum(margins < 0)} of {len(seeds)}", np.isnan(margins).sum(), typical


@measured_once
def finds_best_choice(robots, seed):
    """Of four, whose means differ by less than the noise."""
    random = np.random.default_rng([seed, 2])
    means = dict(zip("pqrs", random.permutation([0.0, 0.4, 0.6, 0.8]), strict=True))
    study = study_of([lambda params: random.normal(means[params["mode"]])] * robots, [], budget=50)
    study["parameters"] = {"mode": {"choices": list(means)}}
    return bool(means[result_on_a_virtual_clock(study, seed).best["mode"]] == 0)


def main():
    parts, seeds = chosen(__doc__, ["noise", "choices", "crashes"], 20)
    if "choices" in parts:
        found = sum(finds_best_choice(3, seed) for seed in seeds)
        print(f"`d-bo` answers with the best choice in {found} of {len(seeds)} seeds.")
    if "noise" in parts:
        header = [f"{len(seeds)} seeds (the start's regret)", "method", "regret, median / worst"]
        print_table([*header, "answers worse than the start", "verdicts"], noise_rows(seeds))
    if "crashes" in parts:
        header = [
            "Method",
            "answers where robots crash",
            "no answer",
            "median distance of the rest from there",
        ]
        print_table(header, crash_rows(seeds))


if __name__ == "__main__":
    main()
