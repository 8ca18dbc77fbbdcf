"""A route of straight lines and sharp corners, for vehicles that turn on the spot. Positions are x + iy."""

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.formation.study.denoising import denoised
from dgbo_ros.formation.world.geometry import densified, lengths_along, unit

SPACING = 0.1  # m
_SHARPEST = 2.2  # rad; the lanes beside a sharper corner would meet too far from it


class Polyline:
    """Like a `Route`, at a constant speed. A closed one's last point is its first.

    Lanes beside it are straight too, and meet at mitres. To reach its corner together with the others, the
    inner lane is driven more slowly, and the outer one faster, for `reach` metres on either side.
    """

    def __init__(self, points: Points, speed: float, closed: bool, reach: float) -> None:
        self.closed = closed
        self.top_speed = speed
        self._points = densified(denoised(points[np.r_[True, abs(np.diff(points)) > 1e-6]]), SPACING)
        self._lengths = lengths_along(self._points)
        self.length = float(self._lengths[-1])
        self.duration = self.length / speed
        self._legs = unit(np.diff(self._points))
        self._left = self._sideways(reach)

    def distance(self, times: Array) -> Array:
        return times * self.top_speed

    def place(self, times: Array, offset: complex | Points | Array = 0j) -> Points:
        along = self.distance(times) + np.asarray(offset).real
        on_path = along % self.length if self.closed else np.clip(along, 0, self.length)
        beyond = 0 if self.closed else (along - on_path) * np.where(along < 0, self._legs[0], self._legs[-1])
        centre, left = (np.interp(on_path, self._lengths, each) for each in (self._points, self._left))
        return centre + beyond + np.asarray(offset).imag * left

    def _sideways(self, reach: float) -> Points:
        """For each point, the vector to the lane one metre to its left."""
        legs = self._legs
        before = np.r_[legs[-1] if self.closed else legs[0], legs]
        after = np.r_[legs, legs[0] if self.closed else legs[-1]]
        turns = np.angle(after * before.conj())
        halves = np.clip(turns, -_SHARPEST, _SHARPEST) / 2
        shear = np.zeros(len(turns))
        for corner in np.flatnonzero(abs(turns[:-1]) > 1e-6):
            past = self._lengths - self._lengths[corner]
            if self.closed:
                past = (past + self.length / 2) % self.length - self.length / 2
            shear += np.tan(halves[corner]) * np.sign(past.round(9)) * np.maximum(1 - abs(past) / reach, 0)
        return before * np.exp(0.5j * turns) * (1j / np.cos(halves) + shear)
