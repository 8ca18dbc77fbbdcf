"""One agent's own problem in ADMM: its model of its cost, plus the penalty that ties it to the others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import Covariance, GaussianProcess, squared_exponential
from dgbo_ros.tuning.optimisers.cost_model import CostModel
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.papers.mabo.acquisitions import as_published, order_preserving
from dgbo_ros.tuning.optimisers.papers.mabo.settings import MaboSettings
from dgbo_ros.tuning.optimisers.papers.mabo.sharing import OwnedParameters
from dgbo_ros.tuning.optimisers.search import search_alone
from dgbo_ros.tuning.optimisers.training_data import EXPERIMENT_RISK, TrainingData

_WORTHWHILE = 1e-3  # of the agent's range of costs: by how much PI asks to beat the model's minimum


@dataclass(frozen=True)
class Penalty:
    """Equation 8 up to a constant: ρ/2 ‖x - x₀ + λ/ρ‖², in the costs' unit, for points in the unit box."""

    consensus: Array
    """x₀."""
    multiplier: Array
    """λ/ρ, which stays of a sensible size when ρ changes."""
    weights: Array
    """ρ for each coordinate."""

    def at(self, points: Array) -> Array:
        return np.square(points - self.consensus + self.multiplier) @ self.weights / 2


class Subproblem:
    """Points span the whole space, but only the coordinates of the agent's share vary."""

    def __init__(
        self, settings: MaboSettings, observations: Observations, data: TrainingData, share: OwnedParameters
    ) -> None:
        self._settings, self._observations, self._data, self._share = settings, observations, data, share
        self._solution: Array | None = None
        self._predict: Callable[[Array], tuple[Array, Array]]
        if settings.variant == "paper":
            own = data.points[:, share.columns]
            process = GaussianProcess(
                Covariance(own, share.space.parameter_index, squared_exponential), data.costs
            )
            self._predict = lambda points: process.predict(points[:, share.columns])
        else:
            self._predict = CostModel(data, observations.space, share.columns).evaluate

    def solution(self, penalty: Penalty, random: np.random.Generator) -> Array:
        """Equation 7b, with the model's mean for the cost. It is solved once, for the first penalty."""
        if self._solution is None:
            self._solution = self._minimise(
                lambda at: self._penalised(at, penalty)[0], penalty, random, False
            )
        return self._solution

    def experiment(self, name: str, penalty: Penalty, random: np.random.Generator) -> Array:
        """Equation 4. By default the acquisition is taken of the penalised cost, so EI and PI keep a say."""
        data, beta = self._data, self._settings.beta

        def published(points: Array) -> Array:
            mean, deviation = self._predict(points)
            unit = data.scale if name == "pi" else 1.0
            return as_published(name, mean, deviation, 0.0, beta) / unit + penalty.at(points) / data.scale

        if self._settings.variant == "paper":
            return self._minimise(published, penalty, random, True)
        if name == "pi":
            # Measured against its best experiment, PI would only creep along beside that.
            lowest = self._minimise(lambda at: self._penalised(at, penalty)[0], penalty, random, False)
            best = self._penalised(lowest[None], penalty)[0][0] - _WORTHWHILE * data.costs.max()
        else:
            tried = self._share.within(data.points[:, self._share.columns], penalty.consensus)
            best = self._penalised(tried, penalty)[0].min()
        return self._minimise(
            lambda points: order_preserving(name, *self._penalised(points, penalty), best, beta),
            penalty,
            random,
            True,
        )

    def _penalised(self, points: Array, penalty: Penalty) -> tuple[Array, Array]:
        mean, deviation = self._predict(points)
        return mean + penalty.at(points) / self._data.scale, deviation

    def _minimise(
        self, value: Callable[[Array], Array], penalty: Penalty, random: np.random.Generator, untried: bool
    ) -> Array:
        share = self._share

        def terms(own: Array) -> Array:
            points = share.within(own, penalty.consensus)
            repeated = self._observations.would_repeat(points) if untried else 0
            # The order stays, and a penalty far above the costs still fits the search's range.
            return np.array([self._data.risk(points, EXPERIMENT_RISK) + repeated, np.arcsinh(value(points))])

        anchors = np.vstack([self._data.points[-8:], penalty.consensus])[:, share.columns]
        return share.within(search_alone(share.space, random, terms, anchors)[None], penalty.consensus)[0]
