"""One agent's part of what the fleet sums for each candidate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.optimisers.dbo.member import Member, pessimism
from dgbo_ros.tuning.optimisers.dbo.stand_in import StandIn

Terms = Callable[[Array], Array]
VIOLATION, FEAR, HOPE, COST = range(4)
"""The rows of the terms. Fear and hope are a high and a low quantile of the cost."""

_CENTRE_OPTIMISM, _CANDIDATE_OPTIMISM, _FAR_PESSIMISM = 1.5, 1.0, 2.0  # in deviations
_CRASH_WEIGHT, _ANSWER_CRASH_WEIGHT = 0.2, 2.0  # of a crash's loss, in deviations of the summed cost
_HOPELESS = 100.0  # in deviations of the summed cost, from each agent
_FLAT = 1e-3  # the unit of an agent whose costs have not differed yet, on the common scale


@dataclass(frozen=True)
class Forecast:
    """Quantiles add up as they are, since robots that are alike err alike. A twin adds none of its own."""

    member: Member
    scale: float
    """The sum of all robots' deviations of cost, in which the terms are given. 1 until any costs differ."""
    robots: int
    likeness: float
    """How far the robots' costs follow each other's predictions, from 0 to 1."""
    stand_in: StandIn | None = None

    def for_experiments(self, optimism: float, drivers: int) -> Terms:
        """`drivers` are the robots that could take a setting in each other's place."""
        deviations = (pessimism(self.robots), -optimism)
        return lambda points: self._terms(points, deviations, drivers, avoids_repeats=True)

    def for_centre(self, is_far: bool) -> Terms:
        """A centre that `is_far` from the last must be surer to be good."""
        fear = _FAR_PESSIMISM if is_far else pessimism(self.robots)
        return lambda points: self._terms(points, (fear, -_CENTRE_OPTIMISM, 0.0), self.robots)

    def for_answer(self) -> Terms:
        return lambda points: self._terms(points, (pessimism(self.robots),), for_answer=True)

    def for_rivals(self) -> Terms:
        """A rival is clearly better if its fear lies below the hope of the candidate for the answer."""
        deviations = (pessimism(self.robots), -_CANDIDATE_OPTIMISM)
        return lambda points: self._terms(points, deviations, for_answer=True)

    def _terms(
        self,
        points: Array,
        deviations: tuple[float, ...],
        drivers: int = 1,
        for_answer: bool = False,
        avoids_repeats: bool = False,
    ) -> Array:
        member, observations = self.member, self.member.observations
        limits = observations.constraint_model
        terms = np.zeros((1 + len(deviations), len(points)))
        if self.stand_in:
            terms[1:] = self.stand_in.costs(points) / self.scale
        if member.is_twin:
            return terms
        points = member.as_driven(points)
        terms[VIOLATION] = limits.violation(points, for_answer, drivers)
        if observations.space.per_agent.any():
            terms[VIOLATION] += ~observations.space.allows(points)
        elif avoids_repeats and observations.remaining:
            terms[VIOLATION] += observations.would_repeat(points)
        if member.model:
            if not observations.takes_part:  # its doubt can no longer be dispelled, so it steers nobody
                deviations = (0.0,) * len(deviations)
            quantiles = member.model.quantiles(points, deviations, unit_if_flat=_FLAT * self.scale)
            terms[1:] += quantiles / self.scale
        weight = _ANSWER_CRASH_WEIGHT if for_answer else _CRASH_WEIGHT
        terms[1:] += weight * limits.crash_loss(points, self.robots, validated=for_answer)
        return terms


def away_from(public_points: Array, distance: float, terms: Terms) -> Terms:
    """Leaves no hope near those points, since a model that is too sure would never leave its basin."""

    def terms_away(points: Array) -> Array:
        rows = terms(points)
        nearness = 1 - cdist(points, public_points, "chebyshev").min(axis=1) / distance
        rows[HOPE] += _HOPELESS * np.maximum(nearness, 0)
        return rows

    return terms_away
