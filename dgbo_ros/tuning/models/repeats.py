"""Runs grouped by their setting. Those that repeat one show the noise."""

import numpy as np

from dgbo_ros.core.arrays import Array


class Repeats:
    def __init__(self, points: Array, values: Array) -> None:
        self.points, rows = np.unique(points, axis=0, return_inverse=True)
        """The distinct ones."""
        rows = rows.ravel()
        self.means: Array = np.bincount(rows, values) / np.bincount(rows)
        self.squares = float(np.square(values - self.means[rows]).sum())
        """Of the values' distances from their setting's mean."""
        self.count = len(points) - len(self.points)
        """Of the runs whose setting an earlier one had."""
