from types import SimpleNamespace

import numpy as np
import pytest

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.optimisers.search import lowest_sum
from dgbo_ros.tuning.study.parameters import Range
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Completed, Trial


@pytest.mark.parametrize(("gain", "answer"), [(1e-5, 0.1), (1.0, 1.0)])
def test_an_answer_goes_far_from_all_experiments_only_for_a_large_gain(gain, answer):
    observations = Observations(AgentTask(Space({"x": Range(0, 1)}), 0, [Trial({"x": 0.0}, Completed(0.0))]))
    slope = SimpleNamespace(
        evaluate=lambda at: (-gain * at[:, 0], 0 * at[:, 0]), risk=lambda at: 0 * at[:, 0]
    )
    with pytest.raises(StopIteration) as end:
        next(
            lowest_sum(
                Fleet(Graph(["a"], []), "a"),
                slope,
                observations,
                np.random.default_rng(0),
                observations.points,
            )
        )
    assert end.value.value.points[0, 0] == pytest.approx(answer, abs=0.01)
