"""Takes the noise out of a dense route, and leaves its corners. Positions are x + iy, in m.

A robot that turns on the spot would otherwise stop at each point of a recorded track or of a grid's path.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from dgbo_ros.core.arrays import Points
from dgbo_ros.formation.world.geometry import lengths_along, nearest_between

_NOISE = 0.06  # m, which is more than one cell of a usual map
_WIDTH = 0.25  # m over which points are averaged
_SPARSE = 0.3  # m; a longer leg is meant as it is
_CORNER = math.radians(50)
_SPACING = 0.05  # m


def denoised(points: Points) -> Points:
    """The ends, the corners and the long legs stay as they are. No two points in a row may be equal."""
    outline = _simplified(points)
    legs = np.diff(points[outline])
    corners = outline[1:-1][abs(np.angle(legs[1:] * legs[:-1].conj())) > _CORNER]
    sparse = np.flatnonzero(abs(np.diff(points)) > _SPARSE)
    fixed = np.unique(np.r_[0, corners, sparse, sparse + 1, len(points) - 1])
    sections = [_averaged(points[first : last + 1])[:-1] for first, last in itertools.pairwise(fixed)]
    return np.concatenate([*sections, points[-1:]])


def _simplified(points: Points) -> NDArray[np.int_]:
    """The indices of the points that Douglas and Peucker's method keeps."""
    kept, spans = [0], [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        between = points[first : last + 1]
        gaps = abs(nearest_between(between[:1], between[-1:], between) - between)
        if gaps.max() > _NOISE:
            farthest = first + int(gaps.argmax())
            spans += [(farthest, last), (first, farthest)]
        else:
            kept.append(last)
    return np.array(kept)


def _averaged(section: Points) -> Points:
    """It is mirrored about its ends, which therefore stay."""
    if len(section) == 2:
        return section
    lengths = lengths_along(section)
    even = np.interp(np.linspace(0, lengths[-1], math.ceil(lengths[-1] / _SPACING) + 1), lengths, section)
    width = _WIDTH / _SPACING
    extra = math.ceil(4 * width)
    mirrored = np.pad(even, extra, mode="reflect", reflect_type="odd")
    return np.asarray(gaussian_filter1d(mirrored, width)[extra:-extra])
