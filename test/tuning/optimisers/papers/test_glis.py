import json

import pytest

import dgbo_ros
from dgbo_ros.objectives import benchmark_functions as functions
from support.studies import UNIT, Spy, bowl, study_of

PAPER = {"name": "d-glis", "variant": "paper", "iterations": 120, "step_size": 0.02}


def decisions(out, agent="a"):
    entries = map(json.loads, (out / agent / "journal.jsonl").read_text().splitlines())
    return [entry for entry in entries if entry["kind"] == "decision"]


@pytest.mark.parametrize(
    "algorithm",
    [
        PAPER,
        {**PAPER, "surrogate": "gaussian", "schedule": "parallel"},
        {**PAPER, "surrogate": "thin_plate", "solver": "gradient_tracking", "schedule": "parallel"},
        {"name": "d-glis", "surrogate": "gp", "schedule": "round_robin"},
        {"name": "d-bo", "solver": "gtadam", "iterations": 120},
        {"name": "d-bo", "surrogate": "gaussian"},
    ],
    ids=str,
)
def test_the_parts_are_exchangeable_and_the_answer_is_the_plain_sums(algorithm, tmp_path):
    study = study_of([bowl(0.2), bowl(0.8, 3)], budget=8, algorithm=algorithm)
    assert dgbo_ros.run(study, out=tmp_path).best["x"] == pytest.approx(0.65, abs=0.04)


def test_a_short_search_explores_farther_than_the_same_steps_of_a_long_one(tmp_path):
    def spread(budget, seed):
        robot = Spy(bowl(0.4))
        study = study_of([robot], dict.fromkeys("wxyz", UNIT), budget, algorithm="d-glis", validate=0)
        dgbo_ros.run(study, seed, tmp_path / f"{budget}-{seed}")
        return sum(map(bowl(0.4), robot.calls[6:9]))

    assert all(spread(12, seed) > 1.5 * spread(24, seed) for seed in range(3))


def test_under_round_robin_agents_take_turns_after_their_initial_points(tmp_path):
    dgbo_ros.run(study_of([bowl(0.2)] * 3, budget=4, algorithm={**PAPER, "iterations": 2}), out=tmp_path)
    turns = [
        "".join("x" if entry["setting"] else "." for entry in decisions(tmp_path, name)) for name in "abc"
    ]
    assert turns == ["xxx..x....", "xx.x..x...", "xx..x..x.."]


@pytest.mark.parametrize("graph", ["line", {"shape": "ring", "directed": True}], ids=str)
def test_four_agents_choose_in_few_rounds_and_little_traffic(graph, tmp_path):
    study = study_of([bowl(0.2)] * 4, dict.fromkeys("wxyz", UNIT), 4, graph=graph, validate=0)
    dgbo_ros.run(study, out=tmp_path)
    *choices, _proposal, _answer = decisions(tmp_path)
    assert 20 < max(entry["rounds"] for entry in choices) <= 50
    links = 1 if graph == "line" else 2  # a one-way ring carries both trees on the same edge
    assert max(entry["bytes"] for entry in choices) < 100_000 * links


@pytest.mark.parametrize(
    ("function", "parts", "optimum", "minimum"),
    [
        (functions.brent, 3, [-10, -10], 0),
        (functions.camel, 3, [0.0898, -0.7126], -1.0316),
        (functions.hartman3, 4, [0.114614, 0.555649, 0.852547], -3.8628),
        (functions.least_squares, 4, [-0.129, -0.2874, 0.2, -0.2469], 0.05105),
    ],
)
def test_the_benchmarks_have_their_known_minima(function, parts, optimum, minimum):
    params = {f"x{index + 1}": value for index, value in enumerate(optimum)}
    assert sum(function(params, part + 1) for part in range(parts)) == pytest.approx(minimum, abs=5e-5)
