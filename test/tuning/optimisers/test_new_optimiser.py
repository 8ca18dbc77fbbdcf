"""An optimiser takes one file, support/sweep.py, and one registry line. The agent supplies all the rest."""

import itertools

import pytest

import dgbo_ros
from dgbo_ros.cli import main
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.tuning.optimisers.registry import ALGORITHMS
from support.recordings import TRIO, recorded, replayed
from support.studies import Spy, bowl, experiments, run_with_faults, study_of


@pytest.fixture(autouse=True)
def registry_line(monkeypatch):
    monkeypatch.setitem(ALGORITHMS, "sweep", "support.sweep:Sweep")


def raising(error, in_calls, cost):
    calls = itertools.count(1)

    def objective(params):
        if next(calls) in in_calls:
            raise error
        return cost(params)

    return objective


def test_its_answer_is_validated_against_the_start(tmp_path):
    spies = [Spy(bowl(0.2)), Spy(bowl(0.4))]
    result = dgbo_ros.run(study_of(spies, budget=12, algorithm="sweep", start={"x": 0.9}), out=tmp_path)
    assert result.verdict == "better"
    assert result.best == min(spies[0].calls, key=bowl(0.3))
    for spy in spies:
        assert (len(spy.calls), spy.calls[0]) == (12, {"x": 0.9})
        assert spy.calls.count(result.best) > 1


def test_it_keeps_to_max_step(tmp_path):
    spy = Spy(bowl(0.2))
    dgbo_ros.run(study_of([spy], algorithm="sweep", start={"x": 0.9}, max_step=0.1), out=tmp_path)
    lowest = list(itertools.accumulate((params["x"] for params in spy.calls), min))
    assert lowest[-1] < 0.8
    assert max(before - after for before, after in itertools.pairwise(lowest)) <= 0.1


def test_an_outage_and_a_resume_change_nothing(tmp_path):
    away = raising(dgbo_ros.Unavailable("no route"), (2, 3), bowl(0.2))
    interrupted = raising(KeyboardInterrupt, (5,), bowl(0.4))
    study = study_of([away, interrupted], algorithm="sweep")
    with pytest.raises(KeyboardInterrupt):
        run_with_faults(study, tmp_path / "troubled", Faults())
    troubled = run_with_faults(study, tmp_path / "troubled", Faults())
    clean = dgbo_ros.run(study_of([bowl(0.2), bowl(0.4)], algorithm="sweep"), out=tmp_path / "clean")
    assert (troubled.best, troubled.verdict) == (clean.best, "driven")
    assert experiments(tmp_path / "troubled") == experiments(tmp_path / "clean")


def test_a_broken_robot_is_left_behind(tmp_path):
    broken = raising(OSError("no lidar"), range(3, 99), bowl(0.3))
    study = study_of([bowl(0.3), bowl(0.3), broken], budget=16, algorithm="sweep")
    result = run_with_faults(study, tmp_path, Faults())
    assert (result.verdict, result.missing) == ("driven", ["c"])
    assert result.best["x"] == pytest.approx(0.3, abs=0.06)


def test_its_run_is_replayed_and_reported(tmp_path):
    run = recorded(tmp_path, TRIO, algorithm={"name": "sweep", "points": 8})
    status, replay = replayed(tmp_path, run)
    assert (status, replay["status"]) == (0, "reproduced")
    assert main(["report", str(run)]) == 0
    assert "The models" in (run / "report.html").read_text()


def test_its_keys_are_checked(tmp_path):
    with pytest.raises(dgbo_ros.InputError, match=r"algorithm\.ponts: unknown key\. Did you mean 'points'"):
        dgbo_ros.run(study_of([bowl(0.2)], algorithm={"name": "sweep", "ponts": 8}), out=tmp_path)
