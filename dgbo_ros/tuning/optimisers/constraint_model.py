"""What keeps one agent's experiments and the answer safe: `max_step`, hidden limits, and crashes."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.crash_edges import CrashEdges
from dgbo_ros.tuning.models.failures import is_crash_score
from dgbo_ros.tuning.models.gaussian_process import Covariance, GaussianProcess
from dgbo_ros.tuning.study.space import Space, among
from dgbo_ros.tuning.study.trial import Trial, rejected_settings

_EXPERIMENT_MARGIN, _ANSWER_MARGIN = 1.5, 3.0  # in deviations of a limit's model
_CLEARANCE = 1e-3  # of a limit's range; a smooth limit's model is too sure of itself for deviations alone
_ANSWER_CRASH_RISK = 0.04  # that the answer lies where the robot crashes, and validation does not show it
_MOST_HALVINGS = 4
_EXPERIMENT_CRASH_RISK = 0.25
_CRASH_LOSS = 10.0  # of such an answer, in ranges of the summed cost
_MOST_COVARIANCES = 2**22  # in the models of all limits together, each of which holds its rows squared


class ConstraintModel:
    """A robot that is `away` can prove nothing more, so it objects only to what its runs speak against."""

    def __init__(
        self,
        space: Space,
        trials: Sequence[Trial],
        points: Array,
        costs: Array,
        away: bool,
        validation_runs: int,
        also_wrong: Array,
    ) -> None:
        """`validation_runs` is how often the agent could still drive a candidate for the answer.

        `also_wrong` are compact points at which other trials than these went wrong.
        """
        self._validation_runs, self._also_wrong = validation_runs, also_wrong
        self._space, self._trials, self._points, self._costs, self._away = space, trials, points, costs, away
        rejected = rejected_settings(trials)
        self._unacceptable = np.array(
            [bool(trial.broken_limits) or trial.setting in rejected for trial in trials], dtype=bool
        )
        self.has_limits = bool(rejected) or any(trial.constraints for trial in trials)
        self.restricts_experiments = self.has_limits or space.max_step is not None

    @cached_property
    def failed(self) -> NDArray[np.bool_]:
        """For each trial, whether it failed or scored a crash as a huge cost."""
        failed = np.array([trial.failure is not None for trial in self._trials], dtype=bool)
        measured = np.isfinite(self._costs)
        failed[measured] |= is_crash_score(self._points[measured], self._costs[measured], 0.0)
        return failed

    @cached_property
    def acceptable(self) -> Array:
        """The points that have been found so; if there are none, the start."""
        points = self._points[~self._unacceptable & ~self.failed]
        points = points[~among(points, self._points[self._unacceptable])]
        return self._space.encode([self._space.start]) if self._space.start and not len(points) else points

    def went_wrong_at(self, points: Array) -> NDArray[np.bool_]:
        """For each point, whether any run of it failed or was unacceptable."""
        went_wrong = among(points, self._points[self._unacceptable | self.failed])
        if len(self._also_wrong):
            went_wrong |= among(self._space.compact(points), self._also_wrong)
        return went_wrong

    def violation(self, points: Array, for_answer: bool, drivers: int = 1) -> Array:
        """0 for points that the agent has nothing against."""
        return self.overstep(points) + self.risk(points, for_answer, drivers)

    def overstep(self, points: Array) -> Array:
        """By how many steps each point is too far from every acceptable one."""
        max_step = self._space.max_step
        if max_step is None or self._away:
            return np.zeros(len(points))
        steps = cdist(points / max_step, self.acceptable / max_step, "chebyshev").min(axis=1)
        return np.maximum(steps - 1, 0)

    def risk(self, points: Array, for_answer: bool, drivers: int = 1) -> Array:
        """From 0, where every limit is likely to hold, up to 1, where one is known not to.

        An experiment that any of several `drivers` may take is ruled out only by a likelier crash. Otherwise
        each robot's one unlucky run would bar all others, and a fleet would grow timid with its size.
        """
        if for_answer:
            crashing = self._unseen_crash_risk(points, self._validation_runs) - _ANSWER_CRASH_RISK
            excess = self.limit_excess(points) + np.maximum(crashing, 0) + self._nothing_was_acceptable
            known_bad = self.went_wrong_at(points)
        else:
            crashing = self._unseen_crash_risk(points, 0) - _EXPERIMENT_CRASH_RISK * np.sqrt(drivers)
            excess = self._limit_excess(points, _EXPERIMENT_MARGIN) + np.maximum(crashing, 0)
            known_bad = among(points, self._points[self._unacceptable])
        return np.where(known_bad, 1.0, excess / (1 + excess))

    def limit_excess(self, points: Array) -> Array:
        """Above 0 where an answer is too likely to break a hidden limit."""
        return self._limit_excess(points, _ANSWER_MARGIN) * ~self._is_start(points)

    def _limit_excess(self, points: Array, deviations: float) -> Array:
        excess = np.zeros(len(points))
        if not self._limits:
            return excess
        proven = among(points, self.acceptable)
        for process, values in self._limits:
            mean, deviation = process.predict(points)
            size = np.ptp(values) or abs(values[0]) or 1.0
            if values.min() > 0:  # nothing acceptable is known, so only the unknown holds hope
                excess += np.maximum(mean / size - 2 * process.predict_relative(points)[1], 0)
                continue
            # A run is judged by what it measures, so the limit's noise counts as well as the model's doubt.
            noise = process.noise_deviation
            doubt = np.where(proven, np.minimum(deviation, noise), deviation)
            margin = deviations * np.hypot(doubt, noise) + _CLEARANCE * size * ~proven
            excess += np.maximum(mean if self._away else mean + margin, 0) / size
        return excess

    def crash_loss(self, points: Array, fleet_size: int, validated: bool) -> Array:
        """This agent's part of what an answer is charged for its risk, in ranges of the summed cost.

        A crash on one robot is as bad as one on all. The root lies between the two cases: that the robots
        share their edges, and that each has its own.
        """
        risk = self._unseen_crash_risk(points, self._validation_runs if validated else 0)
        return _CRASH_LOSS * risk / np.sqrt(fleet_size)

    def crash_chance(self, points: Array) -> Array:
        """That each point lies where the robot often crashes."""
        if not self.failed.any():
            return np.zeros(len(points))
        chance = self._crash_edges.probability(points)
        return chance if self._start_is_discredited else chance * ~self._is_start(points)

    def _unseen_crash_risk(self, points: Array, runs_to_come: int) -> Array:
        """The chance of lying among crashes, and yet passing so many runs."""
        return self.crash_chance(points) * 0.5 ** min(runs_to_come, _MOST_HALVINGS)

    @property
    def _nothing_was_acceptable(self) -> bool:
        return bool(self._unacceptable.any() and (self._unacceptable | self.failed).all())

    def _is_start(self, points: Array) -> NDArray[np.bool_]:
        """The user vouches for it, so it is not held to what the models fear."""
        return among(points, self._space.encode([self._space.start] if self._space.start else []))

    @cached_property
    def _start_is_discredited(self) -> bool:
        """Whether it has only ever crashed. A robot's single crash may have been bad luck."""
        at_start = self.failed[self._is_start(self._points)]
        return bool(len(at_start) and at_start.all() and self.failed.sum() > 1)

    @cached_property
    def _crash_edges(self) -> CrashEdges:
        return CrashEdges(self._points, self.failed)

    @cached_property
    def _limits(self) -> list[tuple[GaussianProcess, Array]]:
        """A model of each limit, and its measured values."""
        measured = [
            {name.casefold(): value for name, value in trial.constraints.items()} for trial in self._trials
        ]
        limits, names = [], sorted(set().union(*measured))
        for name in names:
            rows = [row for row, values in enumerate(measured) if name in values]
            points = self._points[rows]
            values = np.array([measured[row][name] for row in rows])
            wild = is_crash_score(points, values, 0.0) & (values > 0)
            values[wild] = np.abs(values[~wild]).max()
            kept = _telling_rows(values, math.isqrt(_MOST_COVARIANCES // len(names)))
            points, values = points[kept], values[kept]
            limits.append((GaussianProcess(Covariance(points, self._space.parameter_index), values), values))
        return limits


def _telling_rows(values: Array, most: int) -> NDArray[np.intp]:
    """All of few. Of many: those nearest to the limit, the latest, and an even sample."""
    rows, third = np.arange(len(values)), most // 3
    if len(rows) <= most:
        return rows
    nearest = np.argsort(np.abs(values), kind="stable")[:third]
    return np.unique([nearest, rows[-third:], np.linspace(0, rows[-1], third).astype(int)])
