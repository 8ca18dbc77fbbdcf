"""A log of driving: signals in SI units, each with its own times."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array


class Signal:
    """Readings over time (s). Those that are not finite are left out, and the rest are put in order."""

    def __init__(self, times: Array, values: Array, is_angle: bool = False) -> None:
        finite = np.isfinite(times) & np.isfinite(values)
        self.times, first = np.unique(times[finite], return_index=True)
        self.values = values[finite][first]
        if is_angle:
            self.values = np.unwrap(self.values)

    def at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.values)

    def mean(self, starts: Array, length: float, held: bool) -> Array:
        """The mean over each span of `length` seconds.

        A `held` reading lasts until the next one, as a command does. Others change evenly.
        """
        heights = self.values[:-1] if held else (self.values[:-1] + self.values[1:]) / 2
        integral = np.r_[0.0, (heights * np.diff(self.times)).cumsum()]
        before, after = (np.interp(times, self.times, integral) for times in (starts, starts + length))
        return (after - before) / length

    def covers(self, starts: Array, length: float) -> NDArray[np.bool_]:
        """Whether each span lies within the readings and touches no gap."""
        gaps = np.r_[0, (np.diff(self.times) > max(1.5 * length, 2.5 * self.interval)).cumsum()]
        first = np.searchsorted(self.times, starts + 1e-6, side="right") - 1
        last = np.searchsorted(self.times, starts + length - 1e-6)
        return (first >= 0) & (last < len(gaps)) & (gaps[first] == gaps[np.minimum(last, len(gaps) - 1)])

    @cached_property
    def interval(self) -> float:
        """The usual time between two readings, in s."""
        return float(np.median(np.diff(self.times)))


@dataclass(frozen=True)
class Log:
    path: Path
    signals: dict[str, Signal]
    """x, y and heading, and of the following those that were logged: the measured speed, and either steering
    or else the measured yaw_rate and a twist's speed_command and yaw_rate_command."""
    sources: dict[str, str]
    """The column or topic that each came from."""
    notes: list[str]
    rows: int = 0
    """The rows of a table, or the odometry messages of a bag."""
    dropped_rows: int = 0
    """Those that gave no reading, or that repeat a time."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit in which each column was taken to be."""


def is_unfilled(values: Array) -> bool:
    """Many sources of odometry leave their twist at zero."""
    return not np.nan_to_num(values).any()


def yaw_of(x: Any, y: Any, z: Any, w: Any) -> Array:
    """The heading (rad) of each quaternion."""
    return np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def steering_for(yaw_rate: Array, speed: Array, wheelbase: float) -> Array:
    """The angle (rad) at which a bicycle of that wheelbase (m) has this yaw rate (rad/s) at this speed."""
    return np.arctan2(yaw_rate * wheelbase, abs(speed))
