"""Draws of a calibrator's hidden cost, given comparisons of which some are ties and some are wrong."""

from dataclasses import dataclass

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.preference_prior import PreferencePrior
from dgbo_ros.tuning.models.propagation import propagate

DRAWS = 256


@dataclass(frozen=True)
class Comparisons:
    first: Array
    second: Array
    preferences: Array
    """-1 where the first point is better, 0 for the same, 1 where the second is."""


class PreferenceProcess:
    """Methods give one column per draw. `references` is an even sample of all allowed points."""

    def __init__(
        self, prior: PreferencePrior, comparisons: Comparisons, references: Array, random: np.random.Generator
    ) -> None:
        verdicts = comparisons.preferences
        design = prior.features(comparisons.first) - prior.features(comparisons.second)
        indifference = prior.indifference * (verdicts == 0).any()
        covariance = (design * prior.deviation[:, None] ** 2) @ design.T
        covariance += prior.blur[:, None] ** 2 * np.eye(len(design))
        lower = np.where(verdicts < 0, -np.inf, np.where(verdicts > 0, indifference, -indifference))
        upper = np.where(verdicts > 0, np.inf, np.where(verdicts < 0, -indifference, indifference))
        sites = propagate(prior.mean @ design.T, covariance, lower, upper, prior.slips)

        cumulative = np.cumsum(np.exp(sites.log_evidence - sites.log_evidence.max()))
        rows = np.searchsorted(cumulative, random.random(DRAWS) * cumulative[-1])
        # A draw from the prior, corrected by how it misses the observations, is one from the posterior.
        weights = prior.mean[rows] + prior.deviation[rows] * random.standard_normal((DRAWS, design.shape[1]))
        noise = np.sqrt(sites.variances + prior.blur**2)[rows] * random.standard_normal((DRAWS, len(design)))
        misses = np.einsum("dij,dj->di", sites.inverse[rows], sites.values[rows] - weights @ design.T - noise)
        self._prior, self._weights = prior, (weights + prior.deviation[rows] ** 2 * (misses @ design)).T
        self.indifference: Array = indifference[rows, 0]
        self.slips = float(prior.slips[rows].mean())

        costs = np.sort(self.costs(references), axis=0)
        # The ends go on falling and rising gently, so that the best reference can still be beaten.
        self._knots = np.vstack([costs[0] - 10, costs, costs[-1] + 10]).T
        self._shares = np.hstack([1.1, 1 - np.arange(len(costs)) / len(costs), -0.1])

    def costs(self, points: Array, draws: int = DRAWS) -> Array:
        return self._prior.features(points) @ self._weights[:, :draws]

    def ranks(self, points: Array, draws: int = DRAWS) -> Array:
        """The share of all points that each is preferred to, or level with: its part of criterion 5."""
        costs = (self.costs(points, draws) - self.indifference[:draws]).T
        return np.transpose(
            [np.interp(row, knots, self._shares) for row, knots in zip(costs, self._knots, strict=False)]
        )

    def wins(self, points: Array) -> Array:
        """The chance that the row's point is preferred to the column's, or level with it."""
        costs = self.costs(points)
        return ((costs - self.indifference)[:, None] <= costs).mean(axis=2)
