"""How far a model's predictions end from where the logged vehicle went."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.formation.learning.log import Log
from dgbo_ros.formation.learning.periods import periods_at, without_faults
from dgbo_ros.formation.learning.settings import LearnSettings
from dgbo_ros.robot.kinematics import Samples

Predictor = Callable[[Array, Array], Array]
"""From mean speeds (m/s) and steering angles (rad) to the motion in one period: forward, left and turn."""


class PoseErrors(NamedTuple):
    """Root mean squares in the log's frame, in m and rad."""

    x: float
    y: float
    heading: float


class Stretches:
    """The stretches of `steps` periods that begin at these times (s), less those with a gap or a fault."""

    def __init__(self, log: Log, starts: Array, steps: int, settings: LearnSettings) -> None:
        times = starts + settings.period * np.arange(steps)[:, None]
        periods = without_faults(periods_at(log, times.ravel(), settings), settings)
        whole = periods.usable.reshape(times.shape).all(axis=0)
        self.count = int(whole.sum())
        self._samples = Samples(*np.reshape(periods.samples, (-1, *times.shape))[:, :, whole])

    def predicted_by(self, predict: Predictor) -> Array:
        """The motion as (output, period, stretch), given the logged speed and steering."""
        inputs = zip(self._samples.mean_speed, self._samples.steering, strict=True)
        return np.stack([predict(speed, steering) for speed, steering in inputs], axis=1)

    def errors_of(self, motion: Array) -> PoseErrors:
        """At the end of each stretch, having started from its logged pose."""
        misses = self._travel(motion) - self._travel(self._samples.motion)
        return PoseErrors(*np.sqrt(np.mean(misses**2, axis=1)).tolist())

    def _travel(self, motion: Array) -> Array:
        """The change in x, y and heading over each stretch."""
        forward, left, turn = motion
        turned_before = np.vstack([np.zeros_like(turn[:1]), turn[:-1].cumsum(axis=0)])
        move = ((forward + 1j * left) * np.exp(1j * (self._samples.heading[0] + turned_before))).sum(axis=0)
        return np.array([move.real, move.imag, turn.sum(axis=0)])
