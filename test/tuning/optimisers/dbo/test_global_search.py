"""`d-bo` without a `start`: when robots share a setting, and what a rugged cost does to the answer."""

import numpy as np
import pytest

import dgbo_ros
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
    shared = shared_steps(alike, tmp_path / "alike", publish_costs=publish_costs)
    assert all(shared[1::2]) and sum(shared[::2]) <= 1


@pytest.mark.parametrize("seed", range(4))
def test_an_exact_answer_is_no_worse_than_any_setting_that_all_have_driven(seed, tmp_path):
    def rugged(params):
        return bowl(0.4)(params) + 0.3 * np.sin(4000 * params["x"] + 7000 * params["y"])

    robots = [Spy(rugged), Spy(rugged)]
    result = dgbo_ros.run(study_of(robots, dict.fromkeys("xy", UNIT), 12), seed, tmp_path)
    driven_by_all = [setting for setting in robots[0].calls if setting in robots[1].calls]
    assert result.verdict == "driven" and result.best == min(driven_by_all, key=rugged)


def test_validation_moves_on_from_a_candidate_that_falls_short_among_noise(tmp_path):
    """The bowl's bottom is a trap, into which only the last runs can fall."""
    random = np.random.default_rng(0)

    def cost(params):
        if len(robot.calls) == 19:
            traps.append(params)
        return bowl(0.4)(params) + 0.5 * (params in traps) + random.normal(0, 0.01)

    robot, traps = Spy(cost), []
    result = dgbo_ros.run(study_of([robot], dict.fromkeys("xy", UNIT), 24), out=tmp_path)
    assert result.verdict == "driven" and result.best not in traps
    assert robot.calls[18:].count(traps[0]) <= 2 and bowl(0.4)(result.best) < 0.05
