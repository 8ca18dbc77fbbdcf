import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

import dgbo_ros
from dgbo_ros.tuning.models.set_membership import SetMembership, TrackedBounds
from dgbo_ros.tuning.optimisers.papers.smgo.candidates import spawned_by
from dgbo_ros.tuning.optimisers.papers.smgo.published import proposals
from support.studies import UNIT, Spy, bowl, experiments, study_of

PLANE = {"x": UNIT, "y": UNIT}
variants = pytest.mark.parametrize("variant", ["default", "paper"])


def wells(params):
    """A wide, shallow well, and a narrow, deep one."""
    point = np.array(list(params.values()))
    return -1 / (1 + 10 * np.sum((point - 0.3) ** 2)) - 2 / (1 + 200 * np.sum((point - 0.85) ** 2))


def run(out, objectives, budget, seed=0, graph="ring", **keys):
    study = study_of(objectives, PLANE, budget, algorithm={"name": "ma-smgo", **keys}, graph=graph)
    return dgbo_ros.run(study, seed, out)


@variants
def test_all_take_part_in_every_experiment_on_any_graph(variant, tmp_path):
    tried = []
    for index, graph in enumerate(["complete", "line", {"shape": "ring", "directed": True}]):
        spies = [Spy(bowl(centre)) for centre in (0.1, 0.5, 0.6, 0.9)]
        run(tmp_path / str(index), spies, 10, graph=graph, variant=variant)
        tried += [spy.calls for spy in spies]
    assert all(calls == tried[0] for calls in tried)


def test_the_papers_answer_is_the_sample_with_the_lowest_sum(tmp_path):
    objectives = [Spy(bowl(0.2)), Spy(bowl(0.9, 3))]
    best = run(tmp_path, objectives, 25, variant="paper").best
    assert best == min(objectives[0].calls, key=lambda p: sum(each.cost(p) for each in objectives))


def test_the_default_does_not_depend_on_the_costs_scale(tmp_path):
    for name, scale in (("small", 2.0**-20), ("large", 2.0**20)):
        run(tmp_path / name, [lambda p, scale=scale: scale * wells(p), bowl(0.5, scale / 8)], 30)
    small, large = (
        [(row["x"], row["y"]) for row in experiments(tmp_path / name)["a"]] for name in ("small", "large")
    )
    assert small == large


@pytest.mark.parametrize(("variant", "seed"), [("default", 0), ("default", 1), ("paper", 0)])
def test_it_leaves_a_shallow_well_for_a_deep_one(variant, seed, tmp_path):
    best = run(tmp_path, [wells, wells], 150, seed, variant=variant).best
    assert list(best.values()) == pytest.approx([0.85, 0.85], abs=0.02)


@variants
def test_a_long_run_resumes_as_if_unbroken(variant, tmp_path):
    calls = itertools.count(1)

    def cost(params):
        if next(calls) in (17, 33):
            raise KeyboardInterrupt
        return 1e9 if params["x"] < 0.15 else None if params["y"] < 0.1 else wells(params)

    for _ in range(3):
        with contextlib.suppress(KeyboardInterrupt):
            run(tmp_path / "continued", [cost, wells], 50, variant=variant)
    run(tmp_path / "whole", [cost, wells], 50, variant=variant)
    assert experiments(tmp_path / "continued") == experiments(tmp_path / "whole")


def test_a_key_of_the_other_variant_is_refused(tmp_path):
    with pytest.raises(dgbo_ros.InputError, match="'proposals' only applies with 'variant: paper'"):
        run(tmp_path, [wells], 5, proposals=4)


@given(st.integers(0, 1000))
def test_the_bounds_follow_their_definition_and_hold_every_sample(seed):
    random = np.random.default_rng(seed)
    points = np.repeat(random.random((8, 2)), 2, axis=0)
    values = np.sin(5 * points[:, 0]) + random.uniform(-0.1, 0.1, 16)
    model, probes = SetMembership(2), random.random((30, 2))
    tracked = TrackedBounds(model, 1e-6)
    for point, value in zip(points, values, strict=True):
        model.add(point, value)
        tracked.tighten(cdist(point[None], probes[: len(tracked)])[0], value)
        tracked.extend(probes[len(tracked) :])
    assert model.noise == pytest.approx(np.mean(np.abs(values[::2] - values[1::2])) / 2)
    slopes = (pdist(values[:, None]) - 2 * model.noise) / np.maximum(pdist(points), 1e-3)
    assert model.lipschitz == pytest.approx(slopes.max())
    (lower, upper), (loose_lower, loose_upper) = model.bounds(probes, 1e-6), tracked.bounds(slice(None))
    assert np.all((loose_lower <= lower + 1e-12) & (lower <= upper + 1e-9) & (upper <= loose_upper + 1e-12))


def test_a_sample_spawns_four_candidates_towards_each_face_and_each_earlier_sample():
    spawned = spawned_by(np.array([0.5]), np.array([[0.6]]))
    assert sorted(spawned[:, 0].round(2)) == [0.1, 0.2, 0.3, 0.4, 0.52, 0.54, 0.56, 0.58, 0.6, 0.7, 0.8, 0.9]


def test_proposals_keep_out_of_each_others_balls():
    points = np.linspace(0, 1, 10_001)[:, None]
    assert proposals(points, points[:, 0], 5, 0.30005) == [10_000, 6999, 3998, 997]
