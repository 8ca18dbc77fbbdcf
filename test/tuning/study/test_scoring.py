import pytest

import dgbo_ros
from dgbo_ros.tuning.objectives.objective import as_outcome
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.study.scoring import Scoring
from dgbo_ros.tuning.study.trial import Completed, Failed, Unacceptable
from support.studies import UNIT, bowl, study_of, told_study

SCORING = Scoring("time + 20 * error", ["gap >= 0.5"])


@pytest.mark.parametrize(
    ("given", "kind", "cost", "excess"),
    [
        ({"time": 2, "error": 0.5, "gap": 1}, Completed, 12, -0.5),
        ({"time": 2, "error": 0.5, "gap": 1, "cost": 99}, Completed, 12, -0.5),
        ({"time": 2, "error": 0.5, "gap": 0.25}, Unacceptable, 12, 0.25),
        ({"gap": 0}, Unacceptable, None, 0.5),
    ],
)
def test_the_numbers_are_combined_and_all_kept(given, kind, cost, excess):
    assert SCORING.score(as_outcome(given)) == kind(cost, {"gap >= 0.5": excess}, given)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"time": 2, "eror": 0.5, "gap": 1}, "no finite 'error'. Did you mean 'eror'?"),
        ({"time": 2, "error": 0.5}, "no finite 'gap'"),
        ({"time": 2e149, "error": 2e149, "gap": 1}, "is not a usable number"),
    ],
)
def test_a_run_that_cannot_be_scored_fails_and_keeps_its_numbers(given, cause):
    outcome = SCORING.score(as_outcome(given))
    assert isinstance(outcome, Failed) and cause in outcome.cause and outcome.metrics == given


def test_a_pasted_formula_means_what_a_typed_one_does():
    pasted = Scoring("time\u00a0+\u00a020\u202f* error", ["gap\u00a0≥ 0.5"])
    outcome = as_outcome({"time": 2, "error": 0.5, "gap": 0.25})
    assert pasted.score(outcome) == SCORING.score(outcome)


def test_an_undefined_limit_is_broken():
    assert isinstance(Scoring(limits=["sqrt(a) <= 1"]).score(as_outcome({"cost": 1, "a": -1})), Unacceptable)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cost": "time +"}, "cost: cannot read"),
        ({"cost": "__import__('os')"}, "is not allowed"),
        ({"cost": "3"}, "names none"),
        ({"limits": ["gap"]}, "limits.0: 'gap' is not a comparison"),
        ({"limits": ["gap > 0"], "algorithm": "d-glisp"}, "does not go with d-glisp"),
    ],
)
def test_a_bad_formula_is_refused(keys, message, tmp_path):
    with pytest.raises(dgbo_ros.InputError, match=message):
        dgbo_ros.run(study_of([bowl(0.5)], **keys), out=tmp_path)


def test_a_history_is_scored_by_its_metrics_and_gets_a_new_parameters_earlier_value(tmp_path):
    (tmp_path / "h.csv").write_text(
        "x,cost,failure,constraint.gap >= 9,gap,time\n0.1,7,,8,1,2\n0.2,7,,9,0,3\n0.3,,,,1,\n"
    )
    parameters = {"x": UNIT, "y": UNIT | {"before": 0.5}}
    keys = told_study(
        {"a": {"history": tmp_path / "h.csv"}}, parameters, cost="2 * time", limits="gap >= 0.5"
    )
    trials = load_setup(keys, out=tmp_path).study.history("a")
    assert [(trial.cost, trial.went_wrong) for trial in trials] == [(4, False), (6, True), (None, True)]
    assert trials[0].setting == {"x": 0.1, "y": 0.5}


def history_of(text, folder, **keys):
    (folder / "h.csv").write_text(text)
    study = told_study({"a": {"history": folder / "h.csv"}}, **keys)
    return [(trial.cost, trial.went_wrong) for trial in load_setup(study, out=folder).study.history("a")]


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("x,cost,time\n0.1,7,2\n", [(4, False)], "no column 'gap', so the limits on it are not checked"),
        ("x,cost,gap\n0.1,7,0\n", [(7, True)], "no column 'time', so its own costs count"),
        (
            "x,time,gap,failure\n0.1,2,1,no\n0.2,3,1,-\n0.3,1,1,spun\n",
            [(4, False), (6, False), (None, True)],
            "",
        ),
        (
            "number,values_time,values_jerk,params_x,user_attrs_gap,state\n0,2,5,0.1,0,COMPLETE\n",
            [(4, True)],
            "",
        ),
        ("trial_index,trial_status,time,gap,x\n0,COMPLETED,2,1,0.1\n", [(4, False)], ""),
        (
            "number,value,params_x,user_attrs_gap,state\n0,7,0.1,0,COMPLETE\n",
            [(7, True)],
            "'value' is taken as",
        ),
    ],
)
def test_a_history_is_scored_by_each_formula_whose_columns_it_has(text, expected, warning, tmp_path, capsys):
    assert history_of(text, tmp_path, cost="2 * time", limits="gap >= 0.5") == expected
    printed = capsys.readouterr().err
    assert warning in printed if warning else not printed


def test_a_history_without_a_metric_or_a_cost_is_refused_by_that_metrics_name(tmp_path):
    with pytest.raises(dgbo_ros.InputError, match="no column 'time' for the study's 'cost'"):
        history_of("x,tiem\n0.1,2\n", tmp_path, cost="2 * time")
