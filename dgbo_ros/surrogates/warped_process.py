"""A Gaussian process on a logarithm of the cost, where that explains the data better."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.study.parameters import Array
from dgbo_ros.surrogates.gaussian_process import GaussianProcess

_BENDS = (0.0, 3.0, 30.0, 1000.0, -30.0)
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
        unit = (costs - self._lowest) / (self._range or 1.0)
        bends = _BENDS if len(np.unique(costs)) >= _FEWEST_TO_BEND else _BENDS[:1]
        fits = [(warp, GaussianProcess(points, warp.forward(unit), owner)) for warp in map(_Warp, bends)]

        def misfit(fit: tuple[_Warp, GaussianProcess]) -> float:
            # The restricted likelihood has one degree of freedom less than there are points.
            stretch = fit[0].log_slope(unit).mean() * (len(unit) - 1)
            return fit[1].misfit - stretch + _BEND_PENALTY * bool(fit[0].bend)

        self._warp, self._process = min(fits, key=misfit)

    def predict(self, points: Array, deviations: float) -> tuple[Array, Array]:
        """The median cost, and its distance from the quantile that many deviations above it (or below)."""
        mean, share = self._process.predict_relative(points)
        if not self._range:
            return mean + self._lowest, 1e-3 * abs(deviations) * share
        median = self._warp.backward(mean)
        quantile = self._warp.backward(mean + deviations * self._process.signal_deviation * share)
        return self._lowest + self._range * median, self._range * np.abs(quantile - median)
