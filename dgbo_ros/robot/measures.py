"""The usual measures of a drive, from its poses."""

from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Array, Points

_SPACING = 0.2  # s over which poses are differenced, so that neither their rate nor their noise counts


class Place(NamedTuple):
    in_map: complex
    by_odometry: complex
    """It drifts, but is free of the localiser's corrections, which would count as accelerations."""


def path_error(times: Array, positions: Points, path: Points) -> float:
    """The root mean square distance (m) from the path, over the way driven: standing still earns nothing."""
    points = _resampled(times, positions)
    starts = path[:-1]
    segments = np.diff(path)

    def distance(point: complex) -> float:
        shares = np.clip(
            ((point - starts) * segments.conj()).real / np.maximum(abs(segments) ** 2, 1e-12), 0, 1
        )
        return float(abs(starts + shares * segments - point).min())

    squares = np.square([distance(point) for point in points])
    return float(np.sqrt(np.average((squares[1:] + squares[:-1]) / 2, weights=abs(np.diff(points)) + 1e-9)))


def roughness(times: Array, positions: Points) -> float:
    """The root mean square acceleration (m/s²), along and across the way."""
    points = _resampled(times, positions)
    spacing = np.ptp(times) / (len(points) - 1)
    return float(np.sqrt(np.mean(abs(np.diff(points, 2)) ** 2)) / spacing**2)


def _resampled(times: Array, positions: Points) -> Points:
    return np.interp(
        np.linspace(times[0], times[-1], max(round(np.ptp(times) / _SPACING), 20) + 1), times, positions
    )
