"""Inverse distance weighting, which measures how unexplored a point is."""

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array


def remoteness(points: Array, tried: Array) -> Array:
    """z of equation 5 in the D-GLIS paper: 0 at a tried point, rising towards π/2 away from them all.

    Distances are those in a box from -1 to 1, as in GLIS.
    """
    with np.errstate(divide="ignore"):
        return np.arctan(1 / (1 / (4 * cdist(points, tried, "sqeuclidean"))).sum(axis=1))
