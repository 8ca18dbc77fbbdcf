"""One agent's part of the fleet's model, which learns from the others' runs by sums of predictions alone."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.models.local_process import LocalProcess, correlation
from dgbo_ros.tuning.optimisers.dbo.trust_region import choice_parameters
from dgbo_ros.tuning.optimisers.observations import Observations

_ROUNDS = 2
_MOST_TRIALS = 100  # those nearest to the centre
# Of a range, for one parameter. Distances grow with the root of the number of parameters.
_LENGTH, _CRASH_LENGTH = 0.19, 0.11
_CHOICE_DISTANCE = 0.4  # between two choices, as against the ends of a range
_BAD_COST = 1.5  # above the median, in distances from there to the lowest cost
_PRIOR_SUCCESSES = 0.3
_LARGEST = 1e3  # on the common scale


class AgentModel:
    """An agent without any cost predicts 0, and knows nothing."""

    def __init__(self, observations: Observations, centre: Array) -> None:
        space = observations.space
        is_choice = choice_parameters(space)
        self._metric = np.where(is_choice, _CHOICE_DISTANCE / np.sqrt(2), 1.0)[space.parameter_index]
        self._metric /= np.sqrt(max(space.free_parameters, 1))
        points = observations.points * self._metric
        rows = np.argsort(cdist(centre[None] * self._metric, points)[0], kind="stable")[:_MOST_TRIALS]
        self._points, self._crashed = points[rows], observations.crashed[rows]
        self._process: LocalProcess | None = None
        self._others: tuple[Array, Array] | None = None
        """The probes, and the weights that interpolate the other agents' summed prediction between them."""
        self.deviation = 0.0
        """Of its costs. The fleet's sum of these is the common scale."""
        if not self._crashed.all():
            self._costs, self._process = _likeliest_fit(self._points, observations.costs[rows], self._crashed)
            self.deviation = float(self._costs.std())

    def learn_from_fleet(self, fleet: Fleet, probes: Array, scale: float) -> Program[None]:
        """In each round, the agents add up their predictions at the probes.

        Each takes its own part out of the total, and fits its runs again with the rest as a guide.
        """
        for _ in range(_ROUNDS if fleet.size > 1 else 0):
            own = self.cost(probes, scale)
            others = (yield from fleet.sum("predictions", own, scale=1.0)) - own
            if self._process and np.ptp(others) > 1e-9:
                scaled = probes * self._metric
                covariance = correlation(scaled, scaled, _LENGTH) + 1 + 1e-4 * np.eye(len(probes))
                self._others = scaled, solve(covariance, others, assume_a="pos")
                self._process = LocalProcess(
                    self._points, self._costs, _LENGTH, self._others_at(self._points)
                )

    def cost(self, points: Array, scale: float) -> Array:
        """Above the agent's mean cost, which thus stays private."""
        if self._process is None:
            return np.zeros(len(points))
        scaled = points * self._metric
        costs = self._process.mean(scaled, self._others_at(scaled)) - self._costs.mean()
        return np.clip(costs / scale, -_LARGEST, _LARGEST)

    def variance(self, points: Array, scale: float) -> Array:
        if self._process is None:
            return np.zeros(len(points))
        return np.minimum(self._process.variance(points * self._metric) / scale**2, _LARGEST)

    def crash_rate(self, points: Array) -> Array:
        """Among the agent's runs nearby."""
        nearness = np.exp(-cdist(points * self._metric, self._points, "sqeuclidean") / (2 * _CRASH_LENGTH**2))
        return nearness @ self._crashed / (nearness.sum(axis=1) + _PRIOR_SUCCESSES)

    @property
    def noise_deviation(self) -> float:
        return self._process.noise_deviation if self._process else 0.0

    def _others_at(self, scaled: Array) -> Array | None:
        if self._others is None:
            return None
        probes, weights = self._others
        return (correlation(scaled, probes, _LENGTH) + 1) @ weights


def _likeliest_fit(points: Array, costs: Array, crashed: NDArray[np.bool_]) -> tuple[Array, LocalProcess]:
    """The costs to model, in which a crash is a bad one, and their model.

    Very bad costs can hide all other differences, so they are compressed if that explains the runs better.
    """
    median = np.median(costs[~crashed])
    above = np.where(crashed, 0.0, costs - median)
    unit = max(-above.min(), np.median(np.abs(above[~crashed]))) or above.max() or abs(median) / 5 or 1.0
    excess = np.maximum(above / unit - _BAD_COST, 0)

    def fit(kept_excess: Array) -> tuple[Array, LocalProcess]:
        heights = np.minimum(above / unit, _BAD_COST) + kept_excess
        values = median + unit * np.where(crashed, max(heights.max(), _BAD_COST), heights)
        return values, LocalProcess(points, values, _LENGTH)

    compressed = fit(np.log1p(excess))
    if not excess.any():
        return compressed
    plain = fit(excess)
    log_slopes = -np.log1p(excess).sum()
    return plain if plain[1].log_evidence > compressed[1].log_evidence + log_slopes else compressed
