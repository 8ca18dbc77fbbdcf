"""Calls a casadi function on fixed numpy arrays, which skips conversions that cost more than the call."""

import casadi
import numpy as np

from dgbo_ros.core.arrays import Array


class InPlaceFunction:
    """A function with dense arguments. casadi stores columns first, so every matrix appears transposed."""

    def __init__(self, function: casadi.Function) -> None:
        self._buffer, self._evaluate = function.buffer()
        self._inputs = [np.zeros(function.size_in(i)[::-1]) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.size_out(i)[::-1]) for i in range(function.n_out())]
        for index, array in enumerate(self._inputs):
            self._buffer.set_arg(index, array.reshape(-1).data)
        for index, array in enumerate(self._outputs):
            self._buffer.set_res(index, array.reshape(-1).data)

    def __call__(self, *arguments: Array | tuple[float, ...]) -> list[Array]:
        """The next call overwrites the arrays returned."""
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        self._evaluate()
        return self._outputs
