"""A reference to follow: a curve with a timetable. Positions are x + iy, in m."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.errors import InputError

_FINE = 8  # points of the curve for each waypoint


class Route:
    """Through dense points at those times. A closed one ends at its start; an open one goes on straight."""

    def __init__(self, times: Array, points: Points, closed: bool) -> None:
        self.closed = closed
        self.duration = float(times[-1])
        lengths = _lengths(points)
        self.length = float(lengths[-1])
        self.top_speed = float((np.diff(lengths) / np.diff(times)).max())
        ends = "periodic" if closed else "not-a-knot"
        self._curve = CubicSpline(lengths, np.r_[points[:-1], points[0]] if closed else points, bc_type=ends)
        lead = lengths - times * self.length / self.duration
        self._lead = CubicSpline(times, np.r_[lead[:-1], 0.0], bc_type=ends)

    def distance(self, times: Array) -> Array:
        """How far along the path the timetable is at those times, in m."""
        within = times if self.closed else np.clip(times, 0, self.duration)
        return times * self.length / self.duration + self._lead(within)

    def place(self, times: Array, offset: complex | Points | Array = 0j) -> Points:
        """Where a vehicle is due, moved by an offset along the path (real) and to the left (imaginary)."""
        along = self.distance(times) + np.asarray(offset).real
        on_curve = along if self.closed else np.clip(along, 0, self.length)
        tangent = self._curve(on_curve, 1)
        return self._curve(on_curve) + tangent / abs(tangent) * (
            along - on_curve + 1j * np.asarray(offset).imag
        )


def figure_eight(size: tuple[float, float], lap_time: float) -> Route:
    angle = np.linspace(0, 2 * np.pi, 2001)
    points = size[0] * np.sin(angle) + 1j * size[1] * np.sin(2 * angle)
    return Route(angle / (2 * np.pi) * lap_time, points, closed=True)


def through(waypoints: Points, speed: float, smoothing: float, closed: bool | None) -> Route:
    """A cubic spline, averaged over the length `smoothing`, and driven at a constant speed."""
    points = waypoints[np.r_[True, abs(np.diff(waypoints)) > 1e-6][: len(waypoints)]]
    if len(points) < 2:
        raise InputError("holds fewer than two distinct waypoints. Add rows with x and y, in metres.")
    gap = abs(points[-1] - points[0])
    if closed is None:
        closed = len(points) > 3 and bool(
            gap <= min(1.5 * abs(np.diff(points)).max(), _lengths(points)[-1] / 3)
        )
    if closed:
        points = np.r_[points[:-1] if gap <= 1e-6 else points, points[0]]
        if len(points) < 4:
            raise InputError("a closed path needs three distinct waypoints. Add some, or remove 'closed'.")
    knots = _lengths(points)
    spline = CubicSpline(knots, points, bc_type="periodic" if closed else "natural")
    count = max(_FINE * len(knots), 1000)
    dense = spline(np.linspace(0, knots[-1], count + 1))
    if width := min(smoothing / knots[-1], 0.1) * count:
        dense = gaussian_filter1d(
            dense[:-1] if closed else dense, width, mode="wrap" if closed else "nearest"
        )
        dense = np.r_[dense, dense[0]] if closed else dense
    dense = dense[np.r_[True, abs(np.diff(dense)) > 1e-9]]
    return Route(_lengths(dense) / speed, dense, closed)


def _lengths(points: Points) -> Array:
    return np.r_[0.0, abs(np.diff(points)).cumsum()]
