"""`d-bo` from a `start`: it stays near what works, and robots profit from each other."""

import numpy as np
import pytest

from dgbo_ros import Unavailable
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.tuning.optimisers.dbo.trust_region import TrustRegion
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.result import read_states
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.state.decisions import Experiment
from dgbo_ros.tuning.study.parameters import ParameterSettings
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Completed, Failed, Trial
from support.studies import UNIT, Spy, run_with_faults, study_of


def bowl(centre, scale=1.0, offset=0.0):
    return Spy(lambda params: scale * sum((value - centre) ** 2 for value in params.values()) + offset)


def tuned(robots, names, start, folder, **keys):
    parameters, start = dict.fromkeys(names, UNIT), dict.fromkeys(names, start)
    return run_with_faults(study_of(robots, parameters=parameters, start=start, **keys), folder, Faults())


def test_robots_begin_near_the_start_and_each_drives_its_own_settings(tmp_path):
    robots = [bowl(0.6) for _ in range(4)]
    result = tuned(robots, "uvwxyz", 0.4, tmp_path, budget=10)
    first = np.array([list(robot.calls[1].values()) for robot in robots])
    assert np.abs(first - 0.4).max() < 0.25 and len(np.unique(first, axis=0)) == 4
    assert result.verdict == "better" and bowl(0.6)(result.best) < 0.1 * bowl(0.6)(robots[0].calls[0])


@pytest.mark.parametrize(
    ("cases", "optimum"),
    [
        ([(0.2, 1, 0), (0.5, 1, -5), (0.8, 1, 0)], 0.5),
        ([(0.2, 1, 0), (0.6, 1000, 0), (0.9, 1, 0)], 0.6),
        ([(0.2, 3, -100), (0.8, 1, 1e6)], 0.35),
    ],
    ids=["opposed", "unlike scales", "far from zero"],
)
def test_the_answer_minimises_the_true_sum(cases, optimum, tmp_path):
    result = tuned([bowl(*case) for case in cases], "xy", 0.1, tmp_path, budget=14)
    assert result.best == pytest.approx({"x": optimum, "y": optimum}, abs=0.03)


def test_far_fewer_runs_crash_than_in_a_search_of_the_whole_box(tmp_path):
    def robot(params):
        return None if max(params.values()) > 0.8 else bowl(0.5)(params)

    def crashes(trust_region):
        algorithm = {"name": "d-bo", "trust_region": trust_region}
        result = tuned(
            [robot] * 3, "uvwxyz", 0.3, tmp_path / str(trust_region), budget=12, algorithm=algorithm
        )
        return sum(each["failed"] for each in result.agents.values())

    assert 3 * crashes(True) < crashes(False)


def test_an_exhausted_region_is_left_for_a_deeper_basin(tmp_path):
    def two_wells(params):
        return min((params["x"] - 0.1) ** 2, (params["x"] - 0.9) ** 2 - 0.05)

    assert tuned([two_wells], "x", 0.1, tmp_path, budget=24).best["x"] == pytest.approx(0.9, abs=0.02)


def test_integers_and_choices_move_with_the_region(tmp_path):
    parameters = {"x": UNIT, "n": {"low": 1, "high": 4, "type": "int"}, "mode": {"choices": ["a", "b", "c"]}}

    def robot(params):
        return (params["x"] - 0.5) ** 2 + 0.1 * (params["n"] - 3) ** 2 + 0.2 * (params["mode"] != "c")

    study = study_of([robot] * 3, parameters=parameters, start={"x": 0.4, "n": 1, "mode": "a"}, budget=16)
    best = run_with_faults(study, tmp_path, Faults()).best
    assert (best["n"], best["mode"]) == (3, "c")


@pytest.mark.parametrize(
    ("centre", "crashed", "is_clear", "change"),
    [(0.7, 0, True, 1), (0.7, 0.5, True, -1), (0.5, 0, True, -1), (0.5, 0, False, 0)],
    ids=["travels", "crashes", "has arrived", "is lost in noise"],
)
def test_the_region_grows_and_shrinks(centre, crashed, is_clear, change):
    region = TrustRegion(Space({"x": ParameterSettings(**UNIT).build()}), np.array([0.5]), 0.2)
    moved = region.moved_to(np.array([centre]), np.array([centre]), crashed, is_clear)
    assert np.sign(moved.radius - region.radius) == change


def test_an_integer_on_a_log_scale_can_leave_its_low_end():
    space = Space({"n": ParameterSettings(low=1, high=64, type="int", log=True).build()})
    region = TrustRegion(space, np.zeros(1), 0.05)
    points = region.clip(region.draw(100, np.random.default_rng(0)))
    assert {space.decode(point)["n"] for point in points} == {1, 2}


@pytest.mark.parametrize("good_runs", [1, 2, 4])
def test_the_fleet_goes_on_without_a_robot_that_leaves_early(good_runs, tmp_path):
    leaving = bowl(0.5)

    def robot(params):
        if len(leaving.calls) == good_runs:
            raise Unavailable("offline")
        return leaving(params)

    result = tuned([bowl(0.5), robot, bowl(0.5)], "xy", 0.3, tmp_path, budget=12, patience=2)
    assert result.missing == ["b"] and result.best == pytest.approx({"x": 0.5, "y": 0.5}, abs=0.03)


@pytest.mark.parametrize("crash", [None, 1e9])
def test_crashes_shrink_the_region_however_they_are_reported(crash, tmp_path):
    def robot(params):
        return crash if len(spy.calls) == 5 else -sum(params.values())

    spy = Spy(robot)
    start = dict.fromkeys("wxyz", 0.1)
    study = study_of([spy], parameters=dict.fromkeys(start, UNIT), start=start, budget=6, validate=0)
    run_with_faults(study, tmp_path, Faults())
    decisions = [step.decision for step in read_states(load_setup(study, out=tmp_path))["a"].steps]
    *_, before, after = [each.proposal for each in decisions if isinstance(each, Experiment)]
    assert after["radius"] == pytest.approx(0.8 * before["radius"])


@pytest.mark.parametrize("seed", range(3))
def test_the_region_leaves_a_start_that_always_crashes(seed, tmp_path):
    def robot(params):
        return None if params["x"] < 0.3 else bowl(0.6)(params)

    result = tuned([robot] * 3, "xy", 0.2, tmp_path, budget=14, seed=seed)
    assert result.best == pytest.approx({"x": 0.6, "y": 0.6}, abs=0.1)
    assert max(each["failed"] for each in result.agents.values()) <= 4


def test_one_robots_unlucky_run_bars_that_robot_from_its_surroundings_but_not_a_fleet():
    space = Space({name: ParameterSettings(**UNIT).build() for name in "xy"})
    good = [Trial({"x": x, "y": y}, Completed(1.0)) for x, y in [(0.3, 0.3), (0.4, 0.5), (0.5, 0.35)]]
    crash = Trial({"x": 0.6, "y": 0.6}, Failed("hit a post"))
    limits = Observations(AgentTask(space, 16, [*good, crash])).constraint_model
    beyond = np.array([[0.62, 0.62]])
    assert limits.violation(beyond, for_answer=False) > 0
    assert limits.violation(beyond, for_answer=False, drivers=12) == 0
    assert limits.violation(beyond, for_answer=True, drivers=12) > 0
