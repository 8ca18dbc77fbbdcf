"""What every algorithm must do. A new one joins by a line in DEFAULTS or OTHERS."""

import itertools
import math

import numpy as np
import pytest

import dgbo_ros
from dgbo_ros.core.network.simulated import Faults
from support.studies import UNIT, Spy, bowl, experiments, run_with_faults, study_of

# The recommended forms that minimise a sum of costs: they must also find it in hard cases.
DEFAULTS = {
    "d-bo": {"name": "d-bo"},
    "d-glis": {"name": "d-glis"},
    "mabo": {"name": "mabo"},
    "ma-smgo": {"name": "ma-smgo"},
}
OTHERS = {
    "d-glis-paper": {"name": "d-glis", "variant": "paper", "iterations": 20, "step_size": 0.05},
    "mabo-paper": {
        "name": "mabo",
        "variant": "paper",
        "acquisition": {"a": "ei", "b": "pi"},
        "local_steps": {"b": 2},
    },
    "d-glisp": {"name": "d-glisp"},
    "d-glisp-paper": {"name": "d-glisp", "variant": "paper", "iterations": 20, "step_size": 0.05},
    "ma-smgo-paper": {"name": "ma-smgo", "variant": "paper"},
}
any_algorithm = pytest.mark.parametrize(
    "algorithm", {**DEFAULTS, **OTHERS}.values(), ids=[*DEFAULTS, *OTHERS]
)
default_algorithm = pytest.mark.parametrize("algorithm", DEFAULTS.values(), ids=DEFAULTS)

PLANE = {"x": UNIT, "y": UNIT}
ONE_WAY_RING = {"edges": [["a", "b"], ["b", "c"], ["c", "a"]], "directed": True}


def comparisons(algorithm, count):
    return {"comparisons": count} if algorithm["name"] == "d-glisp" else {}


@any_algorithm
@pytest.mark.parametrize("budget", [1, 2, 7])
def test_all_agree_and_spend_exactly_the_budget(algorithm, budget, tmp_path):
    spies = [Spy(bowl(centre)) for centre in (0.2, 0.4, 0.9)]
    result = dgbo_ros.run(study_of(spies, PLANE, budget, algorithm=algorithm, graph="line"), out=tmp_path)
    assert result.status == "finished"
    assert [len(spy.calls) for spy in spies] == [budget] * 3
    summary = {"best": result.best, "experiments": budget, "failed": 0}
    assert list(result.agents.values()) == [summary | comparisons(algorithm, budget - 1)] * 3


@any_algorithm
def test_the_seed_decides_the_run(algorithm, tmp_path):
    study = study_of([bowl(0.2), bowl(0.6)], PLANE, 6, algorithm=algorithm)
    results = [dgbo_ros.run(study, 1, tmp_path / name) for name in "01"]
    dgbo_ros.run({**study, "budget": 3}, 2, tmp_path / "2")
    dgbo_ros.run({**study, "budget": 3}, 1, tmp_path / "3")
    first, again, other, short = (experiments(tmp_path / name) for name in "0123")
    assert (first, results[0]) == (again, results[1])
    assert short != other


@any_algorithm
def test_objectives_get_values_of_their_kind_within_bounds_and_constraints(algorithm, tmp_path):
    parameters = {
        "gain": {"low": 0.1, "high": 5},
        "weight": {"low": 1e-5, "high": 1e3, "log": True},
        "batch": {"low": 1, "high": 1000, "type": "int", "log": True},
        "solver": {"choices": ["fast", 2, 0.5]},
        "fixed": {"low": 0.3, "high": 0.3},
    }
    spies = [Spy(lambda p: -p["gain"] - math.log(p["batch"]) + (p["solver"] == "fast"))]
    spies *= 2 if "acquisition" in algorithm else 1  # those settings name two agents
    study = study_of(spies, parameters, 10, algorithm=algorithm, constraints=["gain + 0.01 * batch <= 4"])
    result = dgbo_ros.run(study, out=tmp_path)
    for p in [*spies[0].calls, result.best]:
        assert [type(p[name]) for name in ("gain", "weight", "batch")] == [float, float, int]
        assert 0.1 <= p["gain"] <= 5 and 1e-5 <= p["weight"] <= 1e3 and 1 <= p["batch"] <= 1000
        assert repr(p["solver"]) in ("'fast'", "2", "0.5")
        assert p["fixed"] == 0.3
        assert p["gain"] + 0.01 * p["batch"] <= 4


@any_algorithm
def test_a_small_grid_is_tried_once_and_the_run_finishes_early(algorithm, tmp_path):
    parameters = {"n": {"low": 1, "high": 3, "type": "int"}, "mode": {"choices": ["a", "b"]}}
    spies = [Spy(lambda p: (p["n"] - 2) ** 2 + (p["mode"] == "a")) for _ in range(2)]
    result = dgbo_ros.run(study_of(spies, parameters, 20, algorithm=algorithm, validate=0), out=tmp_path)
    repeats = algorithm["name"] == "d-bo"  # one, to find out that the costs are not noisy
    for spy in spies:
        assert sorted(tuple(p.values()) for p in spy.calls[:6]) == list(itertools.product((1, 2, 3), "ab"))
        assert len(spy.calls) == 6 + repeats
    assert "early" in result.message
    if algorithm in DEFAULTS.values():
        assert result.best == {"n": 2, "mode": "b"}


@any_algorithm
@pytest.mark.parametrize("parameters", [PLANE, {"x": {"low": 2, "high": 2}}], ids=["plane", "one point"])
def test_a_constant_cost_breaks_nothing(algorithm, parameters, tmp_path):
    spies = [Spy(lambda _: 3.0), Spy(lambda _: 0.0)]
    result = dgbo_ros.run(study_of(spies, parameters, 7, algorithm=algorithm, validate=0), out=tmp_path)
    assert all(math.isfinite(value) for value in result.best.values())
    assert len({tuple(p.values()) for p in spies[0].calls}) == len(spies[0].calls)


@any_algorithm
def test_an_agent_that_only_fails_stops_the_run_early_and_can_be_mended(algorithm, tmp_path):
    def unplugged(_):
        raise OSError("no lidar")

    healthy, broken = Spy(bowl(0.5)), Spy(unplugged)
    study = study_of([healthy, broken], budget=12, algorithm=algorithm)
    with pytest.raises(dgbo_ros.RunError, match=r"experiments of b failed.*OSError: no lidar"):
        dgbo_ros.run(study, out=tmp_path)
    assert len(broken.calls) == 5 >= len(healthy.calls)

    broken.cost = bowl(0.5)
    result = dgbo_ros.run(study, out=tmp_path)
    summary = {"best": result.best, "experiments": 12, "failed": 5, "robot_at_fault": 5}
    assert result.agents["b"] == summary | comparisons(algorithm, 6)


@default_algorithm
def test_after_a_stop_the_settings_that_failed_are_not_driven_again(algorithm, tmp_path):
    crashing = Spy(lambda _: None)
    for _ in range(2):
        with pytest.raises(dgbo_ros.RunError, match="stopped early"):
            dgbo_ros.run(study_of([crashing], PLANE, 20, algorithm=algorithm), out=tmp_path)
    assert len({tuple(call.values()) for call in crashing.calls}) == len(crashing.calls) == 10


@any_algorithm
def test_an_interrupted_run_resumes_as_if_unbroken(algorithm, tmp_path):
    calls, interrupted = [], (1, 7, 15)

    def cost(params):
        calls.append(params)
        if len(calls) in interrupted:
            raise KeyboardInterrupt
        return bowl(0.3)(params)

    study = study_of([cost, cost], PLANE, 7, algorithm=algorithm)
    for _ in interrupted:
        with pytest.raises(KeyboardInterrupt):
            dgbo_ros.run(study, out=tmp_path / "broken")
    resumed = dgbo_ros.run(study, out=tmp_path / "broken")
    assert len(calls) == 2 * 7 + len(interrupted)
    unbroken = dgbo_ros.run(study, out=tmp_path / "unbroken")
    assert experiments(tmp_path / "broken") == experiments(tmp_path / "unbroken")
    assert (resumed.best, resumed.rounds) == (unbroken.best, unbroken.rounds)


@any_algorithm
@pytest.mark.parametrize("graph", ["line", ONE_WAY_RING], ids=["line", "one-way ring"])
def test_a_bad_network_and_crashes_change_nothing(algorithm, graph, tmp_path):
    spies = [Spy(bowl(centre)) for centre in (0.2, 0.4, 0.9)]
    study = study_of(spies, budget=5, algorithm=algorithm, graph=graph)
    faults = Faults(loss=0.25, duplication=0.2, jitter=0.3, crash=0.002)
    shaken = run_with_faults(study, tmp_path / "shaken", faults)
    assert [len(spy.calls) for spy in spies] == [5] * 3
    clean = dgbo_ros.run(study, out=tmp_path / "clean")
    assert experiments(tmp_path / "shaken") == experiments(tmp_path / "clean")
    assert (shaken.best, shaken.rounds) == (clean.best, clean.rounds)


@any_algorithm
def test_history_beyond_narrowed_bounds_is_free_and_leads_nowhere_outside(algorithm, tmp_path):
    history = tmp_path / "old.csv"
    history.write_text("x,cost\n" + "".join(f"{x},{(x - 0.7) ** 2}\n" for x in (-1, -0.4, 0.5, 1.3, 1.3, 2)))
    spies = [Spy(bowl(0.7)), Spy(bowl(0.7))]
    study = study_of(spies, budget=4, algorithm=algorithm)
    study["agents"]["a"]["history"] = history
    dgbo_ros.run(study, out=tmp_path / "run")
    assert len(spies[0].calls) == 4
    assert all(0 <= p["x"] <= 1 and p["x"] != 0.5 for p in spies[0].calls)


@default_algorithm
@pytest.mark.parametrize(
    ("objectives", "optimum"),
    [
        ([bowl(0.2), bowl(0.8, 1000)], 0.7994),
        ([bowl(0.2, offset=1e6), bowl(0.8, 3)], 0.65),
        ([bowl(0.2, 1e-30), bowl(0.8, 3e-30)], 0.65),
        ([bowl(0.2, 1e30), bowl(0.8, 3e30)], 0.65),
        ([bowl(0.35)], 0.35),
    ],
    ids=["1000 times", "offset", "tiny", "huge", "alone"],
)
def test_the_answer_minimises_the_true_sum(algorithm, objectives, optimum, tmp_path):
    result = dgbo_ros.run(study_of(objectives, budget=12, algorithm=algorithm), out=tmp_path)
    assert result.best["x"] == pytest.approx(optimum, abs=0.02)


@default_algorithm
def test_an_optimum_on_a_bound_is_reached_exactly(algorithm, tmp_path):
    parameters = {"x": {"low": 0.1, "high": 0.7}, "y": {"low": 3e-3, "high": 7, "log": True}}
    objectives = [lambda p: -p["x"], lambda p: math.log(p["y"]) / 8]
    result = dgbo_ros.run(study_of(objectives, parameters, 14, algorithm=algorithm), out=tmp_path)
    assert result.best == {"x": 0.7, "y": 3e-3}


@default_algorithm
def test_an_optimum_on_a_constraint_is_found(algorithm, tmp_path):
    study = study_of([bowl(0.7), bowl(0.9)], PLANE, 14, algorithm=algorithm, constraints=["x + y <= 1"])
    assert list(dgbo_ros.run(study, out=tmp_path).best.values()) == pytest.approx([0.5, 0.5], abs=0.05)


@default_algorithm
@pytest.mark.parametrize("crash", [math.nan, 1e9])
def test_a_region_of_failures_is_left_alone(algorithm, crash, tmp_path):
    crashing = Spy(lambda p: crash if p["x"] > 0.6 else 1 + bowl(0.2)(p))
    result = dgbo_ros.run(study_of([crashing, bowl(0.4)], PLANE, 18, algorithm=algorithm), out=tmp_path)
    assert list(result.best.values()) == pytest.approx([0.3, 0.3], abs=0.06)
    assert sum(p["x"] > 0.6 for p in crashing.calls[8:]) <= 2


@default_algorithm
def test_the_answer_does_not_lie_where_an_agent_fails(algorithm, tmp_path):
    objectives = [lambda p: None if p["x"] > 0.6 else -p["x"], bowl(0.9)]
    assert (
        0.5
        <= dgbo_ros.run(study_of(objectives, budget=14, algorithm=algorithm), out=tmp_path).best["x"]
        <= 0.6
    )


@default_algorithm
def test_the_answer_is_not_the_luckiest_sample(algorithm, tmp_path):
    noise = np.random.default_rng(0)
    rows = [(x, (x - 0.3) ** 2 + 0.02 * noise.standard_normal()) for x in np.repeat(np.linspace(0, 1, 11), 4)]
    history = tmp_path / "old.csv"
    history.write_text("x,cost\n" + "".join(f"{x},{cost}\n" for x, cost in [*rows, (0.6, -0.06)]))
    study = study_of([lambda p: bowl(0.3)(p) + 0.02 * noise.standard_normal()], budget=3, algorithm=algorithm)
    study["agents"]["a"]["history"] = history
    assert dgbo_ros.run(study, out=tmp_path / "run").best["x"] == pytest.approx(0.3, abs=0.12)
