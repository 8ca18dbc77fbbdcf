"""The learned models, and every derivative against finite differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dgbo_ros.formation.dynamics.gaussian_process import DynamicsProcesses, negative_log_likelihood
from dgbo_ros.formation.dynamics.models import BodyModel, ModelData, WorldModel
from dgbo_ros.robot.kinematics import Bicycle, Samples, State, fit_bicycle

NOMINAL, TRUE = Bicycle(0.591, 0.386), Bicycle(0.68, 0.33)


def differences(function, point, step=1e-5):
    units = step * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([(function(point + unit) - function(point - unit)) / (2 * step) for unit in units])


def driven(bicycle, seed, count=100, noise=0.0):
    random = np.random.default_rng(seed)
    heading, speed, steering = random.uniform([-np.pi, 0.2, -0.7], [np.pi, 2, 0.7], (count, 3)).T
    motion = bicycle.motion(0.2 * speed, steering) + noise * random.standard_normal((3, count))
    return Samples(heading, speed, speed, steering, *motion)


def test_the_bicycle_follows_equation_12():
    slip = np.arctan(TRUE.rear / TRUE.wheelbase * np.tan(0.7))

    def rate(time, pose):
        return (1.6 + 2 * time) * np.array(
            [np.cos(pose[2] + slip), np.sin(pose[2] + slip), np.sin(slip) / TRUE.rear]
        )

    expected = solve_ivp(rate, (0, 0.2), [0, 0, 0], rtol=1e-12, atol=1e-12).y[:, -1]
    assert TRUE.motion(0.2 * 1.8, 0.7) == pytest.approx(expected, abs=1e-9)


def test_a_bicycle_is_recovered_from_noisy_driving():
    assert fit_bicycle(driven(TRUE, 0, 2000, 0.005), 0.2) == pytest.approx(TRUE, abs=0.005)


def test_the_processes_agree_with_the_textbook_formulas():
    random = np.random.default_rng(0)
    inputs, targets, points = random.random((30, 2)), random.random((2, 30)), random.random((4, 2))
    precision, fitted = random.uniform(0.5, 2, 30), np.array([[1.2, 0.3, 0.4, 0.7], [0.6, 0.1, 0.5, 0.3]])
    processes, entropy = DynamicsProcesses(inputs, targets, precision, fitted, 0.01), 0
    for row, (signal, noise, *lengths) in enumerate(fitted):
        both = np.vstack([inputs, points]) / lengths
        kernel = signal**2 * np.exp(-0.5 * ((both[:, None] - both) ** 2).sum(axis=2))
        gain = np.linalg.solve(kernel[:30, :30] + np.diag(noise**2 / precision), kernel[:30, 30:]).T
        assert processes.mean(points)[0][row] == pytest.approx(gain @ targets[row], rel=1e-5)
        entropy += np.linalg.slogdet(
            kernel[30:, 30:] - gain @ kernel[:30, 30:] + 0.01 * noise**2 * np.eye(4)
        )[1]
    assert processes.log_determinant(points)[0] == pytest.approx(entropy, rel=1e-5)


def test_the_likelihoods_gradient():
    random = np.random.default_rng(1)
    inputs, logs = random.random((2, 25)), np.log([0.8, 0.1, 0.5, 1.5])
    data = (
        (inputs[:, :, None] - inputs[:, None]).reshape(2, -1) ** 2,
        random.random(25),
        random.uniform(0.5, 2, 25),
    )
    expected = differences(lambda at: negative_log_likelihood(at, *data)[0], logs)
    assert negative_log_likelihood(logs, *data)[1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("kind", [BodyModel, WorldModel])
def test_the_derivatives_of_positions_and_entropy(kind):
    model, state = kind(ModelData(0.2, NOMINAL, driven(TRUE, 2, noise=0.01))), State(1 - 2j, 3.0, 0.9)
    controls = np.random.default_rng(3).uniform(-0.7, 0.7, (2, 5))
    _, jacobian, gradient = np.split(model.rollout(state, controls, True).linearisation, [10, 110])
    by_positions = differences(lambda at: model.rollout(state, at, False).positions.view(float), controls)
    by_entropy = differences(lambda at: model.rollout(state, at, True).entropy, controls, 1e-4)
    assert jacobian == pytest.approx(by_positions.ravel(), abs=1e-6)
    assert gradient == pytest.approx(by_entropy, rel=1e-3, abs=1e-3)
    assert abs(gradient).max() > 0.1


@pytest.mark.parametrize(("kind", "remaining"), [(BodyModel, 0.1), (WorldModel, 0.6)])
def test_a_window_of_new_samples_replaces_the_old_vehicle(kind, remaining):
    model, new = kind(ModelData(0.2, NOMINAL, driven(NOMINAL, 4))), driven(TRUE, 5, noise=0.002)

    def error():
        misses = []
        for heading, speed, _, steering, forward, left, turn in np.array(driven(TRUE, 6, 30)).T:
            after = model.following(State(0j, heading, speed), np.array([0, steering]))
            misses += [
                after.position - np.exp(1j * heading) * complex(forward, left),
                after.heading - heading - turn,
            ]
        return np.linalg.norm(misses)

    before = error()
    for sample in np.array(new).T:
        model.learn(Samples(*sample[:, None]), 100)
    assert np.array_equal(model.samples, new)
    assert error() < remaining * before


def test_a_heading_that_crosses_pi_is_a_small_turn():
    sample = Samples.between(State(0j, 3.1, 1.0), State(-0.2 + 0j, -3.1, 1.0), 0.1)
    assert sample.turn == pytest.approx(2 * np.pi - 6.2)
    assert sample.forward == pytest.approx(0.2, abs=1e-3)
