import json
import runpy
from pathlib import Path

import pytest

import dgbo_ros
from dgbo_ros import InputError, RunError, Study
from support.studies import UNIT, Spy, bowl, drive, experiments, study_of, told_study

BOWLS = {"a": bowl(0.2), "b": bowl(0.6), "c": bowl(0.4)}


def cost(agent, params):
    return BOWLS[agent](params)


def journals(out):
    return {path: path.read_bytes() for path in out.glob("*/journal.jsonl")}


@pytest.mark.parametrize("keys", [{"start": {"x": 0.9}}, {"algorithm": "ma-smgo"}], ids=["d-bo", "ma-smgo"])
def test_reopened_between_any_two_calls_it_ends_where_run_does(keys, tmp_path):
    expected = dgbo_ros.run(study_of([BOWLS["a"], BOWLS["b"]], budget=6, **keys), out=tmp_path / "run")

    def call(method, *arguments):
        with Study(told_study(budget=6, **keys), out=tmp_path / "told") as study:
            return getattr(study, method)(*arguments)

    while trials := call("ask"):
        for trial in trials:
            call("tell", trial, cost(trial.agent, trial.params))
    assert call("result") == expected
    assert experiments(tmp_path / "told") == experiments(tmp_path / "run")


def test_the_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples/ask_and_tell.py"))
    assert names["result"].verdict == "better"
    assert all(names["drive"](agent, **names["result"].best)["overshoot"] <= 0.1 for agent in names["MASSES"])


def test_an_unknown_or_repeated_trial_changes_nothing(tmp_path):
    with Study(told_study(), out=tmp_path) as study:
        first, second = study.ask()
        study.tell(first, 1.0)
        before = journals(tmp_path)
        foreign = dgbo_ros.Trial(second.id, "b", {"x": -1.0})
        for trial, message in [
            (first, "told already"),
            ("b-7", "unknown.*b-0"),
            (3, "unknown"),
            (foreign, "other"),
        ]:
            with pytest.raises(InputError, match=message):
                study.tell(trial, 2.0)
        assert journals(tmp_path) == before
        assert study.ask() == [second]
        with pytest.raises(InputError, match="another run"):
            Study(told_study(), out=tmp_path)
    with pytest.raises(RunError, match="closed"):
        study.ask()


@pytest.mark.parametrize("outcome", ["61.2", {"cost": "61.2"}, {"time": "61.2", "error": "1"}])
def test_text_in_place_of_a_number_is_refused_and_is_no_crash(outcome, tmp_path):
    with Study(told_study("a", cost="time + error"), out=tmp_path) as study:
        [trial] = study.ask()
        with pytest.raises(InputError, match=r"'61\.2' is text"):
            study.tell(trial, outcome)
        with pytest.raises(InputError, match=r"'61\.2' is text"):
            study.add("a", trial.params, outcome)
        assert (study.ask(), study.trials()) == ([trial], [])


def test_an_outcome_without_a_number_is_said_to_count_as_failed(tmp_path, capsys):
    with Study(told_study("a"), out=tmp_path) as study:
        study.tell(study.ask()[0], None)
    assert "a-0 counts as failed (the objective gave None" in capsys.readouterr().err


def test_a_raised_budget_is_shared_between_search_and_validation(tmp_path):
    noise = iter(range(1000))

    def noisy(agent, params):
        return cost(agent, {"x": params["x"]}) + 1e-3 * (next(noise) % 7) - (params.get("mode") == "new")

    with Study(told_study(budget=16), out=tmp_path) as study:
        drive(study, noisy)
    parameters = {"x": UNIT, "mode": {"choices": ["old", "new"], "before": "old"}}
    with Study(told_study(budget=21, parameters=parameters), out=tmp_path) as study:
        drive(study, noisy)
        purposes = [row["purpose"] for row in study.trials() if row["agent"] == "a"]
        assert purposes[16:] == ["search"] * 3 + ["validation"] * 2
        assert study.result().best["mode"] == "new"


def test_a_study_that_is_dropped_frees_its_run(tmp_path):
    trials = Study(told_study(), out=tmp_path).ask()
    with Study(told_study(), out=tmp_path) as study:
        assert study.ask() == trials


def test_exceptions_are_outcomes(tmp_path):
    with Study(told_study(), out=tmp_path) as study:
        first, second = study.ask()
        study.tell(first, dgbo_ros.Unavailable("charging"))
        study.tell(second, ValueError("off the track"))
        assert study.ask() == [first]
        [row] = study.trials()
    assert (row["agent"], row["outcome"], row["failure"]) == ("b", "failed", "ValueError: off the track")


def test_a_fleet_that_cannot_go_on_raises(tmp_path):
    with Study(told_study("a", budget=20), out=tmp_path) as study, pytest.raises(RunError, match="no lidar"):
        drive(study, lambda *_: OSError("no lidar"))


def test_a_free_agent_need_not_wait_under_an_asynchronous_schedule(tmp_path):
    keys = told_study(algorithm={"name": "d-bo", "schedule": "asynchronous"})
    with Study(keys, out=tmp_path) as study:
        first, slow = study.ask()
        study.tell(first, 1.0)
    with Study(keys, out=tmp_path) as study:
        second, still = study.ask()
        assert second.agent == "a" and second.id != first.id and still == slow


def test_a_queued_setting_is_tried_next_and_once(tmp_path):
    with Study(told_study(), out=tmp_path) as study:
        study.queue({"x": 0.123})
        assert [trial.params for trial in drive(study, cost, 1)] == [{"x": 0.123}] * 2
        drive(study, cost, 1)
        study.queue({"x": 0.456}, "b")
        assert [(trial.agent, trial.params) for trial in drive(study, cost, 1)] == [("b", {"x": 0.456})]
        for arguments, message in [([{"x": 2}], "x: '2' is not allowed"), ([{"x": 0}, "z"], "no agent 'z'")]:
            with pytest.raises(InputError, match=message):
                study.queue(*arguments)
        drive(study, cost)
        assert [row["x"] for row in study.trials() if row["purpose"] == "queued"] == [0.123, 0.123, 0.456]
        with pytest.raises(InputError, match="Raise the budget"):
            study.queue({"x": 0.5})


def test_added_runs_are_free_and_learned_from_and_can_overturn_the_answer(tmp_path):
    with Study(told_study(budget=5), out=tmp_path) as study:
        for agent in "ab":
            for x in (-0.1, 0.12, 0.33, 0.55, 0.72, 0.9):
                study.add(agent, {"x": x}, cost(agent, {"x": x}))
        assert study.predict({"x": 0.4})["sum"]["mean"] == pytest.approx(0.08, abs=0.01)
        drive(study, cost)
        first = study.result()
        assert (first.agents["a"]["experiments"], first.agents["a"]["added"]) == (5, 6)
        study.add("b", first.best, RuntimeError("it tipped over"))
        assert study.result().best is None
        assert drive(study, cost) == []
        assert study.result().status == "finished" and study.result().best != first.best
    with Study(told_study(budget=5), out=tmp_path) as study:
        assert len(study.trials()) == 23 == sum(map(len, experiments(tmp_path).values()))


def test_a_prediction_is_weighted_and_holds_the_truth(tmp_path):
    with Study(told_study({"a": {"weight": 3}, "b": {}}), out=tmp_path) as study:
        with pytest.raises(RunError, match="too few costs"):
            study.predict({"x": 0.5})
        drive(study, cost)
        found = study.predict({"x": 0.35})
    assert found["agents"]["b"]["mean"] == pytest.approx(0.0625, abs=0.01)
    assert found["sum"]["mean"] == pytest.approx(
        3 * found["agents"]["a"]["mean"] + found["agents"]["b"]["mean"]
    )
    assert found["sum"]["interval"][0] <= found["sum"]["mean"] <= found["sum"]["interval"][1]


def test_a_misspelt_metric_stops_at_once_and_costs_no_run(tmp_path):
    spies = [Spy(lambda params, each=each: {"time": BOWLS[each](params), "gap": 1}) for each in "ab"]
    with pytest.raises(InputError, match=r"cost: on a, .* no finite 'tiem'. Did you mean 'time'"):
        dgbo_ros.run(study_of(spies, budget=6, cost="tiem"), out=tmp_path)
    assert [len(spy.calls) for spy in spies] == [1, 0]
    assert experiments(tmp_path)["a"][0]["gap"] == "1.0"
    result = dgbo_ros.run(study_of(spies, budget=6, cost="time"), out=tmp_path)
    assert (result.agents["a"]["failed"], len(spies[0].calls)) == (0, 6)


def test_a_trial_that_lacks_a_metric_can_be_told_again(tmp_path, capsys):
    with Study(told_study("a", cost="time + error"), out=tmp_path) as study:
        [trial] = study.ask()
        with pytest.raises(InputError, match=r"no finite 'error'.*tell it again"):
            study.tell(trial, {"time": 1, "eror": 2})
        with pytest.raises(InputError, match="has taken place"):
            study.tell(trial, dgbo_ros.Unavailable("charging"))
        study.tell(trial, {"time": 1, "error": 2})
        [trial] = study.ask()
        study.tell(trial, {"time": 5})
        assert "counts as failed" in capsys.readouterr().err
        assert [(row["cost"], row["time"], row["error"]) for row in study.trials()] == [
            (3, 1, 2),
            (None, 5, None),
        ]


def test_an_interrupted_run_shows_its_best_setting_so_far(tmp_path):
    def stop(study):
        if len(study.trials()) == 16:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dgbo_ros.run(study_of([BOWLS["a"], BOWLS["b"]], budget=30), out=tmp_path, callback=stop)
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["status"], result["verdict"]) == ("interrupted", "untested")
    assert result["best"]["x"] == pytest.approx(0.4, abs=0.05)
    assert result["so_far"]["cost"]["mean"] == pytest.approx(0.08, abs=0.01)
    assert "unlikely to pay" in result["message"]


def test_the_best_setting_so_far_never_broke_a_limit(tmp_path):
    with Study(told_study("a", limits=["gap >= 0"]), out=tmp_path) as study:
        for x in (0.1, 0.3, 0.5, 0.7, 0.9):
            study.add("a", {"x": x}, {"cost": x, "gap": x - 0.4})
        study.finish()
        drive(study, lambda _, params: {"cost": params["x"], "gap": params["x"] - 0.4}, 1)
        assert 0.4 <= study.result().best["x"] <= 0.5


def test_a_callback_ends_the_search_and_the_answer_is_validated(tmp_path):
    keys = study_of([BOWLS["a"], BOWLS["b"]], budget=60, start={"x": 0.9}, validate=2)
    result = dgbo_ros.run(keys, out=tmp_path, callback=lambda study: len(study.trials()) >= 11)
    assert (result.verdict, result.agents["a"]["experiments"]) == ("better", 6 + 4)
    assert "ended before its budget" in result.message
    assert dgbo_ros.run(keys, out=tmp_path) == result
    with Study({**keys, "budget": 61}, out=tmp_path) as study:
        assert study.ask()


def test_finishing_spends_no_more_than_validation_needs(tmp_path):
    noise = iter(range(1000))
    with Study(told_study(budget=16, start={"x": 0.9}), out=tmp_path) as study:
        with pytest.raises(InputError, match="nothing to finish with"):
            study.finish()
        drive(study, lambda agent, params: cost(agent, params) + 1e-3 * (next(noise) % 7), 5)
        study.finish()
    with Study(told_study(budget=16, start={"x": 0.9}), out=tmp_path) as study:
        assert (
            len(drive(study, lambda agent, params: cost(agent, params) + 1e-3 * (next(noise) % 7))) <= 2 * 4
        )
        assert study.result().verdict == "better"


def test_a_step_keeps_every_trial_and_the_answer_on_its_grid(tmp_path):
    with Study(told_study(parameters={"x": {**UNIT, "step": 0.1}}), out=tmp_path) as study:
        assert {trial.params["x"] for trial in drive(study, cost)} <= {n / 10 for n in range(11)}
        assert study.result().best == {"x": 0.4}
