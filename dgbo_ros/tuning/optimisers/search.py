"""Minimises the sum of all agents' models over the box, in a few batches of shared, seeded candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.program import Program
from dgbo_ros.core.randomness import spread_evenly
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.study.space import Space

CANDIDATES = 512
_FULL_BATCHES = 5  # later ones are half as large, which keeps any search under 100 kB on a link
_SHRINK = 0.35
_JITTER = 0.05
_SHARES = (256, 128, 64, 64)  # of a batch, round the best point and the best of other basins
_LARGEST = 1e6  # a term beyond this, on the common scale, is as good as infinite
EXPERIMENT_BATCHES, ANSWER_BATCHES = 5, 9
_TRUSTED, _DISTRUST = 0.1, 0.1  # of a parameter's range; and of the costs' range, a whole box farther away


@dataclass(frozen=True)
class Ranking:
    """Every candidate, best first, with the fleet's totals (one row per term)."""

    points: Array
    totals: Array

    def leaders(self, count: int, apart: float) -> list[int]:
        """The best candidates that differ from each other by more than `apart` in some coordinate."""
        chosen: list[int] = []
        free = np.ones(len(self.points), dtype=bool)
        while len(chosen) < count and free.any():
            chosen.append(int(np.argmax(free)))
            free &= np.abs(self.points - self.points[chosen[-1]]).max(axis=1) > apart
        return chosen


class Region(Protocol):
    """Where a search looks. It gives allowed points."""

    @property
    def space(self) -> Space: ...

    def first_batch(self, random: np.random.Generator, anchors: Array) -> Array:
        """It covers the region. `anchors` are points worth a look."""

    def closer_batch(self, random: np.random.Generator, ranking: Ranking, batch: int) -> Array:
        """Round the best so far, and the closer the later the batch. The first of these is batch 1."""


@dataclass(frozen=True)
class WholeBox:
    space: Space

    def first_batch(self, random: np.random.Generator, anchors: Array) -> Array:
        return _first_batch(self.space, random, anchors)

    def closer_batch(self, random: np.random.Generator, ranking: Ranking, batch: int) -> Array:
        radius = _radius(batch)
        leaders = ranking.points[ranking.leaders(len(_SHARES), radius)]
        centres = np.repeat(np.resize(leaders, (len(_SHARES), self.space.width)), _SHARES, axis=0)
        centres = centres[:: self.space.thinning * (1 if batch < _FULL_BATCHES else 2)]
        return self.space.repair(perturb(self.space, random, centres, radius))


def _radius(batch: int) -> float:
    return _SHRINK**batch * 0.7


def search(
    fleet: Fleet,
    space: Space,
    random: np.random.Generator,
    terms: Callable[[Array], Array],
    score: Callable[[Array], Array],
    anchors: Array,
    batches: int = 5,
    region: Region | None = None,
) -> Program[Ranking]:
    """Takes one sum per batch. The first covers the region or the box, and each later one looks closer.

    `terms` gives this agent's rows for some points, of a size near 1. Row 0 is its violation: 0 for none.
    `score` turns the totals into the value to minimise, which counts only among equal violations.
    `random` and `anchors`, points worth a look, must be the same on every agent.
    """
    if space.start:
        anchors = np.vstack([space.encode([space.start]), anchors])
    region = region or WholeBox(space)
    candidates = jitter_if_members_changed(fleet, space, random, region.first_batch(random, anchors), _JITTER)
    points, totals = [], []
    for batch in range(batches):
        points.append(candidates)
        totals.append((yield from summed_terms(fleet, terms, candidates)))
        all_totals = np.hstack(totals)
        order = np.lexsort((score(all_totals), all_totals[0]))
        ranking = Ranking(np.vstack(points)[order], all_totals[:, order])
        if batch + 1 == batches or (isinstance(region, WholeBox) and _fits_one_batch(space)):
            break
        candidates = region.closer_batch(random, ranking, batch + 1)
        candidates = jitter_if_members_changed(fleet, space, random, candidates, _JITTER * _radius(batch + 1))
    return ranking


def summed_terms(fleet: Fleet, terms: Callable[[Array], Array], points: Array) -> Program[Array]:
    own = np.clip(terms(points), -_LARGEST / fleet.size, _LARGEST / fleet.size)
    return fleet.sum("candidates", own, scale=1.0)


def jitter_if_members_changed(
    fleet: Fleet, space: Space, random: np.random.Generator, points: Array, share: float
) -> Array:
    """Otherwise the same points would be summed with and without an agent."""
    return jittered(space, random, points, share) if fleet.changed else points


def jittered(space: Space, random: np.random.Generator, points: Array, share: float = _JITTER) -> Array:
    """Each point moves that share of the way to a random one."""
    return space.repair(points + share * (random.random(points.shape) - points))


def search_alone(
    space: Space, random: np.random.Generator, terms: Callable[[Array], Array], anchors: Array
) -> Array:
    """The best point by one agent's own two rows: its violation, and the value to minimise."""
    fleet = Fleet(Graph(["alone"], []), "alone")
    try:
        request = next(search(fleet, space, random, terms, lambda totals: totals[1], anchors, 4))
    except StopIteration as end:
        return end.value.points[0]
    raise AssertionError(f"a fleet of one has no one to ask for {request}")


def _fits_one_batch(space: Space) -> bool:
    return space.is_enumerated and len(space.pool) <= CANDIDATES


def _first_batch(space: Space, random: np.random.Generator, anchors: Array) -> Array:
    if _fits_one_batch(space):
        return space.pool
    anchors = anchors[-CANDIDATES // 4 :]
    count, taken = CANDIDATES // space.thinning, len(anchors) // space.thinning
    quarter = count // 4
    near = perturb(space, random, np.resize(anchors[::-1], (quarter - taken // 2, space.width)), 0.1)
    allowed = space.draw(quarter // 2, random)
    # Stretched beyond the box, so that its faces and corners, where optima often lie, get their share.
    rest = spread_evenly(count - taken - len(near) - len(allowed), space.width, random) * 1.2 - 0.1
    if space.max_step is not None:
        # Most of the box is out of reach, so most of these move to within a step of an anchor.
        centres, reach = (
            np.resize(anchors[::-1], rest[quarter:].shape),
            np.minimum(space.max_step * (1 - 1e-5), 1),
        )
        rest[quarter:] = centres + reach * np.clip(2 * rest[quarter:] - 1, -1, 1)
    return space.repair(np.vstack([anchors, near, allowed, rest]))


def perturb(space: Space, random: np.random.Generator, centres: Array, radius: float | Array) -> Array:
    """A point near each centre. A few take a parameter afresh, which is how a category changes."""
    count, parameters = len(centres), len(space.parameters)
    points = centres + radius * (2 * spread_evenly(count, space.width, random) - 1)
    # In many dimensions, moving every parameter at once hardly ever improves on a good point.
    kept = random.random((count, parameters)) < random.random((count, 1)) - 2 / parameters
    redrawn = random.random((count, parameters)) < 0.1 / parameters
    points = np.where(kept[:, space.parameter_index], centres, points)
    return np.where(redrawn[:, space.parameter_index], random.random(points.shape), points)


class Surrogate(Protocol):
    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The cost on the fleet's common scale, and a margin of uncertainty."""

    def risk(self, points: Array) -> Array:
        """Above 0 where the agent objects to a point, such as where it expects to fail."""


def lowest_sum(
    fleet: Fleet,
    surrogate: Surrogate,
    observations: Observations,
    random: np.random.Generator,
    anchors: Array,
    margins: float = 1.0,
    batches: int = ANSWER_BATCHES,
) -> Program[Ranking]:
    """Ranks points by the summed cost plus `margins` times the margin; below 0, that rewards exploring.

    The rows of the totals are the violation, the cost and the squared margin.
    """

    def terms(points: Array) -> Array:
        cost, margin = surrogate.evaluate(points)
        violation = surrogate.risk(points) + (
            observations.would_repeat(points) if observations.remaining else 0
        )
        if margins > 0 and len(observations.points):
            # Far from all data a model can be sure of a tiny gain, and very wrong.
            beyond = np.maximum(cdist(points, observations.points, "chebyshev").min(axis=1) - _TRUSTED, 0)
            cost = cost + _DISTRUST * beyond**2 / fleet.size
            cost = cost + observations.constraint_model.crash_loss(points, fleet.size, validated=True)
        return np.array([violation, cost, margin**2])

    def score(totals: Array) -> Array:
        # The agents' models are independent, so their margins add like deviations.
        return totals[1] + margins * np.sqrt(totals[2])

    return search(fleet, observations.space, random, terms, score, anchors, batches)
