"""`d-bo` without a `start`: when robots share a setting, and what a rugged cost does to the answer."""

import itertools
import math

import numpy as np
import pytest

import dgbo_ros
from dgbo_ros.tuning.optimisers.dbo.agent_model import AgentModel
from dgbo_ros.tuning.optimisers.dbo.shortlists import nearly_as_promising
from dgbo_ros.tuning.optimisers.search import Ranking
from dgbo_ros.tuning.study.parameters import Range
from dgbo_ros.tuning.study.space import Space
from support.studies import UNIT, Spy, bowl, study_of

SPACE = dict.fromkeys("xyz", UNIT)


def shared_steps(costs, folder, **keys):
    """For each of the search's last eight steps, whether all robots drove the same setting."""
    robots = [Spy(cost) for cost in costs]
    dgbo_ros.run(study_of(robots, SPACE, 16, validate=0, **keys), out=folder)
    steps = list(zip(*(robot.calls for robot in robots), strict=True))[-8:]
    return [all(setting == step[0] for setting in step) for step in steps]


def waves(direction):
    return lambda params: float(np.sin(5 * np.dot(list(params.values()), direction)))


@pytest.mark.parametrize("publish_costs", [False, True])
def test_robots_spread_out_only_if_their_runs_tell_each_other_something(publish_costs, tmp_path):
    unlike = [waves(direction) for direction in np.eye(3)]
    assert sum(shared_steps(unlike, tmp_path / "unlike", publish_costs=publish_costs)) >= 7
    alike = [lambda params, scale=scale: scale * waves([1, -0.6, 0.4])(params) for scale in (1, 2, 3, 4)]
    shared = np.array(
        [
            shared_steps(alike, tmp_path / f"alike{seed}", publish_costs=publish_costs, seed=seed)
            for seed in range(3)
        ]
    )
    assert shared[:, ::2].all() and shared[:, 1::2].mean() <= 0.25


def searched_points(width, budget, seed, folder):
    """Those of one robot on a bowl, of which its model is soon sure."""
    robot = Spy(bowl(0.4))
    parameters = {f"x{index}": UNIT for index in range(width)}
    dgbo_ros.run(study_of([robot], parameters, budget, validate=0), seed, folder)
    return np.array([list(setting.values()) for setting in robot.calls])


@pytest.mark.parametrize("seed", range(3))
def test_a_short_search_keeps_looking_beyond_its_basin(seed, tmp_path):
    points = searched_points(5, 16, seed, tmp_path)
    bold, careful = (np.abs(points[first::2] - 0.4).max(axis=1) for first in (13, 12))
    assert bold.min() > 0.1 and careful.min() < bold.min()


@pytest.mark.parametrize("seed", range(3))
def test_the_last_runs_of_a_long_search_close_in_on_the_best_setting(seed, tmp_path):
    distances = np.abs(searched_points(2, 30, seed, tmp_path) - 0.4).max(axis=1)
    assert distances[8:16:2].min() > 0.1 and distances[-4:].max() < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_after_a_crash_bold_steps_still_keep_their_distance(seed, tmp_path):
    runs = itertools.count(1)
    robot = Spy(lambda params: math.nan if next(runs) == 2 else bowl(0.4)(params))
    dgbo_ros.run(study_of([robot], dict.fromkeys("xy", UNIT), 40, validate=0), seed, tmp_path)
    points = np.array([list(setting.values()) for setting in robot.calls])
    gaps = [np.abs(points[4:step] - points[step]).max(axis=1).min() for step in range(6, 16, 2)]
    assert min(gaps) > 0.045


def rugged(params):
    return bowl(0.4)(params) + 0.3 * np.sin(4000 * params["x"] + 7000 * params["y"])


@pytest.mark.parametrize(("size", "keys"), [(2, {}), (1, {"start": {"x": 0.7, "y": 0.7}})])
@pytest.mark.parametrize("seed", range(4))
def test_an_exact_answer_is_no_worse_than_any_setting_that_all_have_driven(seed, size, keys, tmp_path):
    robots = [Spy(rugged) for _ in range(size)]
    result = dgbo_ros.run(study_of(robots, dict.fromkeys("xy", UNIT), 16, **keys), seed, tmp_path)
    driven_by_all = [setting for setting in robots[0].calls if setting in robots[-1].calls]
    # A candidate that is worse than the start may mean that conditions have changed, so the start is kept.
    expected = keys["start"] if result.get("rejected") else min(driven_by_all, key=rugged)
    assert result.best == expected


@pytest.mark.parametrize("seed", range(4))
def test_validation_moves_on_from_a_candidate_that_falls_short_among_noise(seed, tmp_path):
    """The first candidate is made a trap. It follows 35 runs of the search, and one that checks for noise."""
    random, traps = np.random.default_rng(seed), []

    def cost(params):
        if len(robots[0].calls) + len(robots[1].calls) == 2 * 36 + 1:
            traps.append(params)
        return bowl(0.4)(params) + 0.5 * (params in traps) + random.normal(0, 0.01)

    robots = [Spy(cost), Spy(cost)]
    result = dgbo_ros.run(study_of(robots, dict.fromkeys("xy", UNIT), 40), seed, tmp_path)
    assert result.verdict == "driven" and result.best not in traps and bowl(0.4)(result.best) < 0.05
    assert robots[0].calls[-1] not in traps
    assert robots[0].calls[35] in robots[0].calls[:35] and robots[0].calls[36] in traps


def test_ripples_that_repeats_have_shown_to_be_real_are_not_taken_for_noise():
    random, space = np.random.default_rng(0), Space({name: Range(0, 1) for name in "xy"})
    points = random.random((40, 2))
    points = np.vstack([points, points[:5]])
    truth = np.array([rugged(space.decode(point)) for point in points])
    model = AgentModel(space, points, truth + random.normal(0, 0.01, len(points)), is_exact=False)
    median, low, high = model.band(points, 2.0)
    assert np.std(median - truth) < 0.03
    assert model.band(points + 0.03, 2.0)[0].std() < 0.9 * truth.std() and np.all(low < high)


def test_a_good_run_stays_good_if_repeats_show_far_less_noise_than_the_model_leaves():
    random, space = np.random.default_rng(0), Space({f"x{index}": Range(0, 1) for index in range(5)})
    points, truth = random.random((40, 5)), random.standard_normal(40)
    points, truth = np.vstack([points, points[:1]]), np.append(truth, truth[0])
    model = AgentModel(space, points, truth + random.normal(0, 0.1, len(points)), is_exact=False)
    assert model.band(points, 2.0)[0].min() < 0.75 * truth.min()


@pytest.mark.parametrize("to_beat", [1.0, -1.0], ids=["a gain", "a loss"])
def test_the_shortlist_spreads_out_whatever_the_most_promising_setting_offers(to_beat):
    points, hopes = np.linspace(0, 1, 11)[:, None], np.linspace(0, 0.2, 11)
    ranking = Ranking(points, np.array([0 * hopes, hopes, hopes]))
    assert nearly_as_promising(ranking, to_beat, robots=2)[:2, 0] == pytest.approx([0, 0.7])
