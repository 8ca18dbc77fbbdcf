"""Weights, twins and `per_agent` parameters, in validation and in the result."""

import pytest

from dgbo_ros import InputError, Study
from support.studies import UNIT, drive, told_study

CENTRES = {"a": 0.2, "b": 0.8, "twin": 0.5}


def cost(agent, params):
    return (params["x"] - CENTRES[agent]) ** 2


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
