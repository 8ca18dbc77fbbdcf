"""Whole experiments: the paper's, and harder ones."""

import math

import numpy as np
import pytest

from dgbo_ros.demos.lane.collision import collides
from dgbo_ros.demos.lane.drive import drive_cost
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping, TrafficSimulation
from dgbo_ros.demos.lane.settings import CostWeights
from dgbo_ros.robot.conversions import Twist

PAPER_OPTIMUM = {"control_fraction": 0.1, "horizon": 20, "log_speed_weight": -4.25, "log_steering_weight": -5}
PAPER_COSTS = {1: -2.249, 2: -2.384, 3: -2.162, 4: -2.292}


def drive(params=PAPER_OPTIMUM, **keys):
    return LaneKeeping.model_validate(keys).drive(params)


def obstacle(lane, ahead, speed_kmh):
    return {"lane": lane, "ahead": ahead, "speed_kmh": speed_kmh}


def assert_safe(result):
    assert not result.collision
    assert -0.7 <= result.pose[:, 1].min() <= result.pose[:, 1].max() <= 3.7


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("scenario", PAPER_COSTS)
def test_the_papers_optimum_costs_what_the_paper_says(scenario, solver):
    result = drive(scenario=scenario, controller={"solver": solver})
    assert result.cost == pytest.approx(PAPER_COSTS[scenario], abs=0.05)
    assert_safe(result)


@pytest.mark.parametrize("seed", range(40))
def test_with_both_lanes_blocked_the_car_follows_however_it_is_tuned(seed):
    random = np.random.default_rng(seed)
    speed_kmh = 0 if seed % 8 == 0 else random.uniform(0, 40)
    ahead = 8.5 + ((50 - speed_kmh) / 3.6) ** 2 / 8 + random.uniform(0, 20)
    abreast = [obstacle(1, ahead, speed_kmh), obstacle(2, ahead + random.uniform(-2, 8), speed_kmh)]
    params = {
        "control_fraction": random.uniform(0.1, 1),
        "horizon": random.integers(10, 31),
        "log_speed_weight": random.uniform(-5, 3),
        "log_steering_weight": random.uniform(-5, 3),
    }
    result = drive(params if seed % 2 else PAPER_OPTIMUM, obstacles=abreast, duration=20)
    assert_safe(result)
    assert result.solver_failures == 0
    assert result.speed[-1] * 3.6 == pytest.approx(speed_kmh, abs=1)
    assert 4.5 < result.obstacles[-1, :, 0].max() - result.pose[-1, 0] < 16


def test_a_blocked_car_overtakes_once_the_other_lane_clears():
    result = drive(obstacles=[obstacle(1, 30, 20), obstacle(2, 28, 25)])
    assert_safe(result)
    assert result.speed.min() * 3.6 < 26
    assert result.pose[-1, 0] > result.obstacles[-1, :, 0].max()


def test_the_car_lets_a_faster_one_pass_before_it_pulls_out():
    result = drive(obstacles=[obstacle(1, 12, 40), obstacle(2, -30, 70)])
    assert_safe(result)
    assert result.pose[-1, 0] > result.obstacles[-1, 0, 0]


def test_the_car_moves_aside_for_a_faster_one_in_its_lane():
    result = drive(obstacles=[obstacle(1, -40, 70)])
    assert_safe(result)
    assert result.pose[-1, 0] < result.obstacles[-1, 0, 0]


def test_an_empty_road_costs_the_least_possible():
    assert drive(obstacles=[]).cost == pytest.approx(-2.5)


def test_a_crash_costs_the_most_possible():
    result = drive(obstacles=[obstacle(1, 8, 0), obstacle(2, 8, 0)], duration=3)
    assert result.collision
    assert result.cost == 2.5


@pytest.mark.parametrize("start", [{"lateral": 3.7}, {"lateral": -2, "heading_deg": -10}, {"speed_kmh": 0}])
def test_a_start_outside_the_limits_is_steered_back(start):
    result = drive(start=start, obstacles=[], duration=10)
    assert result.solver_failures == 0
    assert min(abs(result.pose[-1, 1] - centre) for centre in (0, 3)) < 0.01
    assert result.speed[-1] == pytest.approx(50 / 3.6, abs=0.01)


def test_the_trace_covers_the_papers_number_of_steps():
    result = drive(scenario=2)
    assert result.time.shape == result.speed.shape == result.steering_angle.shape == (355,)
    assert result.pose.shape == (355, 3)
    end = result.time[-1]
    assert result.obstacles[-1] == pytest.approx(
        np.array([[15 + end * 30 / 3.6, 0], [17 + end * 48 / 3.6, 3]])
    )


def test_a_tuned_speed_is_still_judged_against_the_experiments_own():
    assert drive({"speed_kmh": 40}, obstacles=[]).cost > -2.1


def test_the_cost_is_equation_20():
    weights = CostWeights(speed=0.8, steering=0.2, collision=1000)
    cost = drive_cost(np.array([9.0, 13.0]), np.array([0.05, -0.15]), False, 10.0, weights)
    assert cost == pytest.approx(5 * (1 - math.exp(-0.8 * 0.2 - 0.2 * 1.0)) - 2.5)


@pytest.mark.parametrize("twist", [Twist(0.0, 0.0), Twist(math.nan, 1.0)])
def test_the_simulated_car_brakes_no_harder_than_it_can(twist):
    simulation = TrafficSimulation(LaneKeeping.model_validate({}))
    simulation.advance(twist)
    assert simulation.observe().twist == pytest.approx((50 / 3.6 - 4 * 0.085, 0))


@pytest.mark.parametrize(
    ("pose", "expected"),
    [
        ((-4.6, 0, 0), False),
        ((-4.4, 0, 0), True),
        ((0, 1.9, 0), False),
        ((0, 1.7, 0), True),
        ((0, 1.9, 0.2), True),  # the tail swings in
        ((-3.9, 3.0, math.pi / 4), False),  # only the car's own axes separate the two
    ],
)
def test_a_collision_is_an_overlap_of_the_turned_bodies(pose, expected):
    assert collides(np.array([pose]), np.zeros((1, 1, 2)), 4.5, 1.8) == expected
