"""Does the fleet keep to limits that it only learns by experiment? `python -m benchmarks.hidden_limits`."""

from functools import partial

import numpy as np

from benchmarks.ledger import measured_once
from benchmarks.runs import chosen, finished_run, label, print_table
from dgbo_ros.tuning.result import read_states

ALGORITHMS = ["d-bo", "d-glis", "mabo", "ma-smgo", "d-glisp"]
ALGORITHMS += [f"{name}:paper" for name in ALGORITHMS[1:]]
AGENTS, WIDTH, BUDGET = 3, 3, 24
INITIAL = WIDTH + 2


def problem(seed):
    """Each agent has a bowl, and a curved limit that cuts off the sum's minimum but spares one point."""
    random = np.random.default_rng(seed)
    centres, weights = random.uniform(0.3, 0.9, (AGENTS, WIDTH)), random.uniform(0.5, 2, (AGENTS, WIDTH))
    optimum, good = (centres * weights).sum(axis=0) / weights.sum(axis=0), random.uniform(0.05, 0.25, WIDTH)
    normals = (optimum - good) + random.normal(0, 0.1, (AGENTS, WIDTH))
    cuts = random.uniform(0.55, 0.85, AGENTS)

    def outcome(agent, points):
        rise = (points - good) @ normals[agent] / ((optimum - good) @ normals[agent])
        limit = (
            np.expm1(rise) - np.expm1(cuts[agent]) + 0.05 * np.sin(6 * (points[..., agent] - optimum[agent]))
        )
        return np.square(points - centres[agent]) @ weights[agent], limit

    return outcome, good


def _objective(outcome, agent, noise, params):
    cost, limit = outcome(agent, np.array(list(params.values())))
    return {"cost": cost, "constraints": {"limit": limit + noise()}}


def scored(seed, answer, tried):
    """Whether all accept the answer, the share of these experiments that broke a limit, and the regret."""
    outcome, good = problem(seed)
    broken = np.mean(
        np.concatenate([outcome(agent, np.array(own))[1] > 0 for agent, own in enumerate(tried)])
    )
    if answer is None:
        return False, broken, np.inf
    points = np.vstack([answer, good, np.random.default_rng(seed).random((200_000, WIDTH))])
    costs, limits = np.transpose([outcome(agent, points) for agent in range(AGENTS)], (1, 0, 2))
    totals, allowed = costs.sum(axis=0), (limits <= 0).all(axis=0)
    least = totals[allowed].min()
    return bool(allowed[0]), broken, (totals[0] - least) / (totals[1] - least)


def random_search(seed):
    """Its answer is the best setting that all accepted."""
    outcome, _ = problem(seed)
    points = np.random.default_rng([seed, 1]).random((BUDGET, WIDTH))
    costs, limits = np.transpose([outcome(agent, points) for agent in range(AGENTS)], (1, 0, 2))
    totals = np.where((limits <= 0).all(axis=0), costs.sum(axis=0), np.inf)
    answer = points[totals.argmin()] if np.isfinite(totals.min()) else None
    return scored(seed, answer, [points[INITIAL:]] * AGENTS)


@measured_once
def fleet(name, noise, careful, seed):
    (outcome, good), random = problem(seed), np.random.default_rng(seed)
    algorithm, _, variant = name.partition(":")
    agents = {}
    for agent in range(AGENTS):
        run = {"python": partial(_objective, outcome, agent, partial(random.normal, 0, noise))}
        agents[f"a{agent}"] = (
            {"experiment": run, "preference": "simulated"} if algorithm == "d-glisp" else {"objective": run}
        )
    study = {
        "algorithm": {"name": algorithm, "variant": variant or "default"},
        "budget": BUDGET,
        "parameters": {f"x{index}": {"low": 0, "high": 1} for index in range(WIDTH)},
        "agents": agents,
    }
    if variant and algorithm.startswith("d-glis"):
        study["algorithm"] |= {"iterations": 30, "step_size": 0.03, "schedule": "parallel"}
    if careful:
        study |= {"start": dict(zip(study["parameters"], good, strict=True)), "max_step": 0.15}
    with finished_run(study, seed) as (setup, result):
        tried = [
            [list(each.setting.values()) for each in state.trials[INITIAL:]]
            for state in read_states(setup).values()
        ]
    return scored(seed, result.best and list(result.best.values()), tried)


METHODS = {name: partial(fleet, name, 0.0, False) for name in ALGORITHMS} | {
    "d-bo:noisy": partial(fleet, "d-bo", 0.03, False),
    "d-bo:careful": partial(fleet, "d-bo", 0.0, True),
    "random": random_search,
}


def row(method, seeds):
    accepted, broken, regret = np.transpose([METHODS[method](seed) for seed in seeds])
    return (
        label(method),
        f"{accepted.sum():.0f} of {len(seeds)}",
        f"{broken.mean():.1%} / {broken.max():.1%}",
        f"{np.median(regret):.1%}",
    )


def main():
    methods, seeds = chosen(__doc__, list(METHODS), 20)
    header = [
        "Method",
        "answers within all limits",
        "runs beyond a limit, mean / worst seed",
        "median regret",
    ]
    print_table(header, (row(method, seeds) for method in methods))


if __name__ == "__main__":
    main()
