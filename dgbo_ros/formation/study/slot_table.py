"""Slots that were planned, and the pace at which they can be followed. Positions are x + iy, in m."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import minimum_filter1d

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.formation.study.schedule import GENTLE
from dgbo_ros.formation.study.settings import FormationSettings

# The shares of the limits that a slot may use. The rest is for slip, and for correcting errors.
_SPEED_SHARE = 0.75
_ACCELERATION_SHARE = 0.3
_YAW_RATE_SHARE = 0.55
_SLOWEST = 0.002


class SlotTable:
    """Holds `paths` and `distances` at evenly spaced `times`. `lap` is the span of them that repeats."""

    def __init__(
        self,
        times: Array,
        paths: Mapping[str, Points],
        distances: Mapping[str, Array],
        paces: Array,
        lap: tuple[float, float] | None,
    ) -> None:
        self.times = times
        self._paths = {name: CubicSpline(times, path) for name, path in paths.items()}
        self._distances = distances
        self._paces = paces
        self._lap = lap

    def at(self, vehicles: Sequence[str], times: Array) -> Points:
        times = self._folded(times)
        return np.array([self._paths[vehicle](times) for vehicle in vehicles])

    def abreast(self, vehicle: str, times: Array) -> Array:
        return np.interp(self._folded(times), self.times, self._distances[vehicle])

    def pace(self, time: float) -> float:
        return float(np.interp(self._folded(np.array(time)), self.times, self._paces))

    def _folded(self, times: Array) -> Array:
        if self._lap:
            start, end = self._lap
            times = np.where(times > end, start + (times - start) % (end - start), times)
        return np.minimum(np.maximum(times, self.times[0]), self.times[-1])


def paces_for(paths: Points, interval: float, settings: FormationSettings, top_speed: float) -> Array:
    """How fast the timetable may run, for paths (rows) that are sampled at that interval of it."""
    limits = settings.limits
    velocities = np.gradient(paths, interval, axis=1)
    speeds = abs(velocities) + 1e-9
    accelerations = abs(np.gradient(speeds, interval, axis=1)) + 1e-9
    paces = np.minimum(
        max(_SPEED_SHARE * limits.max_speed, top_speed) / speeds,
        np.sqrt(_ACCELERATION_SHARE * limits.max_acceleration / accelerations),
    )
    if settings.differential:
        turns = abs(np.angle(velocities[:, 1:] * velocities[:, :-1].conj()))
        turns = np.where(speeds[:, 1:] > 0.01 * top_speed, turns, 0.0) + 1e-9
        paces[:, 1:] = np.minimum(paces[:, 1:], _YAW_RATE_SHARE * limits.max_yaw_rate * interval / turns)
    squares = minimum_filter1d(np.clip(paces.min(axis=0), _SLOWEST, 1.0), 3) ** 2
    # At a gentle acceleration, the square of the pace changes evenly along the timetable.
    room = 2 * GENTLE * limits.max_acceleration / top_speed * interval * np.arange(len(squares))
    slowing = np.minimum.accumulate((squares + room)[::-1])[::-1] - room
    return np.sqrt(np.clip(np.minimum.accumulate(slowing - room) + room, _SLOWEST**2, 1.0))
