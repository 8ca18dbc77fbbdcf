"""D-BO's model as a surrogate, for the algorithms that check or settle their answer with it."""

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.warped_process import WarpedProcess
from dgbo_ros.tuning.optimisers.training_data import ANSWER_RISK, TrainingData
from dgbo_ros.tuning.study.space import Space, among


class CostModel:
    """`columns` marks the coordinates that the cost depends on. With no data, the cost is 0 for sure."""

    def __init__(self, data: TrainingData, space: Space, columns: NDArray[np.bool_] | None = None) -> None:
        self._data = data
        self._columns = np.ones(space.width, dtype=bool) if columns is None else columns
        self._process: WarpedProcess | None = None
        if len(data.costs):
            _, owner = np.unique(space.parameter_index[self._columns], return_inverse=True)
            self._process = WarpedProcess(data.points[:, self._columns], data.costs, owner)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The cost, and one standard deviation."""
        if self._process is None:
            return np.zeros(len(points)), np.zeros(len(points))
        return self._process.predict(points[:, self._columns], 1.0)

    def risk(self, points: Array) -> Array:
        """No chance of failing where an experiment has succeeded, however near that is to one that failed."""
        proven = among(points, self._data.points)
        return np.where(
            proven, self._data.constraint_model.violation(points, True), self._data.risk(points, ANSWER_RISK)
        )
