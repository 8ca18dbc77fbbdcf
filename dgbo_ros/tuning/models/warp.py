"""Logarithms of the cost, which keep a few very bad runs from hiding the differences between good ones."""

from dataclasses import dataclass

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import Covariance, misfits, telling_rows

_BENDS = (0.0, 3.0, 30.0, 1000.0, 1e5, -30.0)
_STRETCHES = (0.4, 1.0, 3.0)  # of the usual length scale
_FEWEST_TO_BEND = 5
_CROWDED = 0.2  # the median cost, as a share of the range
_BEND_PENALTY = 2.0  # by how much a bend must lower the misfit; noise alone can lower it a little


@dataclass(frozen=True)
class Warp:
    """log(1 + bend × cost) of a cost between 0 and 1, which suits steep walls round a valley.

    A negative bend is its mirror image, which suits a well in a plateau. Without bend, the cost itself.
    """

    bend: float

    @staticmethod
    def against_outliers(costs: Array) -> "Warp":
        """For too few costs to choose by: it bends only if most of them crowd at the low end."""
        median = max(float(np.median(costs[costs > 0])), 1e-3) if costs.any() else 1.0
        return Warp(max((_CROWDED / median) ** 2 - 1, 0.0))

    def forward(self, costs: Array) -> Array:
        if self.bend < 0:
            return -Warp(-self.bend).forward(1 - costs)
        return np.log1p(self.bend * costs) if self.bend else costs

    def backward(self, warped: Array) -> Array:
        """Straight beyond the costs seen, where the logarithm would promise too little or too much."""
        if self.bend < 0:
            return 1 - Warp(-self.bend).backward(-warped)
        if not self.bend:
            return warped
        inside = np.clip(warped, 0, np.log1p(self.bend))
        return (np.expm1(inside) + np.exp(inside) * (warped - inside)) / self.bend

    def log_slope(self, costs: Array) -> Array:
        if self.bend < 0:
            return Warp(-self.bend).log_slope(1 - costs)
        return np.log(self.bend / (1 + self.bend * costs)) if self.bend else np.zeros_like(costs)


@dataclass(frozen=True)
class RankedWarp:
    warp: Warp
    handicap: float
    """Added to a misfit of the warped costs, it makes that comparable between warps."""
    logs: Array
    """The best of the hyperparameters tried, from which to start a fit."""


def ranked_warps(covariance: Covariance, costs: Array) -> list[RankedWarp]:
    """The likeliest first, by a coarse grid of hyperparameters. The costs lie between 0 and 1."""
    rows = telling_rows(costs)
    warps = [Warp(bend) for bend in (_BENDS if len(np.unique(costs)) >= _FEWEST_TO_BEND else _BENDS[:1])]
    # The restricted likelihood has one degree of freedom less than there are points.
    handicaps = np.array(
        [
            _BEND_PENALTY * bool(warp.bend) - warp.log_slope(costs[rows]).mean() * (len(rows) - 1)
            for warp in warps
        ]
    )
    few, starts = covariance.among(rows), covariance.starts(_STRETCHES)
    columns = np.column_stack([warp.forward(costs[rows]) for warp in warps])
    scores = np.array([misfits(start, few, columns) for start in starts]) + handicaps
    return [
        RankedWarp(warps[index], handicaps[index], starts[np.argmin(scores[:, index])])
        for index in np.argsort(scores.min(axis=0), kind="stable")
    ]
