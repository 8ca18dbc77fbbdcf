"""A history up to the stated limit is thinned for the models, and still rules out what went wrong."""

import tracemalloc

import numpy as np

from dgbo_ros.core.limits import CHOICES, HIDDEN_CONSTRAINTS, HISTORY_ROWS, PARAMETERS
from dgbo_ros.tuning.band_check import _centres
from dgbo_ros.tuning.models.crash_edges import CrashEdges
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.study.parameters import ParameterSettings
from dgbo_ros.tuning.study.space import Space, among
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


def test_a_long_history_of_many_choices_takes_little_memory_and_rules_out_all_that_failed():
    choices = ParameterSettings(choices=[f"c{place}" for place in range(CHOICES)]).build()
    space = Space(dict.fromkeys("abcdefgh", choices))
    places = np.random.default_rng(0).integers(CHOICES, size=(4000, 8))
    settings = [{name: f"c{place}" for name, place in zip("abcdefgh", row, strict=True)} for row in places]
    history = [
        Trial(each, Failed("crashed") if row % 2 else Completed(row)) for row, each in enumerate(settings)
    ]
    observations, peak = with_peak(lambda: Observations(AgentTask(space, 5, history)))
    assert peak < 80e6  # the failed rows' points alone would take 128 MB
    nearly = {**settings[1], "h": f"c{(places[1, -1] + 1) % CHOICES}"}
    went_wrong = observations.constraint_model.went_wrong_at(space.encode([*settings[:40], nearly]))
    assert went_wrong.tolist() == [False, True] * 20 + [False]


def study_with_history(path, rows):
    names = [f"p{index}" for index in range(rows.shape[1] - 1)]
    np.savetxt(path, rows, "%.17g", ",", header=",".join([*names, "cost"]), comments="")
    parameters = {name: {"low": 0, "high": 1} for name in names}
    keys = {"budget": 5, "parameters": parameters, "agents": {"a": {"history": str(path)}}}
    return load_setup(keys, out=path.parent / "run").study


def test_a_wide_history_takes_little_more_memory_than_its_file(tmp_path, monkeypatch):
    path, rows = tmp_path / "old.csv", np.random.default_rng(0).random((1000, PARAMETERS + 1))
    study = study_with_history(path, rows)
    # Reading reserves room for the largest file, which is never touched but would be counted here.
    monkeypatch.setattr("dgbo_ros.core.config.table.TABLE_BYTES", path.stat().st_size)
    history, peak = with_peak(lambda: study.history("a"))
    assert peak < 4 * path.stat().st_size
    assert [[*trial.setting.values(), trial.cost] for trial in history] == rows.tolist()


def test_a_history_is_read_again_only_once_it_has_changed(tmp_path):
    study = study_with_history(tmp_path / "old.csv", np.ones((2, 2)))
    assert study.history("a") is study.history("a")
    (tmp_path / "old.csv").write_text("p0,cost\n0.5,3\n")
    assert list(study.history("a")) == [Trial({"p0": 0.5}, Completed(3))]


def test_the_neighbourhoods_of_scattered_runs_take_little_memory():
    points = np.random.default_rng(0).random((200, PARAMETERS))
    centres, peak = with_peak(lambda: _centres(points))
    assert len(centres) == len(points) and peak < 10 * points.nbytes


def test_points_are_found_among_many_without_comparing_every_pair():
    others = np.random.default_rng(0).random((HISTORY_ROWS, 5))
    others[0] = 1e12  # a history may lie far outside
    points = np.vstack([others[:200] + 5e-8, others[200:400] - [0, 0, 7e-8, 0, 0]])
    found, peak = with_peak(lambda: among(points, others))
    assert found.tolist() == [True] * 200 + [False] * 200 and peak < 5e6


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
