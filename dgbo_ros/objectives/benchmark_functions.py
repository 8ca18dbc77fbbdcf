"""The agents' costs in the papers' benchmarks and our examples. `part` counts the agents from 1."""

import math
from functools import cache

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.randomness import stream

_HARTMAN_DEPTHS = (1.0, 1.2, 3.0, 3.2)
_HARTMAN_WIDTHS = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMAN_CENTRES = np.array(
    [
        [0.3689, 0.1170, 0.2673],
        [0.4699, 0.4387, 0.7470],  # the paper misprints 0.4387 as 0.4837
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ]
)


def brent(params: dict[str, float], part: int) -> float:
    x1, x2 = params["x1"], params["x2"]
    return ((x1 + 10) ** 2, (x2 + 10) ** 2, math.exp(-(x1**2) - x2**2))[part - 1]


def camel(params: dict[str, float], part: int) -> float:
    x1, x2 = params["x1"], params["x2"]
    return ((4 - 2.1 * x1**2 + x1**4 / 3) * x1**2, x1 * x2, (4 * x2**2 - 4) * x2**2)[part - 1]


def beale(params: dict[str, float], part: int) -> float:
    x1, x2 = params["x1"], params["x2"]
    return ((1.5, 2.25, 2.625)[part - 1] - x1 + x1 * x2**part) ** 2


def hartman3(params: dict[str, float], part: int) -> float:
    offset = _vector(params) - _HARTMAN_CENTRES[part - 1]
    return -_HARTMAN_DEPTHS[part - 1] * math.exp(-_HARTMAN_WIDTHS[part - 1] @ offset**2)


def least_squares(params: dict[str, float], part: int, instance: int = 0) -> float:
    matrix, target = least_squares_problem(instance)[part - 1]
    return float(np.sum((matrix @ _vector(params) - target) ** 2))


@cache
def least_squares_problem(instance: int) -> list[tuple[Array, Array]]:
    """Each agent's A and b."""
    random = np.random.default_rng(instance)
    matrices = (random.standard_normal((100, 4)) / 100 for _ in range(4))
    return [(matrix, matrix @ random.uniform(-1, 1, 4)) for matrix in matrices]


def peaks(params: dict[str, float], part: int, count: int, span: list[int], instance: int = 0) -> float:
    """Equations 19 and 20 of the MA-SMGO paper, in the variables from x`span[0]` to x`span[1]`."""
    point = _vector(params)[span[0] - 1 : span[1]]
    centres = peak_centres(instance, part, count, len(point))
    return -float(np.sum(10 / (1 + 100 * np.square(point - centres).sum(axis=1))))


@cache
def peak_centres(instance: int, part: int, count: int, width: int) -> Array:
    return stream(instance, "peaks", part, width).random((count, width))


def charging(params: dict[str, float], power: str, energy_kwh: float, lateness_cost: float) -> float:
    """What a bus's charge costs: the hours that it is out of service, and the wear of charging fast."""
    return lateness_cost * energy_kwh / params[power] + 0.002 * params[power] ** 2


def _vector(params: dict[str, float]) -> Array:
    return np.array([params[f"x{index + 1}"] for index in range(len(params))])
