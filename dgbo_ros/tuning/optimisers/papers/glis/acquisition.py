"""One agent's part of the function that the fleet minimises to choose experiments."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.idw import remoteness
from dgbo_ros.tuning.models.rbf import Rbf
from dgbo_ros.tuning.models.warped_process import WarpedProcess
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.papers.glis.settings import GlisSettings
from dgbo_ros.tuning.optimisers.training_data import ANSWER_RISK, EXPERIMENT_RISK, TrainingData

_DEVIATIONS, _IDW_WEIGHT = 2.0, 0.5
_ANSWER_DEVIATIONS = 1.0
_AMPLE_RUNS, _SHORTEST = 6, 2  # per parameter; and from how many times fewer the weight rises no further


class Acquisition:
    """With `exploring` false, it is what the answer minimises."""

    def __init__(
        self,
        settings: GlisSettings,
        observations: Observations,
        data: TrainingData,
        fleet_size: int,
        exploring: bool,
    ) -> None:
        self._settings, self._observations, self._data, self._exploring = (
            settings,
            observations,
            data,
            exploring,
        )
        self._model: Rbf | WarpedProcess | None
        if not len(data.costs):
            self._model = None
        elif settings.surrogate == "gp":
            self._model = WarpedProcess(data.points, data.costs, observations.space.parameter_index)
        else:
            self._model = Rbf(data.points, data.costs, settings.surrogate)

        self._weight = self._exploration_weight(fleet_size) if exploring and observations.is_free else 0.0
        self._divisor = 1.0
        if settings.variant == "paper" and exploring and self._model:
            self._divisor = float(np.ptp(self.evaluate(data.points)[0])) or 1.0

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The surrogate's cost, and the bonus for exploring (for the answer, a penalty for uncertainty)."""
        if self._model is None:
            return np.zeros(len(points)), np.zeros(len(points))
        if isinstance(self._model, WarpedProcess):
            cost, margin = self._model.predict(
                points, -self._weight if self._exploring else _ANSWER_DEVIATIONS
            )
        else:
            cost, margin = self._model.predict(points), np.zeros(len(points))
        if self._settings.exploration == "idw" and self._exploring:
            return cost / self._divisor, self._weight * remoteness(points, self._observations.points)
        return cost / self._divisor, margin / self._divisor

    def risk(self, points: Array) -> Array:
        return self._data.risk(points, EXPERIMENT_RISK if self._exploring else ANSWER_RISK)

    def _exploration_weight(self, fleet_size: int) -> float:
        """δ, or the number of deviations."""
        settings, observations = self._settings, self._observations
        if settings.exploration_weight is not None:
            return settings.exploration_weight
        if settings.exploration == "deviation":
            return _DEVIATIONS
        if settings.variant == "paper":
            return fleet_size * float(self._data.costs.max()) * self._data.scale
        # It falls from its full weight after the initial experiments to nothing at the end.
        share_left = observations.remaining / (observations.remaining + len(observations.proposals))
        # A short search has seen too little of the box for its surrogate to be trusted as far.
        runs_per_parameter = observations.search_budget / max(observations.space.free_parameters, 1)
        shortness = np.clip(_AMPLE_RUNS / runs_per_parameter, 1, _SHORTEST)
        return float(_IDW_WEIGHT * shortness**2 / np.sqrt(fleet_size) * share_left)
