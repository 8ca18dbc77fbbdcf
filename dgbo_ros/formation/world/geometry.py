"""Points, segments and paths in the plane. Positions are x + iy, in m."""

import numpy as np
from scipy.spatial import KDTree

from dgbo_ros.core.arrays import Array, Points

_MOST_POINTS = 1_000_000


def unit(vectors: Points) -> Points:
    """Their directions. That of a zero vector is zero."""
    return vectors / np.maximum(abs(vectors), 1e-12)


def lengths_along(path: Points) -> Array:
    return np.r_[0.0, abs(np.diff(path)).cumsum()]


def nearest_between(a: Points, b: Points, point: Points) -> Points:
    """The point of the segment from a to b that is nearest to `point`."""
    share = ((point - a) * (b - a).conj()).real / np.maximum(abs(b - a) ** 2, 1e-12)
    return a + np.clip(share, 0, 1) * (b - a)


def densified(path: Points, spacing: float) -> Points:
    """The path's own points, and as many between them as that spacing needs."""
    legs = np.diff(path)
    spacing = max(spacing, float(abs(legs).sum()) / _MOST_POINTS)
    counts = np.maximum(np.ceil(abs(legs) / spacing), 1).astype(int)
    leg = np.repeat(np.arange(len(legs)), counts)
    shares = (np.arange(len(leg)) - (counts.cumsum() - counts)[leg]) / counts[leg]
    return np.r_[path[leg] + shares * legs[leg], path[-1]]


def near(place: complex) -> str:
    """For a message."""
    return f"near x = {round(place.real, 1) + 0:.1f}, y = {round(place.imag, 1) + 0:.1f}"


def as_pairs(points: Points) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def distances_to(path: Points, points: Points) -> Array:
    """From each point to the straight lines along the path, to within 3 mm."""
    return KDTree(as_pairs(densified(path, 0.005))).query(as_pairs(points))[0]
