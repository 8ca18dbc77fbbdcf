"""What keeps one agent's experiments safe: `max_step`, and the limits that it has learned for itself."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.covariance import Covariance
from dgbo_ros.tuning.models.failures import crashes
from dgbo_ros.tuning.models.gaussian_process import GaussianProcess
from dgbo_ros.tuning.optimisers.ordering import unacceptable
from dgbo_ros.tuning.study.space import Space, among
from dgbo_ros.tuning.study.trial import Trial

_EXPERIMENT_MARGIN, _ANSWER_MARGIN = 1.5, 3.0  # in deviations of a limit's model
_CLEARANCE = 1e-3  # of a limit's range; a smooth limit's model is too sure of itself for deviations alone


class ConstraintModel:
    def __init__(self, space: Space, trials: Sequence[Trial], points: Array, costs: Array) -> None:
        self._space, self._trials, self._points, self._costs = space, trials, points, costs
        rejected = unacceptable(trials)
        self._bad = np.array([bool(t.broken) or t.setting in rejected for t in trials], dtype=bool)
        self.active = space.stride is not None or bool(rejected) or any(t.constraints for t in trials)

    @cached_property
    def acceptable(self) -> Array:
        """The points that have been found so; if there are none, the start."""
        good = ~self._bad & np.array([trial.failure is None for trial in self._trials], dtype=bool)
        measured = np.isfinite(self._costs)
        good[measured] &= ~crashes(self._points[measured], self._costs[measured], 0.0)
        points = self._points[good]
        points = points[~among(points, self._points[self._bad])]
        return self._space.encode([self._space.start]) if self._space.start and not len(points) else points

    def objection(self, points: Array, answering: bool) -> Array:
        """0 for points that the agent has nothing against."""
        if not self.active:
            return np.zeros(len(points))
        return self.overstep(points) + self.doubt(points, answering)

    def overstep(self, points: Array) -> Array:
        """By how many steps each point is too far from every acceptable one."""
        if (stride := self._space.stride) is None:
            return np.zeros(len(points))
        return np.maximum(cdist(points / stride, self.acceptable / stride, "chebyshev").min(axis=1) - 1, 0)

    def doubt(self, points: Array, answering: bool) -> Array:
        """From 0, where every limit is likely to hold, up to 1, where one is known not to."""
        margin = _ANSWER_MARGIN if answering else _EXPERIMENT_MARGIN
        excess, proven = np.zeros(len(points)), among(points, self.acceptable)
        for process, values in self._limits:
            mean, deviation = process.predict(points)
            size = np.ptp(values) or abs(values[0]) or 1.0
            if values.min() > 0:  # nothing acceptable is known, so only the unknown holds hope
                excess += np.maximum(mean / size - 2 * process.predict_relative(points)[1], 0)
            else:
                reserve = np.where(
                    proven,
                    margin * np.minimum(deviation, process.noise_deviation),
                    margin * deviation + _CLEARANCE * size,
                )
                excess += np.maximum(mean + reserve, 0) / size
        return np.where(among(points, self._points[self._bad]), 1.0, excess / (1 + excess))

    @cached_property
    def _limits(self) -> list[tuple[GaussianProcess, Array]]:
        limits = []
        measured = [
            {name.casefold(): value for name, value in each.constraints.items()} for each in self._trials
        ]
        for name in sorted(set().union(*measured)):
            rows = [row for row, values in enumerate(measured) if name in values]
            points, values = (
                self._points[rows],
                np.array([measured[row][name] for row in rows]),
            )
            wild = crashes(points, values, 0.0) & (values > 0)
            values[wild] = np.abs(values[~wild]).max()
            limits.append((GaussianProcess(Covariance(points, self._space.owner), values), values))
        return limits
