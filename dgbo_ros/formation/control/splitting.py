"""The shared half of ADMM for a formation: the z and y updates, derived from the augmented Lagrangian.

Each vehicle pays P |own plan - neighbour's plan - offset|² for each neighbour. A plan is an array of
positions x + iy, and every array here has one row per neighbour. The duals are scaled: u = y / ρ.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Points


class Received(NamedTuple):
    plans: Points
    pulls: Points


class ProximalTerm(NamedTuple):
    """The proximal term of the vehicle's own step: weight / 2 · |plan - target|²."""

    weight: float
    target: Points


Exchanges = Generator[Points, Received, ProximalTerm]
"""Yields the pulls to send beside the vehicle's plan, and is given what the neighbours sent."""


class Splitting(ABC):
    def __init__(self, copies: int, horizon: int, formation_weight: float, rho: float) -> None:
        self._weight, self._rho = formation_weight, rho
        self._duals: Points = np.zeros((copies, horizon), dtype=complex)
        self._copies: Points | None = None
        self.primal = self.dual = 0.0
        """The last iteration's residuals: |x - z|, and ρ |z - previous z|."""

    def shift(self, steps: int) -> None:
        """Moves the horizon on. The duals carry over, so that each step goes on where the last one ended."""
        self._duals, self._copies = shifted(self._duals, steps), None

    def forget(self) -> None:
        self._duals = np.zeros_like(self._duals)

    @abstractmethod
    def iterate(self, plan: Points, offsets: Points) -> Exchanges: ...

    def _update(self, plans: Points, duals: Points) -> Points:
        """Takes the new duals, and returns z - u."""
        copies = plans + self._duals - duals
        self.primal = float(np.linalg.norm(plans - copies))
        self.dual = 0.0 if self._copies is None else self._rho * float(np.linalg.norm(copies - self._copies))
        self._duals, self._copies = duals, copies
        return copies - duals


class ByNeighbourhood(Splitting):
    """The paper's: a vehicle holds copies of its own and its neighbours' plans. It takes two exchanges."""

    def __init__(self, neighbours: int, horizon: int, formation_weight: float, rho: float) -> None:
        super().__init__(1 + neighbours, horizon, formation_weight, rho)

    def iterate(self, plan: Points, offsets: Points) -> Exchanges:
        plans = np.vstack([plan, (yield np.zeros_like(offsets)).plans])
        wishes, gain = plans + self._duals, 2 * self._weight / self._rho
        errors = wishes[0] - wishes[1:] - offsets
        total = errors.sum(axis=0) / (1 + gain * len(plans))
        targets = self._update(plans, gain * np.vstack([total, (gain * total - errors) / (1 + gain)]))
        theirs = (yield targets[1:]).pulls
        return ProximalTerm(self._rho * len(plans), (targets[0] + theirs.sum(axis=0)) / len(plans))


class ByEdge(Splitting):
    """Each end of an edge holds the copy of its own plan. It takes one exchange, which may be lost."""

    def iterate(self, plan: Points, offsets: Points) -> Exchanges:
        heard = yield self._duals
        errors = plan + self._duals - heard.plans - heard.pulls - offsets
        targets = self._update(plan[None], errors * 4 * self._weight / (self._rho + 8 * self._weight))
        return ProximalTerm(self._rho * len(targets), targets.mean(axis=0) if len(targets) else plan)


def shifted(values: NDArray[Any], steps: int) -> NDArray[Any]:
    """Values over the horizon (the last axis), that many steps later. The last one is held."""
    horizon = values.shape[-1]
    return values[..., np.clip(np.arange(horizon) + steps, 0, horizon - 1)]
