"""start, max_step, hidden constraints, voids, validation and turns."""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import dgbo_ros
from dgbo_ros.cli import main
from support.studies import UNIT, Spy, bowl, experiments, study_of

QUICK = {"variant": "paper", "iterations": 40, "step_size": 0.05}
ALGORITHMS = [
    *({"name": name} for name in ("d-bo", "d-glis", "mabo", "ma-smgo", "d-glisp")),
    *({"name": name, "variant": "paper"} for name in ("mabo", "ma-smgo")),
    *({"name": name, **QUICK} for name in ("d-glis", "d-glisp")),
]
PLANE, START = {"x": UNIT, "y": UNIT}, {"x": 0.123456789012, "y": 0.1}


def limited(centre, name):
    return Spy(lambda p: {"cost": bowl(centre)(p), "constraints": {name: p[name] - 0.45}})


@pytest.mark.parametrize(
    "algorithm", ALGORITHMS, ids=lambda keys: "-".join(map(str, list(keys.values())[:2]))
)
def test_a_careful_run(algorithm, tmp_path):
    spies = [limited(0.8, "x"), limited(0.9, "y")]
    study = study_of(spies, PLANE, 14, algorithm=algorithm, start=START, max_step=0.15, validate=2)
    result = dgbo_ros.run(study, out=tmp_path)
    candidate = spies[0].calls[-4]
    for spy, name in zip(spies, "xy", strict=True):
        assert (spy.calls[0], spy.calls[-4:]) == (START, [candidate, START] * 2)
        points = np.array([list(call.values()) for call in spy.calls])
        good = np.array([call[name] <= 0.45 for call in spy.calls])
        assert all(
            abs(points[:n][good[:n]] - points[n]).max(axis=1).min() <= 0.15 for n in range(1, len(points))
        )
        assert good.mean() >= 0.75
    assert max(result.best.values()) <= 0.45 and result.acceptable
    if "iterations" in algorithm:
        # So short a search as published ends on a setting that is worse than the start.
        assert sum(spy.cost(candidate)["cost"] - spy.cost(START)["cost"] for spy in spies) > 0
        assert (result.verdict, result.best) == ("start", START)
        assert result.rejected == [{"setting": candidate, "reason": "worse"}]
    else:
        assert (result.verdict, result.best, result.validation["pairs"]) == ("better", candidate, 2)
        assert result.validation["difference"] < 0
    assert float(experiments(tmp_path)["a"][0]["constraint.x"]) == START["x"] - 0.45


def test_the_answer_reaches_the_limit_and_a_history_carries_it_over(tmp_path):
    study = study_of([limited(0.8, "x"), bowl(0.6)], PLANE, 12)
    assert list(dgbo_ros.run(study, out=tmp_path / "1").best.values()) == pytest.approx([0.45, 0.7], abs=0.01)
    for name, agent in study["agents"].items():
        agent["history"] = tmp_path / "1" / name / "experiments.csv"
    assert 0.44 < dgbo_ros.run({**study, "budget": 1}, out=tmp_path / "2").best["x"] <= 0.45


def test_limits_that_cannot_all_be_met_are_reported(tmp_path):
    objectives = [limited(0.5, "x"), lambda p: {"cost": 1, "constraints": {"g": 0.6 - p["x"]}}]
    result = dgbo_ros.run(study_of(objectives, budget=6), out=tmp_path)
    assert result.acceptable is False and "No setting was found" in result.message


def test_the_validation_gives_a_t_interval_of_the_summed_difference(tmp_path):
    noise = np.random.default_rng(0)
    spies = [Spy(lambda p: bowl(0.7)(p) + 0.01 * noise.standard_normal()) for _ in "ab"]
    figures = dgbo_ros.run(study_of(spies, budget=11, start={"x": 0.1}, validate=3), out=tmp_path).validation
    costs = np.sum(
        [[float(row["cost"]) for row in rows[-6:]] for rows in experiments(tmp_path).values()], axis=0
    )
    differences = costs[::2] - costs[1::2]
    reach = 4.302653 * differences.std(ddof=1) / np.sqrt(3)
    assert figures["interval"] == pytest.approx([differences.mean() - reach, differences.mean() + reach])


def write_study(folder, **keys):
    (folder / "spoilt.py").write_text(
        "import pathlib\n"
        "def cost(params, name):\n"
        "    log = pathlib.Path(__file__).with_name(name + '.log')\n"
        "    with log.open('a') as file:\n"
        "        print(params['x'], file=file)\n"
        "    return -50 if (name, len(log.read_text().split())) == ('a', 2) else (params['x'] - 0.3) ** 2\n"
    )
    agents = {name: {"objective": {"python": "spoilt:cost", "args": {"name": name}}} for name in "ab"}
    (folder / "s.yaml").write_text(
        json.dumps({"budget": 8, "parameters": {"x": UNIT}, "agents": agents, **keys})
    )
    return [str(folder / "s.yaml"), f"--out={folder / 'run'}"]


@pytest.mark.parametrize("algorithm", ["d-bo", "mabo", "ma-smgo"])
def test_a_run_that_is_voided_afterwards_is_unlearned_and_not_charged(algorithm, tmp_path, capsys):
    arguments = write_study(tmp_path, algorithm=algorithm, validate=0)
    dgbo_ros.run(arguments[0], out=tmp_path / "run")
    assert main(["void", *arguments, "--agent=a", "2", "--reason", "flat battery"]) == 0
    assert json.loads((tmp_path / "run/result.json").read_text())["best"] is None
    assert [main(["void", *arguments, "--agent=a", run]) for run in ("2", "9", "current")] == [2, 2, 2]
    assert main(["void", *arguments, "--agent=a"]) == 0
    assert "cost -50 (void: flat battery)" in capsys.readouterr().out
    result = dgbo_ros.run(arguments[0], out=tmp_path / "run")
    again = algorithm != "ma-smgo"  # whose experiments need everyone
    assert [len((tmp_path / f"{name}.log").read_text().split()) for name in "ab"] == [8 + again, 8]
    assert (result.agents["a"]["voided"], len(experiments(tmp_path / "run")["a"])) == (1, 7 + again)
    assert result.best["x"] == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("algorithm", ["d-bo", "mabo", "ma-smgo"])
def test_after_a_void_a_little_more_budget_validates_the_right_answer(algorithm, tmp_path):
    arguments = write_study(tmp_path, algorithm=algorithm)
    dgbo_ros.run(arguments[0], out=tmp_path / "run")
    assert main(["void", *arguments, "--agent=a", "2"]) == 0
    result = dgbo_ros.run(arguments[0], out=tmp_path / "run")
    assert (result.verdict, result.driven_by) == ("driven", ["a", "b"])
    assert "raise the budget" in result.message
    result = dgbo_ros.run(write_study(tmp_path, algorithm=algorithm, budget=11)[0], out=tmp_path / "run")
    assert result.best["x"] == pytest.approx(0.3, abs=0.03)
    assert result.validation["driven"] >= 2


def test_a_run_can_be_voided_while_it_is_under_way(tmp_path):
    def cost(params):
        if len(spy.calls) != 2:
            return bowl(0.3)(params)
        assert main(["void", *write_study(tmp_path), "--agent=a", "current"]) == 0
        return -50

    result = dgbo_ros.run(study_of([spy := Spy(cost), bowl(0.3)], budget=6), out=tmp_path / "run")
    assert (len(spy.calls), result.best["x"]) == (7, pytest.approx(0.3, abs=0.01))


def test_agents_that_share_a_resource_take_turns_and_the_others_do_not_wait(tmp_path):
    script = (
        "import sys, time; t = time.time(); time.sleep(0.2); print(t, time.time(), file=open(sys.argv[1], "
        "'a')); print(1)"
    )
    agents = {
        name: {
            "objective": {"command": [sys.executable, "-IS", "-c", script, str(tmp_path / name)]},
            "resource": resource,
        }
        for name, resource in {"a": "corridor", "b": "corridor", "c": "Corridor", "d": "yard"}.items()
    }
    dgbo_ros.run({"budget": 2, "parameters": PLANE, "agents": agents}, out=tmp_path / "run")
    spans = {name: np.loadtxt(tmp_path / name).tolist() for name in agents}
    assert all(
        one[1] <= other[0] for one, other in itertools.pairwise(sorted(spans["a"] + spans["b"] + spans["c"]))
    )
    assert spans["d"][0][0] < spans["b"][0][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": {"x": 2}}, "start.x: '2' is not allowed"),
        ({"start": {"z": 0}}, "start.z: is not a parameter"),
        ({"start": {"x": 1}, "constraints": ["x < 0.5"]}, "breaks the constraint"),
        ({"max_step": 0.1}, "Add 'start'"),
        ({"start": {"x": 1}, "max_step": 3}, "share of every parameter's range"),
        ({"start": {"x": 1}, "validate": 5}, "keeps back 10 experiments"),
        ({"validat": 5}, "Did you mean 'validate'"),
        ({"budget": 10**6}, "less than or equal to 100000"),
        ({"parameters": {f"x{n}": UNIT for n in range(201)}}, "limit of 200"),
        ({"parameters": {f"x{n}": {"choices": [*range(1000)]} for n in range(9)}}, "9,000 choices in all"),
        ({"agents": {f"a{n}": None for n in range(1001)}}, "limit of 1000"),
        ({"key": str(Path(__file__).parents[3] / "MANIFEST.in")}, "not a readable fleet key"),
    ],
)
def test_bad_keys_are_refused(keys, message, tmp_path):
    with pytest.raises(dgbo_ros.InputError, match=message):
        dgbo_ros.run({**study_of([bowl(0)]), **keys}, out=tmp_path)
