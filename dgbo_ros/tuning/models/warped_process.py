"""A Gaussian process on a logarithm of the cost, where that explains the data better."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import Covariance, GaussianProcess, misfits, telling_rows

_BENDS = (0.0, 3.0, 30.0, 1000.0, 1e5, -30.0)
_STRETCHES = (0.4, 1.0, 3.0)  # of the usual length scale
_FULL_FITS = 2
_FEWEST_TO_BEND = 5
_BEND_PENALTY = 2.0  # by how much a bend must lower the misfit; noise alone can lower it a little


@dataclass(frozen=True)
class _Warp:
    """log(1 + bend × cost) of a cost between 0 and 1, which suits steep walls round a valley.

    A negative bend is its mirror image, which suits a well in a plateau. Without bend, the cost itself.
    """

    bend: float

    def forward(self, costs: Array) -> Array:
        if self.bend < 0:
            return -_Warp(-self.bend).forward(1 - costs)
        return np.log1p(self.bend * costs) if self.bend else costs

    def backward(self, warped: Array) -> Array:
        """Straight beyond the costs seen, where the logarithm would promise too little or too much."""
        if self.bend < 0:
            return 1 - _Warp(-self.bend).backward(-warped)
        if not self.bend:
            return warped
        inside = np.clip(warped, 0, np.log1p(self.bend))
        return (np.expm1(inside) + np.exp(inside) * (warped - inside)) / self.bend

    def log_slope(self, costs: Array) -> Array:
        if self.bend < 0:
            return _Warp(-self.bend).log_slope(1 - costs)
        return np.log(self.bend / (1 + self.bend * costs)) if self.bend else np.zeros_like(costs)


class WarpedProcess:
    """Keeps a few very bad experiments from hiding the differences between the good ones."""

    def __init__(self, points: Array, costs: Array, owner: NDArray[np.int_]) -> None:
        self._lowest, self._range = float(costs.min()), float(np.ptp(costs))
        unit, rows = (costs - self._lowest) / (self._range or 1.0), telling_rows(costs)
        warps = [_Warp(bend) for bend in (_BENDS if len(np.unique(costs)) >= _FEWEST_TO_BEND else _BENDS[:1])]
        # The restricted likelihood has one degree of freedom less than there are points.
        handicaps = np.array(
            [
                _BEND_PENALTY * bool(warp.bend) - warp.log_slope(unit[rows]).mean() * (len(rows) - 1)
                for warp in warps
            ]
        )
        # One factorisation scores every warp, so a coarse grid picks the few that are worth a full fit.
        covariance = Covariance(points, owner, trend=True)
        few, starts = covariance.among(rows), covariance.starts(_STRETCHES)
        columns = np.column_stack([warp.forward(unit[rows]) for warp in warps])
        scores = np.array([misfits(start, few, columns) for start in starts]) + handicaps
        fits = {
            index: GaussianProcess(
                covariance, warps[index].forward(unit), [starts[np.argmin(scores[:, index])]]
            )
            for index in np.argsort(scores.min(axis=0), kind="stable")[:_FULL_FITS]
        }
        best = min(fits, key=lambda index: fits[index].misfit + handicaps[index])
        self._warp, self._process = warps[best], fits[best]

    def predict(self, points: Array, deviations: float) -> tuple[Array, Array]:
        """The median cost, and its distance from the quantile that many deviations above it (or below)."""
        mean, share = self._process.predict_relative(points)
        if not self._range:
            return mean + self._lowest, 1e-3 * abs(deviations) * share
        median = self._warp.backward(mean)
        quantile = self._warp.backward(mean + deviations * self._process.signal_deviation * share)
        return self._lowest + self._range * median, self._range * np.abs(quantile - median)
