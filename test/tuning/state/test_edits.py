"""An edited study goes on with every trial."""

import itertools
import json
import shutil

import pytest

import dgbo_ros
from dgbo_ros import InputError, Study
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.core.storage.journal import Journal
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.result import write_result
from dgbo_ros.tuning.setup import load_setup
from support.studies import UNIT, bowl, drive, experiments, run_with_faults, study_of, told_study

CENTRES = {"a": 0.2, "b": 0.6, "c": 0.4, "d": 0.45}
MODE = {"choices": ["slow", "fast", "odd"]}
BEFORE = told_study("abc", {"x": UNIT, "mode": MODE}, budget=7, start={"x": 0.9, "mode": "slow"})


def numbers(agent, params):
    error = (params["x"] - CENTRES[agent]) ** 2
    return {"cost": error + 0.01 * (params.get("mode") == "odd"), "error": error, "reach": params["x"]}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("stored")
    with Study(BEFORE, out=out) as study:
        drive(study, numbers)
        return out, study.trials(), study.result()


@pytest.fixture
def out(stored, tmp_path):
    return shutil.copytree(stored[0], tmp_path / "run")


def answer_of(result):
    return result.best, result.verdict, result.validation


def parameters(**changes):
    return {"parameters": {name: each for name, each in (BEFORE["parameters"] | changes).items() if each}}


EDITS = {
    "x was a number from 0 to 1 and is now a number from -1 to 2": parameters(x={"low": -1, "high": 2}),
    "is now a number from 0.85 to 0.95": parameters(x={"low": 0.85, "high": 0.95}),
    "is now a number from 0.9 to 0.9": parameters(x={"low": 0.9, "high": 0.9}),
    "is now one of new, odd": parameters(mode={"choices": ["new", "odd"]}) | {"start": None},
    "y is new, and was 0.25": parameters(y=UNIT) | {"start": BEFORE["start"] | {"y": 0.25}},
    "mode is removed": parameters(mode=None) | {"start": {"x": 0.9}},
    "d joins": {"agents": {name: {} for name in "abcd"}},
    "c leaves": {"agents": {name: {} for name in "ab"}},
    "start is now x = 0.5": {"start": {"x": 0.5, "mode": "fast"}},
    "is now 'mabo'": {"algorithm": {"name": "mabo", "variant": "paper"}},
    "is now 'ma-smgo'": {"algorithm": {"name": "ma-smgo", "variant": "paper"}},
    "the graph has other links": {"graph": "line"},
    "the constraints are now: x >= 0.8": {"constraints": ["x >= 0.8"]},
}


@pytest.mark.parametrize("change", EDITS)
def test_an_edit_is_named_keeps_every_trial_and_is_obeyed(change, stored, out, capsys):
    keys = BEFORE | EDITS[change] | {"budget": 11}
    space = load_setup(keys, out=out).study.space
    with Study(keys, out=out) as study:
        assert change in capsys.readouterr().err
        assert json.loads((out / "result.json").read_text())["status"] == "interrupted"
        driven, result = drive(study, numbers), study.result()
        rows = {row["id"]: row for row in study.trials()}
    assert all(row.items() <= rows[row["id"]].items() for row in stored[1])
    assert len(rows) == len(stored[1]) + len(driven) and driven
    assert all(space.holds(trial.params) for trial in driven)
    assert (
        result.status == "finished"
        and space.holds(result.best)
        and list(result.agents) == list(keys["agents"])
    )
    assert not list(out.glob("*/*.bak"))
    with Study(keys, out=out) as study:
        assert (study.ask(), study.result(), capsys.readouterr().err) == ([], result, "")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (parameters(y=UNIT) | {"start": None}, "parameters.y: is new.*'start', or add 'before"),
        (parameters(x=None, y=UNIT) | {"start": {"y": 0.9, "mode": "slow"}}, "new name for 'x'"),
        (parameters(mode=UNIT) | {"start": None}, "earlier runs had the value 'slow'"),
        ({"parameters": {"z": {"low": 0, "high": 5}}, "start": {"z": 1}}, "has none of those"),
        ({"cost": "eror"}, "cost: no run so far gave 'eror'.*Did you mean 'error'"),
        ({"limits": ["gap > 0"]}, "limits: no run so far gave 'gap'"),
        ({"agents": {"p": {}, "q": {}}}, "a run of other agents"),
    ],
)
def test_an_edit_that_would_make_the_trials_meaningless_is_refused(edit, message, out):
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    with pytest.raises(InputError, match=message):
        Study(BEFORE | edit, out=out)
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before


def test_a_parameter_gets_its_earlier_value_and_keeps_it_when_it_is_removed_and_added_again(out):
    for keys in (parameters(y=UNIT | {"before": 2}), parameters(), parameters(y=UNIT | {"before": 0.5})):
        with Study(BEFORE | keys | {"start": None}, out=out) as study:
            assert {row["y"] for row in study.trials()} == {2}
    assert {row["y"] for row in experiments(out)["a"]} == {"2.0"}


def test_an_edit_that_does_not_change_what_is_best_keeps_the_answer_and_its_verdict(stored, out):
    for keys in (BEFORE | {"graph": "line"} | parameters(x={"low": 0, "high": 2}), BEFORE):
        with Study(keys, out=out) as study:
            assert study.ask() == []
            result = study.result()
        assert answer_of(result) == answer_of(stored[2])


def test_other_formulas_score_every_trial_anew_without_driving(stored, out):
    with Study(BEFORE | {"cost": "error - 5 * reach"}, out=out) as study:
        assert study.ask() == []
        assert all(row["cost"] == row["error"] - 5 * row["reach"] for row in study.trials())
        assert study.result().best["x"] >= 0.9
    with Study(BEFORE | {"cost": "(reach - 0.65) ** 2"}, out=out) as study:
        assert study.ask() == []
        assert (study.result().verdict, study.result().best["x"]) == (
            "untested",
            pytest.approx(0.65, abs=0.05),
        )
    with Study(BEFORE | {"limits": ["reach >= 0.85"]}, out=out) as study:
        assert study.ask() == []
        assert all((row["outcome"] == "unacceptable") == (row["x"] < 0.85) for row in study.trials())
        assert study.result().best["x"] >= 0.85
    with Study(BEFORE, out=out) as study:
        assert (study.ask(), study.trials()) == ([], stored[1])
        assert answer_of(study.result()) == answer_of(stored[2])


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_robots_runs_together_show_that_no_driven_setting_suits_a_new_cost(seed, tmp_path):
    with Study(BEFORE, out=tmp_path, seed=seed) as study:
        drive(study, numbers)
    with Study(BEFORE | {"cost": "(reach - 0.65) ** 2"}, out=tmp_path, seed=seed) as study:
        assert study.ask() == []
        assert study.result().best["x"] == pytest.approx(0.65, abs=0.1)


def test_a_newcomer_drives_the_answer_although_the_others_have_no_budget_left(out):
    with Study(BEFORE | {"agents": {name: {} for name in "abcd"}}, out=out) as study:
        assert {trial.agent for trial in drive(study, numbers)} == {"d"}
        result = study.result()
    assert result.driven_by == list("abcd") and result.best["x"] < 0.8


def test_a_trial_that_is_out_survives_an_edit_unless_it_is_no_longer_allowed(tmp_path):
    with Study(told_study(), out=tmp_path) as study:
        study.queue({"x": 0.1}, "a")
        study.queue({"x": 0.9}, "b")
        low, high = study.ask()
    with Study(
        told_study(parameters={"x": {"low": 0.5, "high": 1}, "y": UNIT | {"before": 0}}), out=tmp_path
    ) as study:
        with pytest.raises(InputError, match="void: the edited study does not allow"):
            study.tell(low, 1.0)
        study.tell(high, 2.0)
        assert [(row["x"], row["y"], row["cost"]) for row in study.trials()] == [(0.9, 0, 2)]
        assert len(study.ask()) == 2


def fleet_of(copies, out, **faults):
    """Each agent has its own copy of the study, as on robots."""
    setups = {agent: load_setup(keys, out=out) for agent, keys in copies.items()}
    fleet = EmbeddedFleet(setups["a"], dict.fromkeys(setups, Evaluator()), faults=Faults(**faults))
    for agent, setup in setups.items():
        fleet._setup = setup
        fleet._open(agent)
    return fleet


def test_the_fleet_waits_for_a_robot_with_an_old_copy_and_names_it(out):
    new = BEFORE | parameters(x={"low": 0, "high": 2}) | {"budget": 11, "patience": 2}
    fleet = fleet_of({"a": new, "b": new, "c": BEFORE | {"budget": 11}}, out)
    next_before = fleet.network.next_before

    def until_long_after_patience(deadline):
        if fleet.network.now > 20:
            raise TimeoutError
        return next_before(deadline)

    fleet.network.next_before = until_long_after_patience
    with pytest.raises(TimeoutError):
        fleet.run()
    for agent in (fleet.runners[name].agent for name in "ab"):
        assert (agent.state.current_steps, agent.status.waiting_for, agent.links.other_copies) == (
            (),
            "c",
            {"c"},
        )


def test_a_robot_that_missed_edits_or_is_new_learns_of_them_over_a_bad_network(out):
    with Study(BEFORE | {"agents": {"a": {}, "b": {}}, "budget": 9}, out=out) as study:
        drive(study, numbers)
    keys = BEFORE | {"agents": {name: {} for name in "abcd"}, "budget": 14, "graph": "line"}
    fleet = fleet_of(dict.fromkeys("abcd", keys), out, loss=0.2, jitter=0.1)
    assert [runner.agent.state.edition for runner in fleet.runners.values()] == [2, 2, 1, 0]
    assert fleet.ask()
    fleet.close()
    assert [runner.agent.state.edition for runner in fleet.runners.values()] == [2] * 4
    with Study(keys, out=out) as study:
        drive(study, numbers)
    assert write_result(load_setup(keys, out=out)).driven_by == list("abcd")


def test_crashes_at_any_message_do_not_change_what_an_edit_leads_to(tmp_path):
    objectives = [bowl(0.2), bowl(0.6), bowl(1.3)]
    edited = study_of(objectives, {"x": {"low": 0, "high": 2}}, budget=7)
    results = []
    for name, faults in {"calm": Faults(), "rough": Faults(crash=0.004, loss=0.05, seed=1)}.items():
        dgbo_ros.run(study_of(objectives[:2], budget=4), out=tmp_path / name)
        results.append(run_with_faults(edited, tmp_path / name, faults).best)
    assert results[0] == results[1] and experiments(tmp_path / "calm") == experiments(tmp_path / "rough")


@pytest.mark.parametrize("records", range(1, 8))
def test_a_kill_between_any_two_records_of_an_edit_loses_nothing(records, stored, out, monkeypatch):
    """The first four records hold the edit, and the next four its take-up."""
    keys = BEFORE | parameters(x={"low": 0.5, "high": 2}) | {"agents": {name: {} for name in "abcd"}}
    append, count = Journal.append, itertools.count()

    def append_until_killed(journal, entry):
        if next(count) >= records:
            raise SystemExit
        append(journal, entry)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Journal, "append", append_until_killed)
        Study(keys, out=out).ask()
    assert json.loads((out / "result.json").read_text())["status"] == "interrupted"
    with Study(keys, out=out) as study:
        assert [(trial.agent, trial.params) for trial in study.ask()] == [("d", BEFORE["start"])]
        assert study.trials() == stored[1]


def test_preferences_survive_an_edit(tmp_path):
    objectives = [bowl(0.2), bowl(0.4)]
    dgbo_ros.run(study_of(objectives, budget=5, algorithm="d-glisp"), out=tmp_path)
    wider = {"x": {"low": -1, "high": 1}, "y": UNIT | {"before": 0.3}}
    result = dgbo_ros.run(study_of(objectives, wider, budget=8, algorithm="d-glisp"), out=tmp_path)
    assert (result.status, result.agents["a"]["comparisons"]) == ("finished", 7)
