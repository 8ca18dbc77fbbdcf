"""What `d-bo` makes of noise, of other robots' runs, and of runs from before."""

import numpy as np
import pytest

import dgbo_ros
from support.studies import UNIT, Spy, bowl, study_of


def test_noisy_choices_are_repeated_until_the_best_stands_out(tmp_path):
    for seed in range(3):
        random = np.random.default_rng(seed)
        means = dict(zip("pqrs", random.permutation([0.0, 0.5, 0.7, 0.9]), strict=True))
        robots = [Spy(lambda params, r=random, m=means: r.normal(m[params["mode"]])) for _ in range(2)]
        study = study_of(robots, {"mode": {"choices": list(means)}}, 50)
        assert means[dgbo_ros.run(study, seed, tmp_path / str(seed)).best["mode"]] == 0
        assert [len(robot.calls) for robot in robots] == [50, 50]


def test_without_a_start_each_robot_has_a_design_of_its_own(tmp_path):
    robots = [Spy(bowl(0.3, scale)) for scale in (1, 2, 3)]
    dgbo_ros.run(study_of(robots, dict.fromkeys("xyz", UNIT), 8, validate=0), out=tmp_path)
    assert len({tuple(call.values()) for robot in robots for call in robot.calls[1:4]}) == 9


@pytest.mark.parametrize("publish_costs", [False, True])
def test_a_fleet_learns_what_no_robot_could_alone(publish_costs, tmp_path):
    optimum = np.array([0.7, 0.2, 0.8, 0.3, 0.25, 0.75])

    def cost(params):
        return float(np.square(np.array(list(params.values())) - optimum).sum())

    def regret(size):
        start = dict.fromkeys("uvwxyz", 0.5)
        keys = {"start": start, "validate": 0, "publish_costs": publish_costs}
        study = study_of([cost] * size, dict.fromkeys(start, UNIT), 7, **keys)
        return np.median(
            [cost(dgbo_ros.run(study, seed, tmp_path / f"{size}-{seed}").best) for seed in range(3)]
        )

    assert regret(6) < 0.5 * regret(1)


def test_the_region_begins_where_a_history_is_good(tmp_path):
    points = np.random.default_rng(0).random((30, 2))
    rows = [f"{x},{y},{bowl(0.85)({'x': x, 'y': y})}" for x, y in points]
    (tmp_path / "old.csv").write_text("\n".join(["x,y,cost", *rows]))
    robot = Spy(bowl(0.85))
    study = study_of([robot], dict.fromkeys("xy", UNIT), 4, start={"x": 0.1, "y": 0.1}, validate=0)
    study["agents"]["a"]["history"] = str(tmp_path / "old.csv")
    dgbo_ros.run(study, out=tmp_path / "run")
    assert all(bowl(0.85)(call) < 0.1 for call in robot.calls[1:])
