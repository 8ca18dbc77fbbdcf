"""A path with its edges, as dense and evenly spaced points x + iy."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.errors import InputError
from dgbo_ros.demos.laps.settings import LapSettings
from dgbo_ros.robot.route import through
from dgbo_ros.robot.waypoints import read_lengths

_SIDES = ("w_tr_right", "w_tr_left")
_PER_WHEELBASE = 10  # points


class Track:
    """Lengths are in m. `right` and `left` hold each point's distance to that edge.

    An index may run past either end. On a loop it goes round, and otherwise it stays at the end.
    """

    def __init__(self, waypoints: Points, settings: LapSettings, widths: Array | None = None) -> None:
        route = through(waypoints, 1.0, settings.smoothing, settings.closed)
        start, end = settings.stretch or (0.0, route.length)
        farthest = start + route.length if route.closed else route.length
        if not start < end <= farthest:
            raise InputError(
                f"is {route.length:.1f} m long. Give a 'stretch' that lies within it, as [from, to]."
            )
        self.closed = route.closed and not settings.stretch
        self.length = end - start
        self.steps = max(int(np.ceil(self.length * _PER_WHEELBASE / settings.vehicle.length)), 2)
        if self.steps > 1e7:
            raise InputError(
                f"is {self.length:.3g} m long. Give its x and y in metres, or name the unit: x_mm."
            )
        self.spacing = self.length / self.steps
        along = start + self.spacing * np.arange(self.steps if self.closed else self.steps + 1)
        self.points = route.place(along)
        behind = self.points - route.place(along - self.spacing)
        ahead = route.place(along + self.spacing) - self.points
        self.tangents = (behind + ahead) / abs(behind + ahead)
        self.curvature = np.angle(ahead * behind.conj()) / self.spacing
        shares = np.r_[0, abs(np.diff(waypoints)).cumsum()] / route.length
        widths = np.full((2, len(waypoints)), settings.width) if widths is None else widths
        self.waypoints = waypoints
        self.widths = widths
        self.right, self.left = (
            np.interp(along / route.length % (1 + 1e-9), shares, side) for side in widths
        )

    def wrap(self, indices: NDArray[np.int_] | int) -> Any:
        return np.mod(indices, self.steps) if self.closed else np.clip(indices, 0, self.steps)

    def nearest(self, positions: Points, first: int, last: int) -> NDArray[np.int_]:
        """The index of the point nearest to each position, within a range, as a track may cross itself."""
        indices = (
            np.arange(first, last + 1) if self.closed else np.arange(max(first, 0), min(last, self.steps) + 1)
        )
        return indices[abs(positions[:, None] - self.points[self.wrap(indices)]).argmin(axis=1)]

    def lateral(self, position: Any, index: Any) -> Any:
        """How far the position lies to the left of the path at that index, in m."""
        return ((position - self.points[self.wrap(index)]) * self.tangents[self.wrap(index)].conj()).imag


def read_track(path: Path, settings: LapSettings) -> Track:
    columns = read_lengths(path, _SIDES)
    widths = np.array([columns.get(side, np.full(len(columns["x"]), settings.width)) for side in _SIDES])
    try:
        return Track(columns["x"] + 1j * columns["y"], settings, widths)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
