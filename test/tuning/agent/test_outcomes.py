"""Robots that break, drop out, break limits, or give more than a cost."""

import itertools
import json
import sys

import pytest

import dgbo_ros
from dgbo_ros.cli import main
from dgbo_ros.core.network.simulated import Faults
from support.studies import UNIT, Spy, bowl, experiments, run_with_faults, study_of

PLANE = {"x": UNIT, "y": UNIT}
DEFAULTS = ["d-bo", "d-glis", "mabo", "ma-smgo", "d-glisp"]


def troubled(calls, error, cost=None):
    """A robot that raises in these of its calls, counted from 1."""
    cost, numbers = cost or bowl(0.3), itertools.count(1)

    def objective(params):
        if next(numbers) in calls:
            raise error
        return cost(params)

    return Spy(objective)


def run_on_a_virtual_clock(study, out):
    return run_with_faults(study, out, Faults())


@pytest.mark.parametrize("seed", range(3))
def test_a_dead_sensor_is_put_down_to_its_robot(seed, tmp_path):
    dead = troubled(range(7, 99), OSError("no lidar"))
    study = study_of([bowl(0.3), bowl(0.3), dead], {**PLANE, "z": UNIT}, 16, seed=seed)
    result = run_on_a_virtual_clock(study, tmp_path)
    assert 3 * bowl(0.3)(result.best) <= 0.03
    assert (result.verdict, result.missing, result.driven_by) == ("driven", ["c"], ["a", "b"])
    assert "c, which was left behind" in result.message and "no lidar" in result.message
    assert dead.calls[9] in dead.calls[:6]  # the control run
    assert result.agents["c"]["robot_at_fault"] == result.agents["c"]["failed"] == len(dead.calls) - 6 == 7


def test_a_robot_that_is_left_behind_still_counts_in_the_sum(tmp_path):
    leaving = troubled(range(7, 99), dgbo_ros.Unavailable("charging"), bowl(0.8))
    result = run_on_a_virtual_clock(
        study_of([bowl(0.2), bowl(0.2), leaving], budget=20, patience=2), tmp_path
    )
    assert result.missing == ["c"] and result.best["x"] == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize("runs", [2, 4])
def test_a_robot_that_is_left_behind_early_does_not_mislead_those_like_it(runs, tmp_path):
    leaving = troubled(range(runs + 1, 99), dgbo_ros.Unavailable("charging"), bowl(0.3))
    study = study_of([bowl(0.3), bowl(0.3), leaving], PLANE, 16, patience=2)
    assert run_on_a_virtual_clock(study, tmp_path).best == pytest.approx({"x": 0.3, "y": 0.3}, abs=0.02)


def test_a_robot_that_recovers_within_the_patience_is_waited_for(tmp_path):
    flickering = troubled(range(5, 9), OSError("no lidar"))
    study = study_of([bowl(0.3), flickering], PLANE, 16, patience=16)
    result = dgbo_ros.run(study, out=tmp_path / "run")
    assert "missing" not in result
    assert (result.driven_by, result.agents["b"]["robot_at_fault"]) == (["a", "b"], 4)
    assert 2 * bowl(0.3)(result.best) <= 0.03

    assert (tmp_path / "run/b/experiments.csv").read_text().count("no lidar") == 4
    for name, agent in study["agents"].items():
        agent["history"] = tmp_path / "run" / name / "experiments.csv"
    dgbo_ros.run({**study, "budget": 1}, out=tmp_path / "next")
    assert float(experiments(tmp_path / "next")["b"][0]["cost"]) < 0.015  # those rows mislead no later study


def test_failures_stand_if_the_control_run_works(tmp_path):
    unlucky = troubled(range(4, 7), RuntimeError("hit a post"))
    result = dgbo_ros.run(study_of([unlucky], PLANE, 12), out=tmp_path)
    assert unlucky.calls[6] in unlucky.calls[:3]
    assert (result.agents["a"]["failed"], "robot_at_fault" in result.agents["a"]) == (3, False)


def test_without_a_majority_the_run_stops_and_goes_on_once_the_robot_is_mended(tmp_path):
    study = study_of([bowl(0.2), troubled(range(5, 12), OSError("no lidar"), bowl(0.4))], budget=20)
    with pytest.raises(dgbo_ros.RunError, match=r"cannot go on without b.*no lidar"):
        run_on_a_virtual_clock(study, tmp_path)
    result = run_on_a_virtual_clock(study, tmp_path)
    assert (result.verdict, result.driven_by, "missing" in result) == ("driven", ["a", "b"], False)
    assert result.best["x"] == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("algorithm", DEFAULTS)
def test_outages_are_neither_charged_nor_learned_from(algorithm, tmp_path):
    def run(calls, out):
        robots = [bowl(0.2), troubled(calls, dgbo_ros.Unavailable("no route to host"))]
        return run_on_a_virtual_clock(study_of(robots, budget=6, algorithm=algorithm), out)

    clean, shaken = run((), tmp_path / "clean"), run(range(3, 14), tmp_path / "shaken")
    assert experiments(tmp_path / "shaken") == experiments(tmp_path / "clean")
    assert (shaken.best, shaken.agents["b"]) == (clean.best, {**clean.agents["b"], "unavailable": 11})


@pytest.mark.parametrize("status", [75, 255])
def test_a_command_is_tried_again_in_real_time_until_its_robot_answers(status, tmp_path):
    """The robot is back a second after it was first asked, however often it is asked meanwhile."""
    script = (
        "import os, sys, time; open(sys.argv[1], 'a'); "
        f"print(1) if time.time() > os.path.getmtime(sys.argv[1]) + 1 else sys.exit({status})"
    )
    agents = {"a": {"objective": {"command": [sys.executable, "-IS", "-c", script, str(tmp_path / "asked")]}}}
    study = {"budget": 2, "parameters": PLANE, "agents": agents}
    counts = dgbo_ros.run(study, out=tmp_path / "run").agents["a"]
    assert (counts["experiments"], counts["failed"]) == (2, 0) and 1 <= counts["unavailable"] <= 3


def test_a_function_in_its_own_process_can_be_unavailable_too(tmp_path):
    (tmp_path / "away.py").write_text("import dgbo_ros\ndef cost(p): raise dgbo_ros.Unavailable('charging')")
    agents = {"a": {"objective": {"python": "away:cost", "timeout": 60}}}
    (tmp_path / "s.yaml").write_text(
        json.dumps({"budget": 2, "patience": 2, "parameters": PLANE, "agents": agents})
    )
    with pytest.raises(dgbo_ros.RunError, match=r"it was unavailable \(charging\)"):
        dgbo_ros.run(tmp_path / "s.yaml", out=tmp_path / "run")
    assert experiments(tmp_path / "run") == {"a": []}


@pytest.mark.parametrize("algorithm", [*DEFAULTS, {"name": "d-bo", "schedule": "asynchronous"}], ids=str)
def test_a_robot_that_is_never_available_is_left_behind_even_at_the_hub(algorithm, tmp_path):
    absent = troubled(range(1, 999), dgbo_ros.Unavailable("no route to host"))
    study = study_of([absent, bowl(0.2), bowl(0.4)], budget=10, algorithm=algorithm, graph="star", patience=4)
    result = run_on_a_virtual_clock(study, tmp_path)
    assert (result.verdict, result.missing, result.agents["a"]["experiments"]) == ("driven", ["a"], 0)
    assert result.best["x"] == pytest.approx(0.3, abs=0.12 if algorithm == "d-glisp" else 0.03)


def test_a_robot_that_was_left_behind_rejoins_when_it_is_available_again(tmp_path):
    late = troubled(range(3, 11), dgbo_ros.Unavailable("no route to host"), bowl(0.9))
    result = run_on_a_virtual_clock(study_of([bowl(0.2), bowl(0.4), late], budget=12, patience=2), tmp_path)
    assert '"kind": "away"' in (tmp_path / "c/journal.jsonl").read_text()
    assert ("missing" in result, result.agents["c"]["experiments"]) == (False, 12)
    assert result.best["x"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("algorithm", DEFAULTS[:4])
def test_runs_that_break_a_limit_and_give_no_cost_are_learned_from(algorithm, tmp_path):
    def narrow(params):
        slip = params["x"] + params["y"] - 0.3
        return (
            {"constraints": {"slip": slip}}
            if slip > 0
            else {"cost": -params["x"], "constraints": {"slip": slip}}
        )

    result = dgbo_ros.run(study_of([narrow], PLANE, 20, algorithm=algorithm), out=tmp_path)
    assert (result.verdict, result.agents["a"]["failed"]) == ("driven", 0)
    assert result.agents["a"]["unacceptable"] > 0
    assert sum(result.best.values()) <= 0.3


def test_five_unacceptable_runs_in_a_row_do_not_stop_the_fleet(tmp_path):
    numbers = itertools.count(1)
    spy = Spy(
        lambda p: {"constraints": {"g": 1}} if next(numbers) <= 5 else {"cost": 1, "constraints": {"g": -1}}
    )
    result = dgbo_ros.run(study_of([spy], PLANE, 12), out=tmp_path)
    assert result.status == "finished" and result.best not in spy.calls[:5]
    assert not any(call in spy.calls[:5] for call in spy.calls[5:])


def test_other_named_numbers_are_kept_with_the_trial(tmp_path):
    given = {"lap_time": 31, "X": 2.5, "=1+1": 3, "note": "wet", "drift": float("nan")}
    study = study_of([lambda p: {"cost": p["x"], **given}], budget=3)
    assert dgbo_ros.run(study, out=tmp_path / "run").agents["a"]["failed"] == 0
    row = experiments(tmp_path / "run")["a"][0]
    assert list(row.items())[3:] == [("metric.=1+1", "3.0"), ("metric.X", "2.5"), ("lap_time", "31.0")]
    study["agents"]["a"]["history"] = tmp_path / "run/a/experiments.csv"
    assert dgbo_ros.run(study, out=tmp_path / "next").best == {"x": 0}


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"cots": 1}, "gave 'cots', but no 'cost'"),
        ({"cost": 1, "constraint": {"g": 1}}, "mean 'constraints'"),
    ],
)
def test_a_misspelt_key_is_not_taken_for_a_metric(value, cause, tmp_path):
    with pytest.raises(dgbo_ros.RunError, match=cause):
        dgbo_ros.run(study_of([lambda _: value]), out=tmp_path)


def test_the_terminal_says_when_a_robot_is_waited_for(tmp_path, capsys):
    study = {"budget": 2, "parameters": {"x": UNIT}, "agents": {"a": {"objective": {"command": "sh lap.sh"}}}}
    (tmp_path / "s.yaml").write_text(json.dumps(study))
    (tmp_path / "lap.sh").write_text("mkdir once 2>/dev/null && exit 75\necho 1\n")
    assert main(["run", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "run")]) == 0
    began, ended = capsys.readouterr().err.splitlines()
    assert began.startswith("a is unavailable, and is waited for up to 120 s. The cause: ")
    assert ended == "a works again."
