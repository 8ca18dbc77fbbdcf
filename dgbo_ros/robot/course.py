"""Waypoints as the dense poses that a path follower wants."""

from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Array, Points

_SPACING = 0.05  # m, as Nav2's planners give on their usual maps; MPPI counts its look-ahead in poses


class Course(NamedTuple):
    positions: Points
    headings: Array

    @classmethod
    def through(cls, waypoints: Points) -> "Course":
        distances = np.concatenate([[0], np.cumsum(abs(np.diff(waypoints)))])
        count = max(round(distances[-1] / _SPACING), 1) + 1
        positions = np.interp(np.linspace(0, distances[-1], count), distances, waypoints)
        return cls(positions, np.angle(np.gradient(positions)))

    def reversed(self) -> "Course":
        """From the last pose to the first, where it turns round to face as this one begins."""
        headings = np.angle(-np.exp(1j * self.headings[::-1]))
        headings[-1] = self.headings[0]
        return Course(self.positions[::-1], headings)

    def rest_from(self, position: complex) -> "Course":
        """Without the poses before the nearest. Nav2 looks for the robot only near a path's beginning."""
        first = min(int(np.argmin(abs(self.positions - position))), len(self.positions) - 2)
        return Course(self.positions[first:], self.headings[first:])
