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
    """What the neighbours sent in one round."""

    plans: Points
    pulls: Points
    """Their share of the consensus for this vehicle: z - u in the paper's variant, and otherwise u."""


class ProximalTerm(NamedTuple):
    """The proximal term of the vehicle's own step: weight / 2 · |plan - target|²."""

    weight: float
    target: Points


Exchanges = Generator[Points, Received, ProximalTerm]
"""Yields the pulls to send beside the vehicle's plan, and is given what the neighbours sent."""


class Splitting(ABC):
    def __init__(self, copies: int, horizon: int, formation_weight: float, rho: float) -> None:
        self._weight = formation_weight
        self._rho = rho
        self._duals: Points = np.zeros((copies, horizon), dtype=complex)
        self._copies: Points | None = None
        self.primal_residual = 0.0
        """|x - z| in the last iteration."""
        self.dual_residual = 0.0
        """ρ |z - previous z| in the last iteration."""

    def shift(self, steps: int) -> None:
        """Moves the horizon on. The duals carry over, so that each step goes on where the last one ended."""
        self._duals = shifted(self._duals, steps)
        self._copies = None

    def reset_duals(self) -> None:
        self._duals = np.zeros_like(self._duals)

    @abstractmethod
    def iterate(self, plan: Points, offsets: Points) -> Exchanges:
        """One update of z and u. `offsets` holds the wanted difference from each neighbour's plan."""

    def _update(self, plans: Points, duals: Points) -> Points:
        """Takes the new duals, and returns z - u."""
        copies = plans + self._duals - duals
        self.primal_residual = float(np.linalg.norm(plans - copies))
        change = 0.0 if self._copies is None else float(np.linalg.norm(copies - self._copies))
        self.dual_residual = self._rho * change
        self._duals = duals
        self._copies = copies
        return copies - duals


class ByNeighbourhood(Splitting):
    """The paper's: a vehicle holds copies of its own and its neighbours' plans. It takes two exchanges."""

    def __init__(self, neighbours: int, horizon: int, formation_weight: float, rho: float) -> None:
        super().__init__(1 + neighbours, horizon, formation_weight, rho)

    def iterate(self, plan: Points, offsets: Points) -> Exchanges:
        received = yield np.zeros_like(offsets)  # lines 5 and 6 of Algorithm 1
        plans = np.vstack([plan, received.plans])
        # Lines 7 and 8. Problem (9) is quadratic, so the new duals have a closed form.
        uncoupled = plans + self._duals
        gain = 2 * self._weight / self._rho
        errors = uncoupled[0] - uncoupled[1:] - offsets
        total = errors.sum(axis=0) / (1 + gain * len(plans))
        targets = self._update(plans, gain * np.vstack([total, (gain * total - errors) / (1 + gain)]))
        received = yield targets[1:]  # line 2
        return ProximalTerm(self._rho * len(plans), (targets[0] + received.pulls.sum(axis=0)) / len(plans))


class ByEdge(Splitting):
    """Each end of an edge holds the copy of its own plan. It takes one exchange, which may be lost."""

    def iterate(self, plan: Points, offsets: Points) -> Exchanges:
        received = yield self._duals
        errors = plan + self._duals - received.plans - received.pulls - offsets
        targets = self._update(plan[None], errors * 4 * self._weight / (self._rho + 8 * self._weight))
        return ProximalTerm(self._rho * len(targets), targets.mean(axis=0) if len(targets) else plan)


def shifted(values: NDArray[Any], steps: int) -> NDArray[Any]:
    """Values over the horizon (the last axis), that many steps later. The last one is held."""
    horizon = values.shape[-1]
    return values[..., np.clip(np.arange(horizon) + steps, 0, horizon - 1)]
