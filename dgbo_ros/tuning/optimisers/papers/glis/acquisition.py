"""One agent's part of the function that the fleet minimises to choose experiments."""

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.idw import remoteness
from dgbo_ros.tuning.models.rbf import Rbf
from dgbo_ros.tuning.models.warped_process import WarpedProcess
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.papers.glis.settings import GlisSettings
from dgbo_ros.tuning.optimisers.training_data import ANSWER_RISK, EXPERIMENT_RISK, TrainingData

_DEVIATIONS, _IDW_WEIGHT = 2.0, 0.5
_CAUTION = 1.0
_REPEATABLE = 0.5


class Acquisition:
    """With `exploring` false, it is what the answer minimises."""

    def __init__(
        self,
        settings: GlisSettings,
        memory: Observations,
        evidence: TrainingData,
        fleet_size: int,
        exploring: bool,
    ) -> None:
        self._settings, self._memory, self._evidence, self._exploring = settings, memory, evidence, exploring
        self._model: Rbf | WarpedProcess
        if settings.surrogate == "gp":
            self._model = WarpedProcess(evidence.points, evidence.costs, memory.space.owner)
        else:
            self._model = Rbf(evidence.points, evidence.costs, settings.surrogate)

        self._weight = self._exploration_weight(fleet_size) if exploring and memory.free else 0.0
        self._divisor = 1.0
        if settings.variant == "paper" and exploring:
            self._divisor = float(np.ptp(self.evaluate(evidence.points)[0])) or 1.0

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The surrogate's cost, and the bonus for exploring or, for the answer, the penalty for doubt."""
        if isinstance(self._model, WarpedProcess):
            cost, margin = self._model.predict(points, -self._weight if self._exploring else _CAUTION)
            if not self._exploring:
                cost = self._with_measurements(points, cost)
        else:
            cost, margin = self._model.predict(points), np.zeros(len(points))
        if self._settings.exploration == "idw" and self._exploring:
            return cost / self._divisor, self._weight * remoteness(points, self._memory.points)
        return cost / self._divisor, margin / self._divisor

    def risk(self, points: Array) -> Array:
        return self._evidence.risk(points, EXPERIMENT_RISK if self._exploring else ANSWER_RISK)

    def _with_measurements(self, points: Array, modelled: Array) -> Array:
        """What a model takes for noise may be fine detail, so a point keeps a share of its own cost."""
        same = cdist(points, self._evidence.points, "chebyshev") < 2e-7
        counts = same.sum(axis=1)
        measured = same @ self._evidence.costs / np.maximum(counts, 1)
        return np.where(counts, modelled + _REPEATABLE * (measured - modelled), modelled)

    def _exploration_weight(self, fleet_size: int) -> float:
        """δ, or the number of deviations."""
        settings, memory = self._settings, self._memory
        if settings.exploration_weight is not None:
            return settings.exploration_weight
        if settings.exploration == "deviation":
            return _DEVIATIONS
        if settings.variant == "paper":
            return fleet_size * float(self._evidence.costs.max()) * self._evidence.scale
        return _IDW_WEIGHT / np.sqrt(fleet_size) * memory.remaining / memory.budget
