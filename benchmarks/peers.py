"""The methods that are compared, each with its own recommended settings. Each gives its answer.

A central peer sees the sum of all agents' costs, and one evaluation of it is one experiment per agent.
"""

import contextlib
import io
import warnings
from functools import partial

import numpy as np

from benchmarks.loops.loop import Loop
from benchmarks.problems import Problem
from benchmarks.runs import finished_run
from dgbo_ros.tuning.study.parameters import ParameterSettings
from dgbo_ros.tuning.study.space import Space


def space_of(problem: Problem | Loop) -> Space:
    return Space({name: ParameterSettings(**keys).build() for name, keys in problem.parameters.items()})


def fleet(problem: Problem, seed: int) -> dict | None:
    agents = {
        f"a{index}": {"objective": {"python": cost}} for index, cost in enumerate(problem.measured(seed))
    }
    study = {"budget": problem.budget, "parameters": problem.parameters, "agents": agents}
    with finished_run(study, seed) as (_, result):
        return result.best


def random_search(problem: Problem, seed: int) -> dict:
    space = space_of(problem)
    points = np.random.default_rng(seed).random((problem.budget, space.width))
    return min(map(space.decode, points), key=_summed(problem, seed))


def glis(problem: Problem, seed: int) -> dict:
    """It knows no integers and no log scales, so it works in the unit box, and its points are rounded."""
    from glis.solvers import GLIS

    space, total = space_of(problem), _summed(problem, seed)
    np.random.seed(seed)  # noqa: NPY002
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver = GLIS(bounds=(np.zeros(space.width), np.ones(space.width)), display=0)
        return space.decode(
            solver.solve(lambda point: np.float64(total(space.decode(point))), problem.budget)[0]
        )


def optuna_study(sampler: str, seed: int, **options):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    return optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed, **options))


def suggested(parameters: dict, trial) -> dict:
    return {
        name: (trial.suggest_int if keys.get("type") == "int" else trial.suggest_float)(
            name, keys["low"], keys["high"], log=keys.get("log", False)
        )
        for name, keys in parameters.items()
    }


def _optuna(sampler: str, problem: Problem, seed: int) -> dict:
    study, total = optuna_study(sampler, seed), _summed(problem, seed)
    study.optimize(lambda trial: total(suggested(problem.parameters, trial)), problem.budget)
    return study.best_params


def _summed(problem: Problem, seed: int):
    costs = problem.measured(seed)
    return lambda setting: sum(cost(setting) for cost in costs)


METHODS = {
    "`d-bo`": fleet,
    "Optuna GP": partial(_optuna, "GPSampler"),
    "Optuna TPE": partial(_optuna, "TPESampler"),
    "glis": glis,
    "random search": random_search,
}
