import math

import numpy as np
import pytest
from scipy.optimize import minimize

from dgbo_ros.demos.lane.bicycle import Command, Pose, bicycle_step
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping
from dgbo_ros.demos.lane.mpc import Mpc
from dgbo_ros.demos.lane.mpc_problem import MpcGoal, largest_change

WORLD = LaneKeeping.model_validate({})
CRUISE = Command(50 / 3.6, 0.0)
CHANGE = largest_change(WORLD.vehicle, WORLD.period)
LANE_1 = MpcGoal(lateral=0.0, speed=CRUISE.speed, edges=WORLD.road.edges)


def mpc(initial=CRUISE, **params):
    return Mpc(WORLD.vehicle, WORLD.tuned(params), WORLD.period, initial)


def moved(pose, command):
    return Pose(*bicycle_step(WORLD.vehicle.length, WORLD.period)(pose, command).full().ravel())


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_near_its_plan_the_step_minimises_the_nonlinear_cost(solver):
    start, previous = Pose(0.0, 0.03, 0.004), Command(CRUISE.speed - 0.1, 0.002)

    def cost(inputs):
        pose, last, total = start, previous, 0.0
        for k in range(6):
            speed, steering = command = inputs.reshape(3, 2)[min(k, 2)]
            pose = moved(pose, command)
            total += 10 * pose.y**2 + pose.heading**2 + (speed - CRUISE.speed) ** 2 + steering**2
            total += 10 * (speed - last[0]) ** 2 + 100 * (steering - last[1]) ** 2
            last = command
        return total

    best = minimize(cost, np.tile(previous, 3), tol=1e-9).x[:2]
    tuning = {"horizon": 6, "control_fraction": 0.5, "log_speed_weight": 1, "log_steering_weight": 2}
    assert mpc(previous, solver=solver, **tuning).step(start, LANE_1) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("initial", [CRUISE, Command(0.0, 0.0), Command(30.0, 0.9)])
def test_commands_stay_within_reach_and_come_within_limits(initial):
    controller, pose, commands = mpc(initial, control_fraction=0.5), Pose(0.0, 0.0, 0.0), [initial]
    for _ in range(60):
        commands.append(controller.step(pose, MpcGoal(3.0, 40.0, WORLD.road.edges, keep_side=1)))
        pose = moved(pose, commands[-1])
    assert controller.failures == 0
    assert np.all(np.abs(np.diff(commands, axis=0)) <= np.array(CHANGE) + 1e-12)
    speed, steering_angle = np.transpose(commands[20:])
    assert np.all((speed >= 1 / 3.6) & (speed <= 25) & (np.abs(steering_angle) <= math.pi / 4))


def test_a_heading_that_crosses_pi_causes_no_jump():
    wrapped, continuous = mpc(Command(10.0, 0.7)), mpc(Command(10.0, 0.7))
    pose, crossed = Pose(0.0, 0.0, 3.1), False
    for _ in range(20):
        command = continuous.step(pose, LANE_1)
        measured = pose._replace(heading=math.remainder(pose.heading, math.tau))
        assert wrapped.step(measured, LANE_1) == pytest.approx(command, abs=1e-6)
        crossed |= measured != pose
        pose = moved(pose, command)
    assert crossed


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_a_solver_that_overruns_brakes_along_the_road_and_is_counted(solver):
    controller, pose = mpc(solver=solver, max_iterations=1), Pose(0.0, 0.0, 0.2)
    goal = MpcGoal(3.0, CRUISE.speed, WORLD.road.edges, keep_side=1)
    for _ in range(50):
        command = controller.step(pose, goal)
        pose = moved(pose, command)
    assert controller.failures == 50
    assert command.speed == 0
    assert abs(pose.y) < 0.3


def test_a_pose_that_is_not_finite_costs_one_safe_step():
    controller = mpc()
    assert controller.step(Pose(0.0, math.nan, math.nan), LANE_1) == (CRUISE.speed - CHANGE.speed, 0.0)
    assert controller.step(Pose(0.0, 0.0, 0.0), LANE_1).speed > CRUISE.speed - CHANGE.speed
    assert controller.failures == 1
