"""How late a vehicle obeys, found by comparing its measured speed with the speeds that it was told."""

import numpy as np

from dgbo_ros.core.arrays import Array

LAGS = np.arange(0, 0.61, 0.025)
"""The candidates, in s."""
_MEMORY = 40  # steps
_EVIDENCE = 10.0  # by how many variances of the noise another candidate must fit better
_LEAST_NOISE = 0.01  # m/s


class ResponseTime:
    """At a steady speed all candidates fit alike, and the estimate stays as it is."""

    def __init__(self, lag: float) -> None:
        self._index = int(abs(LAGS - lag).argmin())
        self._squares = np.zeros(len(LAGS))
        self._count = 0.0

    @property
    def lag(self) -> float:
        return round(float(LAGS[self._index]), 3)

    def observe(self, errors: Array) -> None:
        """For each candidate, the measured speed less the one that was commanded that much earlier."""
        kept = 1 - 1 / _MEMORY
        self._squares = kept * self._squares + errors**2
        self._count = kept * self._count + 1
        best = int(self._squares.argmin())
        variance = max(self._squares[best] / max(self._count - 1, 1e-9), _LEAST_NOISE**2)
        if self._count > 4 and self._squares[self._index] - self._squares[best] > _EVIDENCE * variance:
            self._index = best
