"""The problems on which `d-bo` meets its peers. It is tuned on one half, and reported on the other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dgbo_ros.tuning.setup import load_setup

AGENTS = 3
_WIDTHS = (2, 5, 2, 5, 2, 10)
_KINDS = ("instances", "scales", "instances")
_NOISE = 0.2  # the deviation of the logarithm of a cost's height above its own minimum
_LEVELS = (2, 4, 8)  # of the first parameters of a mixed-integer problem


@dataclass(frozen=True)
class Problem:
    parameters: dict[str, dict]
    costs: list[Callable[[dict], float]]
    """Each agent's, without noise."""
    budget: int
    noise: float = 0.0

    def total(self, setting: dict | None) -> float:
        """A run without an answer scores infinity."""
        return math.inf if setting is None else sum(cost(setting) for cost in self.costs)

    def measured(self, seed: int) -> list[Callable[[dict], float]]:
        def noisy(cost, random, setting):
            return cost(setting) * float(np.exp(self.noise * random.standard_normal()))

        return [
            partial(noisy, cost, np.random.default_rng([seed, agent]))
            for agent, cost in enumerate(self.costs)
        ]


def names(half: str) -> list[str]:
    """BBOB's odd functions are for tuning and its even ones for reporting, in the same mix of cases."""
    first = {"tuning": 1, "reporting": 2}[half]
    plain = [
        f"f{first + 2 * row}-{_WIDTHS[row % 6]}d-{_KINDS[row % 3]}{'-noisy' * (row // 2 % 2)}"
        for row in range(12)
    ]
    mixed = [f"f{first + 6}-5d-instances-mixed", f"f{first + 12}-5d-scales-mixed"]
    return [*plain, *mixed, *["mpc_conflict"] * (half == "reporting")]


def problem(name: str, agents: int = AGENTS) -> Problem:
    return _bbob(name, agents) if "d-" in name else _shipped(name)


def _shipped(name: str) -> Problem:
    """The paper's benchmarks have 80 experiments in all."""
    setup = load_setup(name)
    objectives = [setup.check_agent(agent).objective for agent in setup.study.agents]

    def cost(objective, setting):
        return 1000.0 if (value := objective.run(setting).cost) is None else value

    budget = setup.study.budget if name == "mpc_conflict" else 80 // len(objectives)
    return Problem(setup.document.data["parameters"], [partial(cost, each) for each in objectives], budget)


def _bbob(name: str, agents: int) -> Problem:
    import ioh

    number, width, kind, *options = name.split("-")
    width, levels = int(width[:-1]), _LEVELS * ("mixed" in options)
    parameters = {f"x{index}": {"low": -5, "high": 5} for index in range(width)}
    parameters |= {
        f"x{index}": {"low": 1, "high": count, "type": "int"} for index, count in enumerate(levels)
    }

    def cost(function, scale, setting):
        point = [float(setting[key]) for key in parameters]
        point[: len(levels)] = [
            10 * value / (count + 1) - 5 for value, count in zip(point, levels, strict=False)
        ]
        return scale * (function(point) - function.optimum.y)

    cases = [(1, 10.0**agent) if kind == "scales" else (1 + agent, 1.0) for agent in range(agents)]
    costs = [
        partial(cost, ioh.get_problem(int(number[1:]), instance, width), scale) for instance, scale in cases
    ]
    return Problem(parameters, costs, 10 * width, _NOISE * ("noisy" in options))
