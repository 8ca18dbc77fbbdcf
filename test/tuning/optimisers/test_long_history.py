"""A history up to the stated limit is thinned for the models, and still rules out what went wrong."""

import numpy as np

from dgbo_ros.core.limits import CHOICES, HISTORY_ROWS
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.study.parameters import ParameterSettings
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Completed, Failed, Trial


def test_the_models_get_the_best_rows_and_a_sample_of_the_rest():
    space, values = Space({"x": ParameterSettings(low=0, high=1).build()}), np.linspace(0, 1, HISTORY_ROWS)
    history = [Trial({"x": x}, Failed("crashed") if x > 0.8 else Completed(abs(x - 0.3))) for x in values]
    observations = Observations(AgentTask(space, 5, history))
    assert len(observations.trials) == 900 and np.isnan(observations.costs).sum() == 300
    assert np.nanmin(observations.costs) == np.abs(values - 0.3).min()
    assert np.diff(observations.points[:, 0]).max() < 0.01
    assert observations.constraint_model.went_wrong_at(values[-200:, None]).all()


def test_the_pool_of_many_choices_stays_small():
    choice = ParameterSettings(choices=list(range(CHOICES))).build()
    assert Space(dict.fromkeys("abcdefgh", choice)).pool.nbytes < 20e6
