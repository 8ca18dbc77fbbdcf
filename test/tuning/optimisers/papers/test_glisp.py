import itertools

import numpy as np
import pytest

import dgbo_ros
from dgbo_ros.tuning.optimisers.papers.glisp.worst_case import best_in_worst_case
from dgbo_ros.tuning.setup import load_setup
from support.protocols import run_protocol
from support.studies import UNIT, Spy, bowl, experiments, study_of

PLANE = {"x": UNIT, "y": UNIT}
# Each calibrator's order, best first. Example 1 has a cycle: y beats x, x beats z, and z beats y.
EXAMPLE_1 = ["yxz", "yxz", "xzy", "zyx", "zyx"]
# Orders that give the two rows of Example 2's Table III; the paper prints only their counts.
EXAMPLE_2 = [
    "123456",
    "123465",
    "123645",
    "162435",
    "234561",
    "234561",
    "245361",
    "253416",
    "315264",
    "512436",
    "612354",
]


def votes(orders, first, second):
    return sum(order.index(first) < order.index(second) for order in orders)


def vote(orders, out, **keys):
    def prefer(a, b, order):
        return int(np.sign(order.index(a["point"]) - order.index(b["point"])))

    agents = {
        f"voter_{n}": {"preference": {"python": prefer, "args": {"order": order}}}
        for n, order in enumerate(orders)
    }
    study = {
        "algorithm": {"name": "d-glisp", **keys},
        "budget": 20,
        "parameters": {"point": {"choices": sorted(orders[0])}},
        "agents": agents,
    }
    return dgbo_ros.run(study, out=out)


def run(out, costs, budget, parameters=PLANE, preference="simulated", seed=0, **keys):
    study = study_of(costs, parameters, budget, algorithm={"name": "d-glisp", **keys}, validate=0)
    for agent in study["agents"].values():
        agent["preference"] = preference
    return dgbo_ros.run(study, seed, out)


def test_in_example_1_no_point_beats_all_others_and_y_is_best_on_average(tmp_path):
    assert [votes(EXAMPLE_1, *pair) for pair in ("yx", "xz", "zy")] == [4, 3, 3]
    result = vote(EXAMPLE_1, tmp_path)
    assert result.best == {"point": "y"}
    assert max(agent["comparisons"] for agent in result.agents.values()) == 3 + 1  # and one to validate
    assert "early" in result.message


@pytest.mark.parametrize(("criterion", "best"), [("average", "2"), ("worst_case", "1")])
def test_in_example_2_the_criteria_choose_different_points(criterion, best, tmp_path):
    assert [votes(EXAMPLE_2, "1", other) for other in "23456"] == [7, 6, 7, 6, 7]
    assert [votes(EXAMPLE_2, "2", other) for other in "13456"] == [4, 10, 11, 9, 9]
    assert vote(EXAMPLE_2, tmp_path, criterion=criterion).best == {"point": best}


def test_on_a_line_the_worst_case_criterion_finds_the_median_voter():
    peaks = dict(zip("abcde", (0.05, 0.1, 0.2, 0.9, 1.0), strict=True))
    study = load_setup(study_of([len] * 5)).study

    def protocol(fleet):
        def wins(points):
            distance = np.abs(points[:, 0] - peaks[fleet.agent])
            return 1.0 * (distance[:, None] <= distance)

        return best_in_worst_case(
            fleet, study.space, np.random.default_rng(0), wins, lambda at: 0 * at[:, 0], np.empty((0, 1))
        )

    assert run_protocol(study.graph, protocol)[0]["a"][0, 0] == pytest.approx(0.2, abs=0.003)


def test_with_the_worst_case_criterion_the_fleet_learns_the_median_voters_favourite(tmp_path):
    best = run(tmp_path, [bowl(0.05), bowl(0.25), bowl(0.95)], 12, {"x": UNIT}, criterion="worst_case").best
    assert best["x"] == pytest.approx(0.25, abs=0.04)


def test_only_the_order_of_an_agents_costs_counts(tmp_path):
    plain = run(tmp_path / "plain", [bowl(0.3), bowl(0.6)], 8)
    bent = run(tmp_path / "bent", [lambda p: 1e6 * bowl(0.3)(p) ** 3, bowl(0.6)], 8)
    assert plain.best == bent.best


@pytest.mark.parametrize(
    ("preference", "tolerance"),
    [("simulated", 0.03), ({"simulated": {"wrong": 0.1}}, 0.1), ({"simulated": {"same_within": 0.05}}, 0.08)],
    ids=["exact", "one in ten wrong", "many ties"],
)
def test_the_default_finds_a_shared_favourite(preference, tolerance, tmp_path):
    best = run(tmp_path, [bowl(0.72)] * 3, 20, preference=preference).best
    assert list(best.values()) == pytest.approx([0.72, 0.72], abs=tolerance)


def test_someone_to_whom_all_is_the_same_does_not_move_the_answer(tmp_path):
    assert run(tmp_path, [bowl(0.85), lambda _: 0, lambda _: 0], 14, {"x": UNIT}).best["x"] == pytest.approx(
        0.85, abs=0.03
    )


def test_answers_that_go_round_in_circles_break_nothing(tmp_path):
    def prefer(a, b):
        return int(np.sign(np.sin(2 * np.pi * (a["x"] - b["x"]))))

    assert run(tmp_path, [len, len], 15, preference={"python": prefer}).agents["a"]["comparisons"] == 14


def test_a_region_where_rides_fail_is_left_alone(tmp_path):
    crashing = Spy(lambda p: np.nan if p["x"] > 0.6 else -p["x"])
    assert 0.45 <= run(tmp_path, [crashing, bowl(0.9)], 16, {"x": UNIT}).best["x"] <= 0.6
    later = np.array([p["x"] for p in crashing.calls[8:]])
    assert (later > 0.6).sum() <= 2 and (later > 0.7).sum() <= 1, later  # only its edge is probed


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"schedule": "parallel"},
        {"integration": "taylor"},
        {"integration": "midpoint"},
        {"criterion": "worst_case"},
    ],
    ids=str,
)
def test_the_paper_variant_finds_a_shared_favourite(keys, tmp_path):
    best = run(tmp_path, [bowl(0.4)] * 2, 10, {"x": UNIT}, variant="paper", **keys).best
    assert best["x"] == pytest.approx(0.4, abs=0.15)


@pytest.mark.parametrize("compare_with", ["previous", "winner"])
def test_what_a_new_setting_is_compared_with_can_be_chosen(compare_with, tmp_path):
    run(tmp_path, [bowl(0.2)], 8, {"x": UNIT}, compare_with=compare_with)
    rows = experiments(tmp_path)["a"]
    expected = {
        "previous": rows[:-1],
        "winner": itertools.accumulate(
            rows[:-1], lambda *pair: min(pair, key=lambda row: float(row["cost"]))
        ),
    }
    assert [row["other.x"] for row in rows[1:]] == [row["x"] for row in expected[compare_with]]


def test_one_runs_comparisons_are_anothers_history(tmp_path):
    def prefer(a, b):
        return int(np.sign(bowl(0.8)(a) - bowl(0.8)(b)))

    study = {
        "algorithm": "d-glisp",
        "budget": 10,
        "parameters": {"x": UNIT},
        "agents": {"a": {"preference": {"python": prefer}}},
    }
    dgbo_ros.run(study, out=tmp_path / "first")
    study["agents"]["a"]["history"] = history = tmp_path / "first" / "a" / "experiments.csv"
    assert dgbo_ros.run({**study, "budget": 1}, out=tmp_path / "next").best["x"] == pytest.approx(
        0.8, abs=0.03
    )
    damaged = tmp_path / "damaged.csv"
    damaged.write_text(history.read_text().replace("preferred", "liked"))
    with pytest.raises(dgbo_ros.InputError, match="no column 'preferred'"):
        dgbo_ros.run(
            {**study, "agents": {"a": {**study["agents"]["a"], "history": damaged}}}, out=tmp_path / "damaged"
        )
    measured = study_of([len])
    measured["agents"]["a"]["history"] = history
    with pytest.raises(dgbo_ros.InputError, match="holds comparisons but no costs"):
        dgbo_ros.run(measured, out=tmp_path / "costs")


@pytest.mark.parametrize("verdict", [None, True, 2, "a"])
def test_a_broken_preference_stops_the_run_and_can_be_mended(verdict, tmp_path):
    with pytest.raises(dgbo_ros.RunError, match=r"5 of 6 experiments of a failed.*not -1"):
        run(tmp_path, [len], 9, preference={"python": lambda a, b: verdict})
    assert run(tmp_path, [bowl(0.5)], 9).agents["a"]["comparisons"] == 2


@pytest.mark.parametrize(
    ("algorithm", "agent", "message"),
    [
        ("d-glisp", {"objective": {"python": len}}, "objective: does not go with d-glisp"),
        ("d-bo", {"preference": "web"}, "preference: does not go with d-bo"),
        ("d-glisp", {}, "preference: is missing"),
        ("d-glisp", {"preference": "wep"}, "Did you mean 'web'"),
        ("d-glisp", {"preference": {"web": {"prot": 1}}}, "Did you mean 'port'"),
        ("d-glisp", {"preference": {"web": None, "port": 1}}, "Its keys go inside"),
        ("d-glisp", {"preference": "simulated"}, "compares the costs of an 'experiment'"),
        ("d-glisp", {"preference": {"python": bowl(0)}}, r"cannot call <lambda>\(a, b"),
        ({"name": "d-glisp", "initial": 3}, {"preference": "web"}, "only applies with 'variant: paper'"),
    ],
)
def test_bad_keys_are_named(algorithm, agent, message, tmp_path):
    with pytest.raises(dgbo_ros.InputError, match=message):
        dgbo_ros.run(
            {"algorithm": algorithm, "budget": 3, "parameters": PLANE, "agents": {"a": agent}}, out=tmp_path
        )
