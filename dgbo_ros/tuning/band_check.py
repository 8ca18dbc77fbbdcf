"""Tests the models' bands on runs that they have not seen, and finds by how much to widen them.

A model takes a cost to be smooth. One with steps or kinks leaves it too sure of itself between the runs.
The margin is that of conformalised quantile regression.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.failures import is_crash_score
from dgbo_ros.tuning.models.repeats import Repeats
from dgbo_ros.tuning.prediction import Posterior, Prediction
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Trial

_LEVEL = 0.95
_FOLDS = 4
_NEIGHBOURHOOD = 0.25  # of each range; a search's runs crowd, and one would give away its neighbour
_FEWEST_NEIGHBOURHOODS = 3  # the runs of a single one do not show how much the cost varies
_MOST_AGENTS = 8
_ROUNDING = 1e-4  # of the range of an agent's costs


class _Measured:
    """One agent's distinct settings, each with its mean cost."""

    def __init__(self, space: Space, trials: Sequence[Trial]) -> None:
        scored = [trial for trial in trials if trial.cost is not None]
        points = space.encode([trial.setting for trial in scored])
        costs = np.array([trial.cost for trial in scored], dtype=float)
        ordinary = ~is_crash_score(points, costs, 0.0)
        points, costs = points[ordinary], costs[ordinary]
        repeats = Repeats(points, costs)
        self.points, self.costs = repeats.points, repeats.means
        self.range = float(np.ptp(costs))
        self.noise = math.sqrt(repeats.squares / max(repeats.count, 1))

    def reach(self, points: Array, among: NDArray[np.bool_] | slice = slice(None)) -> Array:
        """The unit of a margin: nothing at a run, and growing with the distance as a random walk does."""
        distances = cdist(points, self.points[among], "chebyshev").min(axis=1, initial=1)
        return self.range * np.sqrt(distances.round(6))


class BandCheck:
    """Of the `agents`, which must have models. The others in `trials` are twins, or have too few runs."""

    def __init__(
        self,
        space: Space,
        trials: Mapping[str, Sequence[Trial]],
        weights: Mapping[str, float],
        agents: Sequence[str],
    ) -> None:
        self._space = space
        self._measured = {agent: _Measured(space, trials[agent]) for agent in agents}
        twins = [agent for agent in trials if not weights[agent]]
        sample = {agent: trials[agent] for agent in [*agents[:_MOST_AGENTS], *twins[:_MOST_AGENTS]]}
        misses = sorted(self._misses(sample, weights))
        self.tested, self.held = len(misses), sum(miss == 0 for miss in misses)
        rank = min(math.ceil(_LEVEL * (self.tested + 1)), self.tested)
        self.margin = misses[rank - 1] if misses else 0.0

    def widened(self, agent: str, points: Array, prediction: Prediction) -> Prediction:
        if not self.margin:
            return prediction
        margin = self.margin * self._measured[agent].reach(points)
        return Prediction(prediction.mean, prediction.low - margin, prediction.high + margin)

    def _misses(self, trials: Mapping[str, Sequence[Trial]], weights: Mapping[str, float]) -> Iterator[float]:
        """For each setting, how far its cost lies outside the band of models that lack its neighbourhood."""
        tested = {agent: each for agent, each in self._measured.items() if agent in trials and each.range}
        if not tested:
            return
        centres = _centres(np.vstack([each.points for each in tested.values()]))
        if len(centres) < _FEWEST_NEIGHBOURHOODS:
            return

        def fold_of(points: Array) -> NDArray[np.intp]:
            return cdist(points, centres, "chebyshev").argmin(axis=1) % _FOLDS

        folds = {
            agent: fold_of(self._space.encode([trial.setting for trial in each]))
            for agent, each in trials.items()
        }
        for fold in range(min(_FOLDS, len(centres))):
            kept = {agent: [*compress(each, folds[agent] != fold)] for agent, each in trials.items()}
            posterior = Posterior(self._space, kept, weights)
            for agent, measured in tested.items():
                unseen = fold_of(measured.points) == fold
                if agent in posterior.agents and unseen.any():
                    points, costs = measured.points[unseen], measured.costs[unseen]
                    band = posterior.of_agent(agent, points)
                    # A band is that of the cost without noise.
                    excused = measured.noise + _ROUNDING * measured.range
                    outside = np.maximum(band.low - costs, costs - band.high) - excused
                    reach = np.maximum(measured.reach(points, ~unseen), _ROUNDING * measured.range)
                    yield from (np.maximum(outside, 0) / reach).tolist()


class CheckedPosterior(Posterior):
    """What users are shown: the same models, with bands as wide as the runs have shown to be needed."""

    @cached_property
    def band_check(self) -> BandCheck:
        return BandCheck(self.space, self._trials, self._weights, self.counted_agents)

    def of_agent(self, agent: str, points: Array) -> Prediction:
        prediction = super().of_agent(agent, points)
        return self.band_check.widened(agent, points, prediction) if self._weights[agent] else prediction


def _centres(points: Array) -> Array:
    """Some of the points, such that each of the others is in the neighbourhood of one."""
    centres = []
    while len(points):
        centres.append(points[0].copy())  # a view would keep each round's points alive
        points = points[np.abs(points - points[0]).max(axis=1) > _NEIGHBOURHOOD]
    return np.array(centres)
