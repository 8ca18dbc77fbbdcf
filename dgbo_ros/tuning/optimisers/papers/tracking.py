"""Minimising a sum of private functions by neighbour exchange: gradient tracking and GTAdam.

These are Algorithms 3 and 4 of "Multi-agent active learning for distributed black-box optimization"
(Cannelli, Zhu, Farina, Bemporad, Piga). Both are local methods.
"""

from collections.abc import Callable

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program

Direction = Callable[[Array], Array]
"""Turns the tracked gradient into the direction of a step."""


def plain_direction() -> Direction:
    return lambda tracked: tracked


def adam_direction(
    first_decay: float = 0.9, second_decay: float = 0.999, cap: float = 1e6, floor: float = 1e-8
) -> Direction:
    """GTAdam's direction. The arguments are the paper's β₁, β₂, G and ε."""
    first: Array | float = 0.0
    second: Array | float = 0.0

    def direction(tracked: Array) -> Array:
        nonlocal first, second
        first = first_decay * first + (1 - first_decay) * tracked
        second = np.minimum(second_decay * second + (1 - second_decay) * tracked**2, cap)
        return first / np.sqrt(second + floor)

    return direction


def track_gradient(
    fleet: Fleet,
    gradient: Callable[[Array], Array],
    project: Callable[[Array], Array],
    start: Array,
    direction: Direction,
    step_size: float,
    iterations: int,
) -> Program[Array]:
    """This agent's estimates of the minimisers. Each row of `start` is a problem of its own."""
    weights = fleet.graph.weights(fleet.agent)
    estimate = start
    tracked = local = gradient(estimate)
    for _ in range(iterations):
        own = {"estimate": estimate.ravel(), "gradient": tracked.ravel()}
        states = {**(yield from fleet.exchange("gradient tracking", own)), fleet.agent: own}
        mixed = {
            name: np.reshape(
                sum(weights[agent] * state[name] for agent, state in states.items()), start.shape
            )
            for name in own
        }
        estimate = project(mixed["estimate"] - step_size * direction(tracked))
        previous, local = local, gradient(estimate)
        tracked = mixed["gradient"] + local - previous
    return estimate
