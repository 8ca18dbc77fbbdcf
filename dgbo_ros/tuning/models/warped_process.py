"""A Gaussian process on a logarithm of the cost, where that explains the data better."""

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import Covariance, GaussianProcess
from dgbo_ros.tuning.models.warp import ranked_warps

_FULL_FITS = 2


class WarpedProcess:
    def __init__(self, points: Array, costs: Array, owner: NDArray[np.int_]) -> None:
        self._lowest, self._range = float(costs.min()), float(np.ptp(costs))
        unit = (costs - self._lowest) / (self._range or 1.0)
        covariance = Covariance(points, owner, trend=True)
        fits = [
            (each, GaussianProcess(covariance, each.warp.forward(unit), [each.logs]))
            for each in ranked_warps(covariance, unit)[:_FULL_FITS]
        ]
        best, self.process = min(fits, key=lambda fit: fit[1].misfit + fit[0].handicap)
        self.warp = best.warp

    def predict(self, points: Array, deviations: float) -> tuple[Array, Array]:
        """The median cost, and its distance from the quantile that many deviations above it (or below)."""
        mean, share = self.process.predict_relative(points)
        if not self._range:
            return mean + self._lowest, 1e-3 * abs(deviations) * share
        median = self.warp.backward(mean)
        quantile = self.warp.backward(mean + deviations * self.process.signal_deviation * share)
        return self._lowest + self._range * median, self._range * np.abs(quantile - median)
