"""Weights, twins and `per_agent` parameters, in validation and in the result."""

import json

import pytest

from dgbo_ros import InputError, Study
from dgbo_ros.cli import main
from support.studies import UNIT, drive, told_study

CENTRES = {"a": 0.2, "b": 0.8, "twin": 0.5}


def cost(agent, params):
    return (params["x"] - CENTRES[agent]) ** 2


def test_weights_move_the_answer_and_count_in_its_validation(tmp_path):
    keys = told_study({"a": {"weight": 5}, "b": {}}, budget=14, start={"x": 0.5})
    with Study(keys, out=tmp_path) as study:
        drive(study, cost)
        result = study.result()
    assert (result.verdict, result.best["x"]) == ("better", pytest.approx(0.3, abs=0.04))
    assert result.validation["start"] == pytest.approx(6 * 0.09)
    assert result.validation["answer"] == pytest.approx(5 * cost("a", result.best) + cost("b", result.best))


def test_a_twin_is_not_validated_and_has_no_say_in_what_is_acceptable(tmp_path):
    def numbers(agent, params):
        return {"cost": cost(agent, params) + 100 * (agent == "twin"), "gap": -1 if agent == "twin" else 1}

    agents = {"a": {}, "b": {}, "twin": {"weight": 0, "budget": 25}}
    with Study(told_study(agents, budget=10, start={"x": 0.9}, limits="gap >= 0"), out=tmp_path) as study:
        drive(study, numbers)
        result, rows = study.result(), study.trials()
        assert list(study.predict(result.best)["agents"]) == ["a", "b"]
    assert (result.verdict, result.driven_by) == ("better", ["a", "b"])
    assert result.validation["start"] == pytest.approx(0.5)
    assert {row["purpose"] for row in rows if row["agent"] == "twin"} == {"search"}
    assert "twin" not in result.message


def test_each_robot_validates_and_exports_its_own_value(tmp_path, capsys):
    def own_cost(agent, params):
        return (params["x"] - 0.4) ** 2 + (params["offset"] - CENTRES[agent]) ** 2

    parameters = {"x": UNIT, "offset": UNIT | {"per_agent": True}}
    keys = told_study("ab", parameters, budget=20, start={"x": 0.7, "offset": 0.5}, validate=2)
    with Study(keys, out=tmp_path / "run") as study:
        drive(study, own_cost, 17)
    with Study(keys, out=tmp_path / "run") as study:
        drive(study, own_cost)
        result, rows = study.result(), study.trials()
    assert (result.verdict, list(result.best), result.driven_by) == ("better", ["x"], ["a", "b"])
    for agent in "ab":
        own = result.agents[agent]["best"]
        assert (
            own == pytest.approx({"x": 0.4, "offset": CENTRES[agent]}, abs=0.1)
            and own["x"] == result.best["x"]
        )
        validated = [row["offset"] for row in rows if (row["agent"], row["purpose"]) == (agent, "validation")]
        assert validated.count(own["offset"]) == 2
        decisions = (json.loads(line) for line in (tmp_path / "run" / agent / "journal.jsonl").open())
        assert not any(own["offset"] in each.get("vectors", {}).get("point", ()) for each in decisions)
    (tmp_path / "p.yaml").write_text("n:\n  ros__parameters:\n    x: 0.0\n    offset: 0.0\n")
    assert main(["export", str(tmp_path / "run"), str(tmp_path / "p.yaml"), "--agent", "b"]) == 0
    assert f"offset: {result.agents['b']['best']['offset']}" in (tmp_path / "p.yaml").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"agents": {"a": {"weight": 0}}}, "none counts"),
        ({"agents": {"a": {"weight": -1}}}, "agents.a.weight: must be greater than or equal to 0"),
        ({"agents": {"a": {}, "b": {"weight": 0}}, "algorithm": "mabo"}, "mabo cannot learn from a twin"),
        (
            {"parameters": {"x": UNIT | {"per_agent": True}}, "algorithm": "d-glis"},
            "one value for all agents",
        ),
        ({"parameters": {"x": UNIT | {"step": 2}}}, "longer than the range"),
        ({"parameters": {"x": UNIT | {"step": 0.25}}, "start": {"x": 0.3}}, "start.x: .* in steps of 0.25"),
    ],
)
def test_what_cannot_work_is_refused(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Study(told_study() | keys, out=tmp_path)
