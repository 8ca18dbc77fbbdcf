"""Circles, polygons and maps as one set of obstacles, and distances from them. Positions are x + iy, in m."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.formation.world.geometry import as_pairs, densified

OUTLINE_SPACING = 0.02
"""Between the points that stand for an outline (m). From 0.3 m away, that is wrong by less than 1 mm."""


class Obstacle(Protocol):
    def outline(self) -> Points: ...

    def contains(self, points: Points) -> NDArray[np.bool_]: ...


class Circle(NamedTuple):
    centre: complex
    radius: float

    def outline(self) -> Points:
        count = min(max(math.ceil(2 * math.pi * self.radius / OUTLINE_SPACING), 12), 100_000)
        return np.asarray(self.centre + self.radius * np.exp(2j * np.pi * np.arange(count) / count), complex)

    def contains(self, points: Points) -> NDArray[np.bool_]:
        return abs(points - self.centre) < self.radius


class Polygon(NamedTuple):
    corners: Points

    def outline(self) -> Points:
        return densified(np.r_[self.corners, self.corners[0]], OUTLINE_SPACING)

    def contains(self, points: Points) -> NDArray[np.bool_]:
        """A ray from a point inside crosses an odd number of sides."""
        inside = np.zeros(points.shape, dtype=bool)
        for a, b in zip(self.corners, np.roll(self.corners, 1), strict=True):
            if a.imag != b.imag:
                crossing = a.real + (points.imag - a.imag) * (b - a).real / (b - a).imag
                inside ^= ((a.imag > points.imag) != (b.imag > points.imag)) & (points.real < crossing)
        return inside


class Obstacles:
    """It is false if there are none."""

    def __init__(self, shapes: Sequence[Obstacle] = ()) -> None:
        self.shapes = list(shapes)
        self._outlines: list[tuple[Points, KDTree]] = []
        if shapes:
            points = np.concatenate([shape.outline() for shape in shapes])
            self._outlines = [(points, KDTree(as_pairs(points)))]

    def __bool__(self) -> bool:
        return bool(self.shapes)

    def plus(self, shapes: Sequence[Obstacle]) -> "Obstacles":
        """With these as well. It takes no time for those that it has already."""
        more, both = Obstacles(shapes), copy.copy(self)
        both.shapes = self.shapes + more.shapes
        both._outlines = self._outlines + more._outlines
        return both

    def nearest(self, points: Points, within: float) -> tuple[Array, Points]:
        """The distance to the nearest outline, and its point. If none is `within` reach: infinity, and 0."""
        distances = np.full(points.shape, np.inf)
        nearest = np.zeros(points.shape, dtype=complex)
        for outline, tree in self._outlines:
            found, index = tree.query(as_pairs(points), distance_upper_bound=within)
            closer = found < distances
            distances[closer] = found[closer]
            nearest[closer] = outline[index[closer]]
        return distances, nearest

    def contains(self, points: Points) -> NDArray[np.bool_]:
        inside = np.zeros(points.shape, dtype=bool)
        for shape in self.shapes:
            inside |= shape.contains(points)
        return inside

    def clearance(self, points: Points, within: float = math.inf) -> Array:
        """The distance to the nearest obstacle, but at most `within`. It is 0 inside one."""
        return np.where(self.contains(points), 0.0, np.minimum(self.nearest(points, within)[0], within))
