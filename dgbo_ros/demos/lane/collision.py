"""Whether the car's body overlaps an obstacle's, by the separating axis theorem."""

import numpy as np

from dgbo_ros.core.arrays import Array


def collides(poses: Array, obstacles: Array, length: float, width: float) -> bool:
    """True if the bodies overlap at any instant.

    `poses` (instants × 3) holds the car's x, y and heading, and `obstacles` (instants × obstacles × 2) the
    x and y of vehicles that head along x. All are boxes that reach `length` back from those points.
    """
    cos = np.cos(poses[:, 2:])
    sin = np.sin(poses[:, 2:])
    apart_x = (obstacles[:, :, 0] - length / 2) - (poses[:, :1] - length / 2 * cos)
    apart_y = obstacles[:, :, 1] - (poses[:, 1:2] - length / 2 * sin)
    # The boxes are of one size, so they reach equally far along the axes of either.
    reach_along = (length + length * np.abs(cos) + width * np.abs(sin)) / 2
    reach_across = (width + width * np.abs(cos) + length * np.abs(sin)) / 2
    overlap = (
        (np.abs(apart_x) < reach_along)
        & (np.abs(apart_y) < reach_across)
        & (np.abs(apart_x * cos + apart_y * sin) < reach_along)
        & (np.abs(apart_y * cos - apart_x * sin) < reach_across)
    )
    return bool(overlap.any())
