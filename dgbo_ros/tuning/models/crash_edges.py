"""The chance that a setting lies beyond an edge past which a robot crashes, always or now and then."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.randomness import stream

_RATES_BEYOND = np.array([0.5, 0.95])
_RATE_WITHIN = 0.05
_RATES_WITHOUT_EDGE = np.array([0.05, 0.15, 0.3])
_OBLIQUE, _OFFSETS = 64, 256
_MOST_CRASHES, _MOST_AXES = 64, 256


class CrashEdges:
    """A posterior over flat edges. Each crash lies beyond one, unless crashes strike anywhere alike.

    Where a robot crashes every other run, one good run shows little, yet a regression that passes through it
    would call it safe. Here each good run beyond an edge only halves that edge's odds.
    """

    def __init__(self, points: Array, crashed: NDArray[np.bool_]) -> None:
        width = points.shape[1]
        oblique = stream(0, "crash edges").standard_normal((_OBLIQUE, width))
        self._axes = _suspect_coordinates(points, crashed)
        # Each normal is scaled so that the box spans a length of 1 along it.
        self._oblique = oblique / np.abs(oblique).sum(axis=1, keepdims=True)
        # Most crashes come from one parameter, so half of the prior lies on the axes.
        prior = np.append(np.full(2 * len(self._axes), 0.25 / width), np.full(_OBLIQUE, 0.5 / _OBLIQUE))

        depths = self._depths(points)
        crashes, successes = _counts_beyond(depths[crashed]), _counts_beyond(depths[~crashed])
        log_odds = _log_odds(crashes, successes, _RATES_BEYOND) + np.log(prior / _OFFSETS)[:, None]
        self._log_odds_up_to = np.logaddexp.accumulate(log_odds, axis=1)
        """For each normal and depth, of all edges that a point of that depth lies beyond."""
        without_edge = _log_odds(crashed.sum(), (~crashed).sum(), _RATES_WITHOUT_EDGE)
        self._crash_depths = np.unique(depths[crashed][-_MOST_CRASHES:], axis=0)
        with_edge = logsumexp(self._log_odds_up_to[np.arange(len(prior)), self._crash_depths], axis=1)
        self._log_totals = np.logaddexp(with_edge, without_edge)
        """For each crash, of all the ways in which it can have come about."""

    def probability(self, points: Array) -> Array:
        """That each point lies beyond the same edge as a crash; the highest over the crashes."""
        depths, normals = self._depths(points), np.arange(len(self._log_odds_up_to))
        highest = np.zeros(len(points))
        for crash, log_total in zip(self._crash_depths, self._log_totals, strict=True):
            shared = self._log_odds_up_to[normals, np.minimum(depths, crash)]
            highest = np.maximum(highest, np.exp(shared - log_total).sum(axis=1))
        return highest

    def _depths(self, points: Array) -> NDArray[np.int_]:
        """For each point and normal, the number of the last edge that the point lies beyond."""
        centred = points - 0.5
        along = np.hstack([centred[:, self._axes], -centred[:, self._axes], centred @ self._oblique.T]) + 0.5
        return np.clip(along * _OFFSETS, 0, _OFFSETS - 1).astype(int)


def _suspect_coordinates(points: Array, crashed: NDArray[np.bool_]) -> NDArray[np.intp]:
    """All of few. Of the thousands that choices can take, those that crashed, and then those tried most."""
    suspicion = np.average(np.abs(points), axis=0, weights=1 + len(points) * crashed)
    return np.sort(np.argsort(-suspicion, kind="stable")[:_MOST_AXES])


def _counts_beyond(depths: NDArray[np.int_]) -> NDArray[np.int_]:
    """How many of these points lie beyond each edge, with a row per normal."""
    at_depth = np.array([np.bincount(column, minlength=_OFFSETS) for column in depths.T])
    return at_depth[:, ::-1].cumsum(axis=1)[:, ::-1]


def _log_odds(crashes: NDArray[np.int_], successes: NDArray[np.int_], rates: Array) -> Array:
    """Of these runs having one of those crash rates, against the rate on the safe side of an edge."""
    of_crashes = np.multiply.outer(crashes, np.log(rates / _RATE_WITHIN))
    of_successes = np.multiply.outer(successes, np.log((1 - rates) / (1 - _RATE_WITHIN)))
    return logsumexp(of_crashes + of_successes, axis=-1) - np.log(len(rates))
