"""Validation, and the one verdict that every display reads."""

import itertools
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dgbo_ros
from dgbo_ros.cli import main
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.study.parameters import ParameterSettings
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Completed, Failed, Trial
from support.pages import Tab, links, write_study
from support.processes import started, wait_until
from support.recordings import TRIO, write
from support.studies import UNIT, Spy, bowl, experiments, run_with_faults, study_of

PLANE = {"x": UNIT, "y": UNIT}
DEFAULTS = ["d-bo", "d-glis", "mabo", "ma-smgo", "d-glisp"]
PARAMETER_FILE = "controller:\n  ros__parameters:\n    x: 0.1\n"


def noisy(cost, deviation, seed=0):
    random = np.random.default_rng(seed)
    return Spy(lambda params: cost(params) + deviation * random.standard_normal())


def changing(before, after, runs):
    """A robot whose world changes after so many runs."""
    numbers = itertools.count(1)
    return Spy(lambda params: (before if next(numbers) <= runs else after)(params))


def report_text(folder):
    assert main(["report", str(folder)]) == 0
    return re.findall(r"show\((\{\"title.*)\);</script>", (folder / "report.html").read_text())[0]


@pytest.mark.parametrize("algorithm", [*DEFAULTS, {"name": "d-bo", "schedule": "asynchronous"}], ids=str)
def test_an_exact_objective_is_validated_by_one_run_inside_the_budget(algorithm, tmp_path):
    spies = [Spy(bowl(0.6)), Spy(bowl(0.8))]
    study = study_of(spies, PLANE, 16, algorithm=algorithm, start={"x": 0.1, "y": 0.1})
    result = dgbo_ros.run(study, out=tmp_path)
    assert (result.verdict, result.validation["driven"], result.driven_by) == ("better", 2, ["a", "b"])
    assert [(len(spy.calls), spy.calls[-1]) for spy in spies] == [(16, result.best)] * 2


@pytest.mark.parametrize(
    ("algorithm", "budget", "runs"),
    [
        ("d-glis", 8, 2),
        ("d-glis", 16, 3),
        ("d-glis", 32, 7),
        ("d-bo", 8, 2),
        ("d-bo", 32, 3),
        ("d-bo", 40, 4),
    ],
)
def test_a_noisy_objective_is_validated_in_proportion_to_the_budget(algorithm, budget, runs, tmp_path):
    spy = noisy(bowl(0.6), 0.01)
    result = dgbo_ros.run(study_of([spy], budget=budget, algorithm=algorithm), out=tmp_path)
    assert (result.verdict, len(spy.calls), spy.calls[-runs:]) == ("driven", budget, [result.best] * runs)
    assert result.validation["driven"] == runs


@pytest.mark.parametrize("keys", [{"validate": 0}, {"algorithm": {"name": "ma-smgo", "variant": "paper"}}])
def test_an_answer_that_was_not_driven_is_untested(keys, tmp_path):
    result = dgbo_ros.run(study_of([bowl(0.6)], budget=5, **keys), out=tmp_path)
    assert (result.verdict, "validation" in result) == ("untested", False)
    assert "not validated" in result.message


def test_the_default_interval_is_students_for_one_agent(tmp_path):
    spy = noisy(bowl(0.7), 0.01)
    result = dgbo_ros.run(study_of([spy], budget=24, start={"x": 0.1}), out=tmp_path)
    rows = experiments(tmp_path)["a"]
    answer = [float(row["cost"]) for row in rows[-5:] if float(row["x"]) == result.best["x"]]
    start = [float(row["cost"]) for row in rows if row["x"] == "0.1"]
    assert (len(answer), len(start), result.verdict) == (4, 3, "better")
    error = (np.mean(answer) - np.mean(start)) / stats.ttest_ind(answer, start).statistic
    expected = stats.t.interval(0.95, 5, np.mean(answer) - np.mean(start), error)
    assert result.validation["interval"] == pytest.approx(expected)


def test_noise_alone_is_seldom_called_a_gain(tmp_path):
    verdicts = [
        dgbo_ros.run(
            study_of([noisy(lambda _: 1, 0.1, seed)], budget=8, start={"x": 0.5}), seed, tmp_path / str(seed)
        ).verdict
        for seed in range(20)
    ]
    assert verdicts.count("better") <= 2 and {"driven", "start"} <= set(verdicts)


def test_the_start_is_kept_if_nothing_beats_it(tmp_path):
    result = dgbo_ros.run(study_of([bowl(1 / 3)], budget=8, start={"x": 1 / 3}), out=tmp_path)
    assert (result.verdict, result.best) == ("start", {"x": 1 / 3})


@pytest.mark.parametrize("mishap", ["crash", "limit", "score"])
def test_a_candidate_that_goes_wrong_on_one_robot_is_rejected_and_the_next_is_tried(mishap, tmp_path):
    def with_post(params):
        if abs(params["x"] - 0.7) > 0.1:
            return bowl(0.7)(params)
        if mishap == "crash":
            raise RuntimeError("hit a post")
        return 1e9 if mishap == "score" else {"cost": 0, "constraints": {"clearance": 1}}

    unlucky = changing(bowl(0.7), with_post, runs=6)
    study = study_of([*[bowl(0.7)] * 5, unlucky], budget=10, start={"x": 0.1}, validate=2)
    result = dgbo_ros.run(study, out=tmp_path)
    assert result.rejected[0] == {"setting": {"x": pytest.approx(0.7, abs=0.02)}, "reason": "unacceptable"}
    assert abs(result.best["x"] - 0.7) > 0.1 and len(result.driven_by) == 6
    assert unlucky.calls[7] != unlucky.calls[6] and "validation rejected" in result.message
    assert result.get("validation", {}).get("unacceptable", 0) == 0


@pytest.mark.parametrize("has_limit", [True, False])
def test_when_conditions_turn_against_the_search_the_start_is_kept_and_exported(has_limit, tmp_path):
    def wet(params):
        limits = {"slip": params["x"] - 0.4} if has_limit else {}
        return {"cost": bowl(0.1, offset=0.05)(params), "constraints": limits}

    study = study_of([changing(bowl(0.8), wet, runs=6)], budget=12, start={"x": 0.1}, validate=3)
    result = dgbo_ros.run(study, out=tmp_path / "run")
    assert (result.verdict, result.best) == ("start", {"x": 0.1})
    (tmp_path / "p.yaml").write_text(PARAMETER_FILE)
    assert main(["export", str(tmp_path / "run"), str(tmp_path / "p.yaml")]) == 0
    assert (tmp_path / "p.yaml").read_text() == PARAMETER_FILE


def test_with_no_budget_for_another_candidate_the_best_known_setting_is_the_answer(tmp_path):
    robots = [changing(bowl(0.6), lambda _: None, runs=6), Spy(bowl(0.6))]
    result = dgbo_ros.run(study_of(robots, budget=7), out=tmp_path)
    assert (result.verdict, "validation" in result, len(result.rejected)) == ("driven", False, 1)
    assert all(result.best in robot.calls[:6] for robot in robots) and result.best != robots[0].calls[6]


@pytest.mark.parametrize("algorithm", ["d-bo", "mabo", "ma-smgo"])
@pytest.mark.parametrize("at_random", [False, True], ids=["in turn", "at random"])
def test_no_answer_lies_where_the_robots_crash_every_other_run(algorithm, at_random, tmp_path):
    def robot(edge, random):
        turns = itertools.count(random.integers(2))

        def slope(params):
            if params["x"] > edge and (random.random() < 0.5 if at_random else next(turns) % 2):
                raise RuntimeError("crashed")
            return 1 - params["x"]

        return slope

    margins = []
    for seed in range(12 if algorithm == "d-bo" else 4):
        random = np.random.default_rng(seed)
        edge = random.uniform(0.5, 0.8)
        study = study_of([robot(edge, random) for _ in "ab"], budget=16, algorithm=algorithm, seed=seed)
        margins.append(edge - run_with_faults(study, tmp_path / str(seed), Faults()).best["x"])
    assert min(margins) >= 0 and np.median(margins) < 0.3


def test_runs_of_the_start_do_not_count_as_proof_that_a_candidate_is_safe():
    def risk(start):
        space = Space({"x": ParameterSettings(**UNIT).build()}, start=start)
        history = [Trial({"x": x}, Failed("crashed") if x == 0.9 else Completed(-x)) for x in (0.1, 0.5, 0.9)]
        model = Observations(AgentTask(space, 4, history, validate=4)).constraint_model
        return model.crash_loss(np.array([[0.8]]), 1, validated=True)

    assert risk({"x": 0.1}) == pytest.approx(2 * risk(None)) and risk(None) > 0


def test_a_few_crashes_do_not_drive_the_answer_into_the_farthest_corner(tmp_path):
    def robot(random):
        def slope(params):
            if params["x"] > 0.75 and random.random() < 0.5:
                raise RuntimeError("crashed")
            return -params["x"] + 0.6 * (params["y"] - 0.5) ** 2

        return slope

    answers = []
    for seed in range(8):
        robots = [robot(np.random.default_rng([seed, each])) for each in range(3)]
        study = study_of(robots, budget=12, parameters=PLANE, seed=seed)
        answers.append(run_with_faults(study, tmp_path / str(seed), Faults()).best["x"])
    assert max(answers) <= 0.75 and np.median(answers) >= 0.4


@pytest.mark.parametrize("good_runs", [11, 12, 13, 14])
@pytest.mark.parametrize("score", [None, 1e9], ids=["fails", "scores a crash"])
def test_a_robot_that_breaks_in_validation_does_not_cost_the_fleet_its_answer(good_runs, score, tmp_path):
    robots = [noisy(bowl(0.3), 0.002, seed) for seed in range(3)]
    robots[2] = changing(robots[2], lambda _: score, good_runs)
    result = run_with_faults(study_of(robots, budget=16), tmp_path, Faults())
    assert result.best["x"] == pytest.approx(0.3, abs=0.05) and result.missing == ["c"]


def test_the_result_says_if_the_start_failed(tmp_path):
    robots = [bowl(0.3), changing(lambda _: None, bowl(0.3), runs=1)]
    result = dgbo_ros.run(study_of(robots, budget=8, start={"x": 0.3}), out=tmp_path)
    assert "The start failed or broke a limit on b" in result.message


@pytest.mark.parametrize(
    "keys", [{"validate": 0}, {"algorithm": {"name": "d-glis", "variant": "paper"}}], ids=str
)
def test_a_model_gives_no_answer_to_a_robot_that_never_had_an_acceptable_run(keys, tmp_path):
    study = study_of([lambda _: {"constraints": {"g": 1}}], budget=5, parameters=PLANE, **keys)
    result = dgbo_ros.run(study, out=tmp_path)
    assert (result.verdict, result.best) == ("none", None)


@pytest.mark.parametrize("keys", [{}, {"validate": 0}, {"start": {"x": 0.5}}], ids=str)
@pytest.mark.parametrize("cost", [{"cost": 1}, {}], ids=["with costs", "without"])
def test_if_every_run_is_unacceptable_there_is_no_answer_in_any_display(keys, cost, tmp_path, capsys):
    arguments = write(tmp_path, TRIO, **keys)
    (tmp_path / "trio.py").write_text(
        f"def cost(params, centre): return { ({**cost, 'constraints': {'g': 1}}) }"
    )
    assert main(["run", *arguments]) == 0
    result, shown = json.loads((tmp_path / "run/result.json").read_text()), capsys.readouterr().out
    assert (result["verdict"], result["best"], result["acceptable"]) == ("none", None, False)
    assert [agent["best"] for agent in result["agents"].values()] == [None] * 3
    assert "Verdict: none" in shown and "agrees on" not in shown
    assert "Verdict: none" in report_text(tmp_path / "run")
    (tmp_path / "p.yaml").write_text(PARAMETER_FILE)
    assert main(["export", str(tmp_path / "run"), str(tmp_path / "p.yaml")]) == 2
    assert (tmp_path / "p.yaml").read_text() == PARAMETER_FILE


def test_a_person_who_rejects_every_ride_gets_no_answer(tmp_path):
    with started("run", write_study(tmp_path, {"a": "web"}, budget=5), "--out", tmp_path / "run") as process:
        tab = Tab(links(process, 1)["a"])
        for _ in range(4):
            assert tab.answer(tab.question(), "both_unacceptable") == 200
        wait_until(lambda: tab.state()["finished"])
        assert (tab.state()["verdict"], tab.state()["best"]) == ("none", None)
        assert process.wait() == 0
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert (result["verdict"], result["best"]) == ("none", None)


def test_a_void_after_the_end_withdraws_the_answer_in_every_display(tmp_path):
    arguments = write(tmp_path, TRIO, start={"x": 0.9}, budget=8)
    assert main(["run", *arguments, "--record"]) == 0
    assert "Verdict: better" in report_text(tmp_path / "run")
    assert main(["void", *arguments, "--agent=b", "last"]) == 0
    assert not (tmp_path / "run/report.html").exists()
    result, report = json.loads((tmp_path / "run/result.json").read_text()), report_text(tmp_path / "run")
    assert (result["verdict"], result["best"], result["agents"]["a"]["best"]) == (None, None, None)
    assert "withdrawn" in result["message"] and "withdrawn" in report and "Verdict" not in report
    (tmp_path / "p.yaml").write_text(PARAMETER_FILE)
    assert main(["export", str(tmp_path / "run"), str(tmp_path / "p.yaml")]) == 2

    again = dgbo_ros.run(arguments[0], out=tmp_path / "run")
    assert (again.verdict, [each["experiments"] for each in again.agents.values()]) == ("better", [8] * 3)


@pytest.mark.parametrize("start", [None, {"x": 0.1}], ids=["alone", "beside the start"])
@pytest.mark.parametrize("more", [4, 2])
def test_validation_can_be_added_to_a_finished_run(start, more, tmp_path):
    study = study_of([bowl(0.6), bowl(0.8)], budget=6, start=start, validate=0)
    assert dgbo_ros.run(study, out=tmp_path).verdict == "untested"
    result = dgbo_ros.run({**study, "budget": 6 + more, "validate": 2}, out=tmp_path)
    assert (result.verdict, result.driven_by) == ("better" if start else "driven", ["a", "b"])
    assert result.validation["driven"] == (more if start else 4)


@pytest.mark.parametrize(
    ("budget", "robots", "reserve"),
    [(16, 1, 4), (8, 1, 3), (16, 8, 4), (16, 12, 2), (50, 3, 10), (50, 6, 5), (50, 200, 2)],
)
def test_a_larger_fleet_keeps_fewer_runs_of_each_robot_back(budget, robots, reserve):
    setup = load_setup(study_of([bowl(0.5)] * 26, budget=budget))
    assert setup.task_of("a").fleet_size == 26
    assert replace(setup.task_of("a"), fleet_size=robots).full_reserve == reserve


def test_two_runs_of_each_robot_let_a_large_fleet_beat_the_start_among_noise(tmp_path):
    study = study_of([noisy(bowl(0.6), 0.01)] * 12, budget=8, start={"x": 0.2})
    result = dgbo_ros.run(study, out=tmp_path)
    assert (result.verdict, result.validation["driven"]) == ("better", 24)


def test_after_a_failure_d_bo_keeps_its_whole_reserve(tmp_path):
    runs, cost = itertools.count(1), noisy(bowl(0.6), 0.01)
    spy = Spy(lambda params: float("nan") if next(runs) == 2 else cost(params))
    result = dgbo_ros.run(study_of([spy], budget=32), out=tmp_path)
    assert (result.verdict, result.validation["driven"]) == ("driven", 8)
