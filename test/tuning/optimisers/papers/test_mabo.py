import json

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import dgbo_ros
from dgbo_ros.tuning.optimisers.papers.mabo.acquisitions import log_expected_improvement
from dgbo_ros.tuning.optimisers.papers.mabo.sharing import nearest_allowed
from dgbo_ros.tuning.setup import load_setup
from support.studies import UNIT, Spy, bowl, experiments, study_of

BOWLS = [bowl(0.1), bowl(0.3), bowl(0.9, 4)]  # their sum is lowest at 2/3


def run(out, objectives=BOWLS, budget=14, parameters=None, **keys):
    return dgbo_ros.run(
        study_of(objectives, parameters, budget, algorithm={"name": "mabo", **keys}, validate=0), out=out
    )


def decisions(out, agent):
    entries = map(json.loads, (out / agent / "journal.jsonl").read_text().splitlines())
    return [entry for entry in entries if entry["kind"] == "decision"]


@pytest.mark.parametrize("acquisition", ["lcb", "ei", "pi", "greedy"])
def test_admm_itself_reaches_the_optimum_with_every_acquisition(acquisition, tmp_path):
    admm = run(tmp_path, acquisition=acquisition).admm
    assert admm["consensus"]["x"] == pytest.approx(2 / 3, abs=0.01)
    assert admm["primal_residuals"][-1] < 1e-2 * admm["primal_residuals"][0]
    assert len(admm["primal_residuals"]) == len(admm["dual_residuals"]) == 14 - 3


def test_the_costs_unit_does_not_matter(tmp_path):
    grams = [lambda p, f=f: 1024 * f(p) for f in BOWLS]
    results = [run(tmp_path / "litres", budget=7), run(tmp_path / "grams", grams, budget=7)]
    assert results[0].best == results[1].best
    assert results[0].admm["primal_residuals"] == results[1].admm["primal_residuals"]


def test_agreement_on_a_wrong_point_is_not_convergence(tmp_path):
    stiff = run(tmp_path / "stiff", variant="paper", acquisition="ei", rho=1e4)
    assert stiff.admm["primal_residuals"][-1] < 1e-4
    assert abs(stiff.best["x"] - 2 / 3) > 0.05
    assert not stiff.admm["converged"]
    assert run(tmp_path / "default", budget=18).admm["converged"]


def test_the_paper_variant_follows_equations_7_through_a_coordinator(tmp_path):
    parameters = {"x": {"low": -2, "high": 3}}
    result = run(tmp_path, parameters=parameters, budget=6, variant="paper", rho=3)
    tried = np.array([[float(row["x"]) for row in rows] for rows in experiments(tmp_path).values()]).T
    consensus, multipliers, primal, dual = tried[1].mean(), np.zeros(3), [], []
    for own in tried[2:]:
        multipliers += 3 * (own - consensus)
        before, consensus = consensus, np.mean(own + multipliers / 3)
        primal.append(np.sum((own - before) ** 2))
        dual.append(3 * 3**2 * (consensus - before) ** 2)
    assert result.best["x"] == pytest.approx(consensus, abs=1e-5)
    assert (result.admm["primal_residuals"], result.admm["dual_residuals"]) == (
        pytest.approx(primal, abs=1e-5),
        pytest.approx(dual, abs=1e-5),
    )
    assert list(result.agents) == ["a", "b", "c"]
    assert {entry["setting"] for entry in decisions(tmp_path, "coordinator")} == {None}


def test_local_steps_are_chosen_per_agent(tmp_path):
    run(tmp_path, budget=9, initial=3, local_steps={"b": 3})
    turns = {
        agent: "".join("-x"[bool(entry["setting"])] for entry in decisions(tmp_path, agent)) for agent in "ab"
    }
    assert turns == {"a": "xxx" + "x--x--xxxx--", "b": "xxx" + "xxxxxx------"}


def test_a_continued_run_reports_each_iteration_once(tmp_path):
    assert [len(run(tmp_path, budget=budget).admm["primal_residuals"]) for budget in (6, 8)] == [3, 5]


@pytest.mark.parametrize("variant", ["default", "paper"])
def test_sharing_reaches_the_optimum_and_no_joint_experiment_breaks_the_limit(variant, tmp_path):
    spies = [
        Spy(lambda p, name=name, w=w: w * (p[name] - 1) ** 2)
        for name, w in zip("uvw", (1, 2, 4), strict=True)
    ]
    algorithm = {"name": "mabo", "variant": variant, "rho": 4, "owns": {"a": ["u"], "b": ["v"], "c": ["w"]}}
    study = study_of(
        spies, dict.fromkeys("uvw", UNIT), 16, algorithm=algorithm, constraints=["u + v + 2 * w <= 2.75"]
    )
    result = dgbo_ros.run(study, out=tmp_path)
    assert list(result.admm["consensus"].values()) == pytest.approx([0.5, 0.75, 0.75], abs=0.03)
    assert list(result.best.values()) == pytest.approx([0.5, 0.75, 0.75], abs=0.03)
    assert spies[0].calls == spies[1].calls == spies[2].calls
    assert all(p["u"] + p["v"] + 2 * p["w"] <= 2.75 for p in [*spies[0].calls, result.best])


def test_the_projection_is_exact_from_outside_the_box():
    space = load_setup(study_of([len], dict.fromkeys("uv", UNIT), constraints=["u + v <= 1"])).study.space
    assert nearest_allowed(space, np.array([1.4, 0.8]), np.ones(2)) == pytest.approx([0.8, 0.2], abs=1e-6)


@pytest.mark.parametrize("gain", [3, 0, -0.9, -1.1, -6, -30])
def test_expected_improvement_is_accurate_far_into_the_tail(gain):
    scaled = quad(lambda t: t * np.exp(norm.logpdf(gain - t) - norm.logpdf(gain)), 0, 12)[0]
    expected = np.log(0.5 * scaled) + norm.logpdf(gain)
    assert log_expected_improvement(np.array([-0.5 * gain]), np.array([0.5]), 0.0)[0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"acquisition": "ucb"}, "algorithm.acquisition: must be 'lcb', 'ei', 'pi' or 'greedy', not 'ucb'"),
        ({"acquisition": {"a": "ucb"}}, "algorithm.acquisition.a: must be 'lcb'"),
        ({"local_steps": {"z": 2}}, "algorithm.local_steps.z: is not an agent"),
        ({"local_steps": 0}, "algorithm.local_steps: must be greater"),
        ({"owns": {"a": ["x"], "b": ["x"]}}, "'x' already belongs to a"),
        ({"owns": {"a": ["x"], "b": ["q"]}}, "'q' is not a parameter"),
        ({"owns": {"a": ["x"]}}, "gives no parameter to b, c"),
    ],
)
def test_bad_keys_are_named(keys, message, tmp_path):
    with pytest.raises(dgbo_ros.InputError, match=message):
        run(tmp_path, **keys)
