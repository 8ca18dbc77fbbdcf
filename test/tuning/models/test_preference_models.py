import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit

from dgbo_ros.tuning.models.preference_process import Comparisons
from dgbo_ros.tuning.models.preference_rbf import PreferenceRbf
from dgbo_ros.tuning.models.propagation import propagate


def test_propagation_agrees_with_sampling():
    random = np.random.default_rng(0)
    root, mean = random.standard_normal((4, 4)), np.array([0.3, -0.2, 0.0, 0.5])
    covariance = root @ root.T / 4 + 0.1 * np.eye(4)
    lower, upper = np.array([0, -np.inf, -0.4, 0.2]), np.array([np.inf, 0, 0.4, np.inf])
    draws = random.multivariate_normal(mean, covariance, 400_000)
    weights = np.where((draws > lower) & (draws < upper), 0.98, 0.02).prod(axis=1)

    sites = propagate(mean[None], covariance[None], lower[None], upper[None], np.array([[0.02]]))
    assert sites.log_evidence[0] == pytest.approx(np.log(weights.mean()), abs=0.05)
    posterior = mean + covariance @ sites.inverse[0] @ (sites.values[0] - mean)
    assert posterior == pytest.approx(np.average(draws, axis=0, weights=weights), abs=0.03)


@pytest.fixture
def comparisons():
    points = np.random.default_rng(1).random((7, 2))
    first, second = [1, 2, 3, 4, 5, 6, 0], [0, 1, 2, 3, 4, 5, 6]
    return Comparisons(points[first], points[second], np.array([-1, -1, 0, -1, -1, 0, -1.0]))  # a cycle


def test_the_slack_program_is_solved_also_for_a_cycle(comparisons):
    model, margin = PreferenceRbf(comparisons, 0.1), 0.1
    differences = model.predict(comparisons.first) - model.predict(comparisons.second)

    def slack(differences):
        excess = np.where(comparisons.preferences, differences + margin, np.abs(differences) - margin)
        return np.sum(np.maximum(excess, 0) ** 2)

    # Any differences that add up to 0 round the cycle can be had.
    least = minimize(lambda free: slack(np.append(free, -free.sum())), np.zeros(6), tol=1e-12).fun
    assert slack(differences) == pytest.approx(least, rel=0.02)
    assert least > 0.01


def test_the_three_forms_of_the_preference_surrogate(comparisons):
    model, random = PreferenceRbf(comparisons, 0.1), np.random.default_rng(2)
    references, point = random.random((200, 2)), np.array([[0.3, 0.6]])

    def integrand(at):
        return expit(model.predict(at[None]) - model.predict(point))[0]

    centroid, anchor = references.mean(axis=0), references[0]
    expected = {
        "monte_carlo": np.mean([integrand(each) for each in references]),
        "midpoint": integrand(centroid),
        "taylor": integrand(anchor) + approx_fprime(anchor, integrand, 1e-7) @ (centroid - anchor),
    }
    assert {form: model.preferred_share(references, form)(point)[0] for form in expected} == pytest.approx(
        expected, abs=1e-5
    )
