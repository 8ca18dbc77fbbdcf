"""A history up to the stated limit is thinned for the models, and still rules out what went wrong."""

import tracemalloc

import numpy as np

from dgbo_ros.core.limits import CHOICES, HIDDEN_CONSTRAINTS, HISTORY_ROWS
from dgbo_ros.tuning.models.crash_edges import CrashEdges
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.study.parameters import ParameterSettings
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Completed, Failed, Trial, measured


def with_peak(function):
    """Its result, and the most bytes that it held at once."""
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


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
    assert Space({"a": choice, "n": ParameterSettings(low=1, high=20, type="int").build()}).pool.nbytes < 20e6


def test_a_crash_among_many_choices_takes_little_memory_and_still_counts():
    space = Space(dict.fromkeys("abcdefgh", ParameterSettings(choices=list(range(CHOICES))).build()))
    settings = [{**dict.fromkeys("abcdefg", row), "h": 999 if row < 12 else row} for row in range(60)]
    edges, peak = with_peak(lambda: CrashEdges(space.encode(settings), np.arange(60) < 12))
    unseen = [{**dict.fromkeys("abcdefg", 500), "h": last} for last in (999, 500)]
    crashing, other = edges.probability(space.encode(unseen))
    assert peak < 100e6 and crashing > 0.9 and other < 0.1


def test_the_models_of_many_limits_stay_small_and_find_the_edge():
    space = Space({"x": ParameterSettings(low=0, high=1).build()})
    names = [f"c{index}" for index in range(HIDDEN_CONSTRAINTS - 1)]
    history = [
        Trial({"x": x}, measured(x, {"edge": x - 0.7, **dict.fromkeys(names, -1.0)}))
        for x in np.linspace(0, 1, 900)
    ]
    model = Observations(AgentTask(space, 5, history)).constraint_model
    (inside, outside), peak = with_peak(lambda: model.limit_excess(np.array([[0.69], [0.71]])))
    assert peak < 100e6 and inside == 0 < outside
