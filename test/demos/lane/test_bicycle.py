import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dgbo_ros.demos.lane.bicycle import Command, Pose, bicycle_step, command_of, linearised_step, twist_of
from dgbo_ros.demos.lane.prediction import Prediction
from dgbo_ros.robot.conversions import heading_of, quaternion_of

WHEELBASE, PERIOD = 4.5, 0.085
poses = st.builds(Pose, st.floats(-50, 50), st.floats(-5, 5), st.floats(-4, 4))
commands = st.builds(Command, st.floats(0.1, 25), st.floats(-0.78, 0.78))


def step(pose, command):
    return bicycle_step(WHEELBASE, PERIOD)(pose, command).full().ravel()


def finite_differences(function, point, nudge=1e-6):
    point = np.array(point)
    columns = [function(point + change) - function(point - change) for change in nudge * np.eye(point.size)]
    return np.stack(columns, axis=-1) / (2 * nudge)


def test_steady_steering_takes_the_front_wheel_round_its_circle():
    speed, steering_angle = 10.0, 0.3
    pose = np.zeros(3)
    for _ in range(50):
        pose = step(pose, [speed, steering_angle])
    radius = WHEELBASE / math.sin(steering_angle)
    turned = speed * 50 * PERIOD / radius
    x = radius * (math.sin(turned + steering_angle) - math.sin(steering_angle))
    y = radius * (math.cos(steering_angle) - math.cos(turned + steering_angle))
    assert pose == pytest.approx([x, y, turned], abs=1e-6)


@given(poses, commands)
def test_the_jacobians_match_finite_differences(pose, command):
    _, by_pose, by_command = linearised_step(WHEELBASE, PERIOD)(pose, command)
    assert by_pose.full() == pytest.approx(finite_differences(lambda p: step(p, command), pose), abs=1e-6)
    assert by_command.full() == pytest.approx(finite_differences(lambda c: step(pose, c), command), abs=1e-6)


@pytest.mark.parametrize(("horizon", "moves"), [(1, 1), (8, 1), (8, 3), (8, 8)])
def test_the_condensed_prediction_matches_stepping_the_model(horizon, moves):
    start = Pose(3.0, 1.0, 0.4)
    plan = np.random.default_rng(0).uniform([5, -0.5], [20, 0.5], (moves, 2))

    def trajectory(inputs):
        visited = [start]
        for k in range(horizon):
            visited.append(step(visited[-1], inputs.reshape(-1, 2)[min(k, moves - 1)]))
        return np.transpose(visited[1:])

    predicted, jacobian = Prediction(WHEELBASE, PERIOD, horizon, moves).along(start, plan)
    assert predicted == pytest.approx(trajectory(plan))
    assert jacobian == pytest.approx(finite_differences(trajectory, plan.ravel()), abs=1e-6)


@given(st.floats(-20, 20))
def test_a_heading_survives_its_quaternion(heading):
    error = math.remainder(heading_of(quaternion_of(heading)) - heading, math.tau)
    assert error == pytest.approx(0, abs=1e-12)


@given(commands, st.sampled_from([1, -1]))
def test_a_command_survives_its_twist(command, direction):
    command = command._replace(speed=direction * command.speed)
    assert command_of(twist_of(command, WHEELBASE), WHEELBASE) == pytest.approx(command)


def test_a_twist_holds_the_rear_axles_speed_and_the_yaw_rate():
    assert twist_of(Command(9.0, math.pi / 6), WHEELBASE) == pytest.approx((9 * math.sqrt(3) / 2, 1.0))
