import numpy as np
import pytest
from scipy.optimize import approx_fprime

from dgbo_ros.tuning.models.failures import FailureModel, is_crash_score
from dgbo_ros.tuning.models.gaussian_process import (
    Covariance,
    GaussianProcess,
    matern52,
    misfit,
    squared_exponential,
)
from dgbo_ros.tuning.models.idw import remoteness
from dgbo_ros.tuning.models.rbf import BASES, Rbf
from dgbo_ros.tuning.models.warped_process import WarpedProcess

RANDOM = np.random.default_rng(0)
POINTS, UNSEEN, NOISE = RANDOM.random((60, 2)), 0.1 + 0.8 * RANDOM.random((200, 2)), RANDOM.normal(size=60)
OWNER = np.arange(2)


def wave(points):
    return np.sin(5 * points[:, 0])


@pytest.mark.parametrize(("kernel", "trend"), [(matern52, [2, 0.3]), (squared_exponential, [])])
def test_the_likelihoods_gradient_matches_differences(kernel, trend):
    points = np.column_stack([POINTS, NOISE])
    given = Covariance(points, np.array([0, 1, 1]), kernel, bool(trend)), wave(points)
    logs = np.log([0.4, 1.3, *trend, 0.01])
    differences = approx_fprime(logs, lambda at: misfit(at, *given)[0], 1e-6)
    np.testing.assert_allclose(misfit(logs, *given)[1], differences, rtol=1e-3)


def test_a_tilted_bowl_is_learned_from_few_points_and_many_points_all_count():
    def bowl(points):
        return np.square(points @ [1, 2] - 1) + 0.1 * points[:, 0] ** 2

    assert WarpedProcess(POINTS[:10], bowl(POINTS[:10]), OWNER).predict(UNSEEN, 1)[0] == pytest.approx(
        bowl(UNSEEN), abs=0.01
    )
    ripples = wave(3 * UNSEEN) * wave(3 * UNSEEN[:, ::-1])
    assert WarpedProcess(UNSEEN, ripples, OWNER).predict(UNSEEN, 1)[0] == pytest.approx(ripples, abs=0.01)


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_a_process_learns_the_noise_and_which_parameter_matters(noise):
    model = GaussianProcess(Covariance(POINTS, OWNER), wave(POINTS) + noise * NOISE)
    mean, deviation = model.predict(UNSEEN)
    assert model.noise_deviation == pytest.approx(noise, rel=0.25, abs=1e-3)
    assert model.length_scales[1] > 3 * model.length_scales[0]
    assert np.mean(np.abs(mean - wave(UNSEEN)) < 3 * deviation) > 0.95
    assert deviation.mean() < 0.01 + noise / 2


@pytest.mark.parametrize("sign", [1, -1], ids=["steep walls", "narrow well"])
def test_warping_helps_with_costs_that_span_orders_of_magnitude(sign):
    def cost(points):
        return sign * np.exp(-sign * 12 * (1 - np.square(points - 0.4).sum(axis=1)))

    warped = WarpedProcess(POINTS[:25], cost(POINTS[:25]), OWNER).predict(UNSEEN, 1)[0]
    plain = GaussianProcess(Covariance(POINTS[:25], OWNER), cost(POINTS[:25])).predict(UNSEEN)[0]
    assert np.abs(warped - cost(UNSEEN)).mean() < 0.5 * np.abs(plain - cost(UNSEEN)).mean()


@pytest.mark.parametrize("basis", BASES)
def test_each_rbf_generalises(basis):
    assert np.abs(Rbf(POINTS, 1e6 + wave(POINTS), basis).predict(UNSEEN) - 1e6 - wave(UNSEEN)).mean() < 0.02


def test_cross_validation_picks_a_narrower_shape_for_finer_detail():
    assert Rbf(POINTS, wave(4 * POINTS), "gaussian").shape > Rbf(POINTS, wave(POINTS / 4), "gaussian").shape


def test_remoteness_is_equation_5():
    tried = np.array([[0.0], [1.0]])
    assert remoteness(np.array([[0.0], [0.5]]), tried) == pytest.approx([0, np.arctan(1 / 2)])


@pytest.mark.parametrize(
    ("positions", "costs", "fleet_spread", "expected"),
    [
        ([0, 0.3, 0.6, 0.8, 1], [1.2, 1, 1.4, 1e6, 1e9], 0, [0, 0, 0, 1, 1]),
        ([0, 0.5, 1], [1e6 + 1, 1e6, 1e9], 0, [0, 0, 1]),
        ([0.5, 0.5001, 0.5002, 1], [0, 1e-8, 4e-8, 0.25], 0, [0, 0, 0, 0]),
        ([0, 0.3, 0.6, 1], [0, 1e-30, 1e-12, 0.5], 1, [0, 0, 0, 0]),
        ([0, 0.5, 1], [2, 2, 5], 0, [0, 0, 0]),
    ],
    ids=["two crash scores", "offset", "converged", "bump", "step"],
)
def test_only_crash_scores_are_set_apart(positions, costs, fleet_spread, expected):
    assert (
        is_crash_score(np.array(positions)[:, None], np.array(costs, dtype=float), fleet_spread).tolist()
        == expected
    )


def test_a_floor_along_a_parameter_that_hardly_matters_does_not_make_crashes_of_the_rest():
    points = np.vstack([np.c_[np.zeros(4), np.linspace(0, 1, 4)], POINTS[:8, :2]])
    costs = points[:, 0] + 1e-8 * points[:, 1]
    assert not is_crash_score(points, costs, 0.0).any()
    assert is_crash_score(points, np.append(costs[:-1], 1e9), 0.0).tolist() == [False] * 11 + [True]


def test_failures_mark_a_region_only_where_they_cluster():
    clustered = FailureModel(POINTS, POINTS[:, 0] > 0.7, OWNER).probability(UNSEEN)
    assert clustered[UNSEEN[:, 0] > 0.8].min() > 0.8 and clustered[UNSEEN[:, 0] < 0.6].max() < 0.2
    assert np.mean(FailureModel(POINTS, NOISE > 1, OWNER).probability(UNSEEN) > 0.25) < 0.15
