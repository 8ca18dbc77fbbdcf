"""Sections III-B to III-E as published, with the details that the paper leaves to SMGO-Δ."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.core.randomness import spread_evenly, stream
from dgbo_ros.tuning.models.set_membership import SetMembership, TrackedBounds
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.optimisers.papers.pooling import pooled
from dgbo_ros.tuning.optimisers.papers.smgo.candidates import spawned_by
from dgbo_ros.tuning.optimisers.papers.smgo.search_history import SearchHistory
from dgbo_ros.tuning.optimisers.papers.smgo.settings import SmgoSettings
from dgbo_ros.tuning.optimisers.papers.smgo.strategy import LEAST_SLOPE, Strategy, known_cost
from dgbo_ros.tuning.optimisers.training_data import TrainingData
from dgbo_ros.tuning.state.decisions import Experiment

_SOBOL = 500
_TRUST, _LEVELS = 0.1, 11
_THRESHOLD, _EXCLUSION, _AGE_WEIGHT = 0.05, 0.1, 1e-9
_SHORTLIST = 2048  # of an agent's best candidates, among which it looks for its proposals first


class Published(Strategy):
    """Its state is the trust region's `level`, and whether the point is one of `exploiting`."""

    _store: Array
    """Room for the candidates, of which there are over a million after 800 experiments."""
    _candidates: Array

    def __init__(self, optimiser: Optimiser[SmgoSettings], history: SearchHistory) -> None:
        super().__init__(optimiser, history)
        self._start_over()

    def choose(self, fleet: Fleet, data: TrainingData, random: np.random.Generator) -> Program[Vectors]:
        self._catch_up(data)
        threshold = _THRESHOLD if self.settings.threshold is None else self.settings.threshold
        level = self._level(threshold)
        point, merit = yield from self._exploit(fleet, data, _TRUST * 0.5**level)
        exploiting = merit >= threshold
        if not exploiting:
            point, _ = yield from self._explore(fleet, data)
        return {"point": point, "level": np.array([level]), "exploiting": np.array([exploiting], dtype=float)}

    def _level(self, threshold: float) -> int:
        """Falls after a good improvement, stays after a small one, and otherwise rises and wraps round."""
        history = self.history
        if "level" not in history.last:
            return 0
        level, improved = int(history.last["level"][0]), history.best == len(history.points) - 1
        if not improved:
            return (level + 1) % _LEVELS
        return max(level - 1, 0) if min(history.totals[:-1]) >= threshold else level

    def _exploit(self, fleet: Fleet, data: TrainingData, side: float) -> Program[tuple[Array, float]]:
        best = self.history.points[self.history.best]
        rows = np.flatnonzero(np.abs(self._candidates[:, 0] - best[0]) <= side / 2)
        rows = rows[np.abs(self._candidates[rows] - best).max(axis=1) <= side / 2]
        fresh = self.space.repair(best + side * (self._sobol - 0.5))
        points = np.vstack([self._candidates[rows], fresh])
        if not len(data.costs):
            return self._coordinate(fleet, data, points, np.zeros(len(points)), side)
        lower, upper = np.hstack([self._tracked.bounds(rows), self.model.bounds(fresh, LEAST_SLOPE)])
        uncertainty = np.maximum(upper - lower - 2 * self.model.noise, 0)
        merits = known_cost(self.observations, best) - (upper + lower) / 2 + self.settings.beta * uncertainty
        return self._coordinate(fleet, data, points, merits, side)

    def _explore(self, fleet: Fleet, data: TrainingData) -> Program[tuple[Array, float]]:
        if not len(data.costs):
            return self._coordinate(fleet, data, self._candidates, np.zeros(len(self._candidates)), 1.0)
        lower, upper = self._tracked.bounds(slice(None))
        ages = np.repeat(np.arange(len(self._counts))[::-1], self._counts)
        return self._coordinate(fleet, data, self._candidates, upper - lower + _AGE_WEIGHT * ages, 1.0)

    def _coordinate(
        self, fleet: Fleet, data: TrainingData, points: Array, merits: Array, side: float
    ) -> Program[tuple[Array, float]]:
        """Section III-C: every agent proposes some candidates, and all rate all the proposals."""
        count = self.settings.proposals or 2 * max(self.space.free_parameters, 1)
        exclusion = _EXCLUSION if self.settings.exclusion is None else self.settings.exclusion
        wanted = np.where(
            self.observations.constraint_model.violation(points, for_answer=False) > 0, -np.inf, merits
        )
        own = proposals(points, wanted, count, exclusion * side * np.sqrt(self.space.width))
        rows = yield from pooled(fleet, "proposals", own, count)
        return (yield from self.best_of(fleet, data, points[rows], merits[rows]))

    def _catch_up(self, data: TrainingData) -> None:
        """Takes trials and shared points in the order in which they came, so a restart changes nothing."""
        if (rows := self.unlearned(data)) is None:
            self._start_over()
            rows = np.flatnonzero(data.usable).tolist()
        observations, points = self.observations, self.history.points
        known_after = self._trials_known_after_each_point()
        for index in range(len(self._counts) - 1, len(points)):
            while rows and rows[0] < known_after[index]:
                point, cost = observations.points[rows[0]], observations.costs[rows.pop(0)]
                self.model.add(point, cost)
                self._tracked.tighten(cdist(point[None], self._candidates[: len(self._tracked)])[0], cost)
            self._append(self.space.repair(spawned_by(points[index], points[:index])))
            if len(self.model.values):
                self._tracked.extend(self._candidates[len(self._tracked) :])

    def _trials_known_after_each_point(self) -> list[int]:
        steps, known = self.observations.steps, []
        count = len(self.observations.trials) - sum(step.learned_trial is not None for step in steps)
        for step in steps:
            count += step.learned_trial is not None
            if isinstance(step.decision, Experiment) and step.decision.proposal:
                known.append(count)
            elif known:
                known[-1] = count
        return known

    def _append(self, points: Array) -> None:
        start, end = len(self._candidates), len(self._candidates) + len(points)
        if end > len(self._store):
            self._store = np.resize(self._store, (end * 3 // 2, self.space.width))
        self._store[start:end] = points
        self._candidates = self._store[:end]
        self._counts.append(len(points))

    def _start_over(self) -> None:
        self.model = SetMembership(self.space.width)
        self._tracked = TrackedBounds(self.model, LEAST_SLOPE)
        self._store = self._candidates = np.empty((0, self.space.width))
        self._counts: list[int] = []
        """How many candidates there were at first, and how many each shared point added."""
        self._append(self.space.repair(self._sobol))

    @cached_property
    def _sobol(self) -> Array:
        return spread_evenly(_SOBOL, self.space.width, stream(0, "smgo"))


def proposals(points: Array, merits: Array, count: int, radius: float) -> list[int]:
    """Equations 10 and 11: the best candidates, each outside a ball round those before it."""
    chosen: list[int] = []
    left: NDArray[np.int_] = np.arange(len(points))
    while len(left) and len(chosen) < count:
        # The best come first, so the rest are looked at only if the balls cover them all.
        top = (
            merits[left]
            >= np.partition(merits[left], -min(len(left), _SHORTLIST))[-min(len(left), _SHORTLIST)]
        )
        rows, left, known = left[top], left[~top], len(chosen)
        while len(rows) and len(chosen) < count:
            chosen.append(int(rows[np.argmax(merits[rows])]))
            rows = rows[cdist(points[chosen[-1:]], points[rows])[0] > radius]
        for row in chosen[known:] if len(chosen) < count else ():
            left = left[cdist(points[[row]], points[left])[0] > radius]
    return chosen
