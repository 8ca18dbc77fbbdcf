"""Closed loops among obstacles, with differential drives and plants that slip."""

import numpy as np
import pytest

from dgbo_ros.formation.control.command_scheduler import CommandScheduler
from dgbo_ros.formation.simulation.plants import plant_of
from dgbo_ros.robot.conversions import Twist
from support.formations import door, drive, runners_along, slot_errors, study_along, wall

SLIPPING = {"plant": "slipping", "delay": 0.1, "vehicles": {"b": {"mass": 2}}}
KINEMATICS = ["bicycle", "differential"]


def test_a_slipping_plant_obeys_late_and_falls_short_by_its_mass(tmp_path):
    simulator = {"plant": "slipping", "delay": 0.2, "steering_gain": 0.8, "vehicles": {"b": {"mass": 3}}}
    study = study_along(tmp_path, [(0, 0), (9, 0)], kinematics="differential", simulator=simulator)
    for name, slip in (("a", 0.06), ("b", 0.18)):
        plant, states = plant_of(study, name), []
        for _ in range(30):
            plant.advance(Twist(1.0, 0.5))
            states.append(plant.state)
        speed = 1 / (1 + slip)
        assert states[0].speed == 0 < states[1].speed
        assert abs(states[-1].position - states[-2].position) == pytest.approx(0.2 * speed, rel=1e-3)
        assert states[-1].heading - states[-2].heading == pytest.approx(
            0.08 / (1 + slip * speed**2), rel=1e-3
        )
        assert plant.measurement().speed == pytest.approx(1, abs=0.07)


def test_a_real_differential_drive_turns_on_the_spot_and_a_stop_ends_that(tmp_path):
    study, runners = runners_along(tmp_path, [(0, 0), (3, 0)], vehicles=1, kinematics="differential")
    runner, scheduler = runners["car_1"], CommandScheduler(study)
    runner.begin(0, plant_of(study, "car_1").measurement(), 0.0)
    while runner.ready(0.0):
        runner.advance(0.0)
    scheduler.take(runner.output._replace(command=Twist(0.0, 0.8), steering=0.8))
    sent = scheduler.actuator.send(scheduler.drive_at(0.0, 0.05), 0.0)
    assert sent.twist(study.kinematics.wheelbase) == (0, 0.8)
    assert scheduler.actuator.foresee(study.start("car_1"), 0.0, 0.5) == pytest.approx((0, 0.4, 0), abs=1e-6)
    scheduler.forget()
    assert scheduler.drive_at(0.05, 0.05) == scheduler.actuator.stop == (0, 0)


def test_a_differential_drive_takes_a_right_angle_on_the_spot(tmp_path):
    errors = drive(*runners_along(tmp_path, [(0, 0), (3, 0), (3, 3)], vehicles=1, kinematics="differential"))
    (rows,) = errors.rows.values()
    turning = [row for row in rows if 0.3 < row.heading < np.pi / 2 - 0.3]
    assert len(turning) > 3 and max(row.speed for row in turning) < 0.15
    assert errors.figures()["route_error_m"] < 0.08 and abs(errors.positions[0, -1] - 3 - 3j) < 0.25
    assert (rows[-1].speed_command, rows[-1].steering) == (0, 0)


@pytest.mark.parametrize("kinematics", KINEMATICS)
def test_slipping_vehicles_pass_a_door(tmp_path, kinematics):
    keys = {"kinematics": kinematics, "obstacles": door(5, 1.1), "simulator": SLIPPING}
    errors = drive(*runners_along(tmp_path, [(0, 0), (10, 0)], **keys))
    assert errors.clearance.min() > 0.35 and errors.closest.min() > 0.6
    assert errors.positions[:, -1].real.min() > 7 and slot_errors(errors).max() < 0.2


@pytest.mark.parametrize("kinematics", KINEMATICS)
def test_nothing_is_touched_whatever_the_planner_does(tmp_path, kinematics):
    """Every planner is replaced by one that drives flat out and steers at random."""
    obstacles = [
        wall(-3, 2.2, 3, 12),
        wall(-3, -3, -2.2, 12),
        wall(8, -3, 3),
        wall(-3, -3, 3),
        {"circle": [3, 1, 0.3]},
    ]
    keys = {"kinematics": kinematics, "obstacles": obstacles, "simulator": SLIPPING}
    study, runners = runners_along(tmp_path, [(0, 0), (7, 0)], "algorithm.iterations=2", **keys)
    random = np.random.default_rng(0)
    for runner in runners.values():
        planner = runner.controller.planner

        def reckless(*_, planner=planner):
            planner._adopt(
                np.array([[2.0], [random.uniform(-1, 1) * study.settings.max_steering]]) * np.ones(5)
            )

        planner.improve = reckless
    errors = drive(study, runners)
    assert abs(np.diff(errors.positions)).sum() > 5
    assert 0.3 < errors.clearance.min() < 0.5 and errors.closest.min() > 0.6


def test_vehicles_that_are_no_neighbours_keep_their_distance(tmp_path):
    """a and c hear only b in the graph. c is made to drive into the lane of a."""
    offsets = {"at": {"a": [0, 1.5], "c": [0, 2.4]}}
    study, runners = runners_along(tmp_path, [(0, 0), (8, 0)], offsets=offsets)
    planner = runners["c"].controller.planner
    improve = planner.improve
    planner.improve = lambda term, others: improve(term._replace(target=term.target.real + 1.5j), others)
    errors = drive(study, runners)
    assert not study.graph.has_edge("a", "c")
    assert 0.6 < abs(errors.positions[0] - errors.positions[2]).min() < 0.85


def test_vehicles_that_are_far_apart_exchange_plans_only_once_a_second(tmp_path):
    study, runners = runners_along(tmp_path, [(0, 0), (3, 0)], offsets={"spacing": [0, 8]})
    ticks, hear = [], runners["a"].hear
    runners["a"].hear = lambda plan: (plan.envelope.sender == "c" and ticks.append(plan.tick)) or hear(plan)
    drive(study, runners)
    assert ticks == list(range(0, study.schedule.steps, 5))


def test_a_vehicle_that_is_stuck_ends_the_run_for_all(tmp_path):
    study, runners = runners_along(tmp_path, [(0, 0), (20, 0)], vehicles=4, kinematics="differential")
    planner = runners["car_4"].controller.planner
    planner.improve = lambda *_: planner.brake()
    errors = drive(study, runners)
    assert errors.positions.real.max() < 8 and errors.closest.min() > 0.6
    assert {(rows[-1].speed, rows[-1].phase) for rows in errors.rows.values()} == {(0, "coordination")}


def test_a_load_is_learned_on_the_way_and_widens_the_margins_until_then(tmp_path):
    def driven(*overrides):
        simulator = {"plant": "slipping", "delay": 0.1, "load": {"time": 8, "mass": 3}}
        study, runners = runners_along(
            tmp_path, [(0, 0), (22, 0)], *overrides, vehicles=1, simulator=simulator
        )
        estimator, doubts = runners["car_1"].controller._estimator, []
        uncertainty = estimator.uncertainty
        estimator.uncertainty = lambda speed: doubts.append(uncertainty(speed)) or doubts[-1]
        return (
            slot_errors(drive(study, runners))[0, 85:105].mean(),
            np.mean(doubts[44:50]),
            np.mean(doubts[85:105]),
        )

    (learned, at_first, later), (unlearned, _, _) = driven(), driven("algorithm.keep_learning=false")
    assert learned < 0.03 and learned < unlearned / 3
    assert later < 0.7 * at_first


@pytest.mark.parametrize(("lost", "duration"), [("b", 14), ("a", 3600)])
def test_a_column_goes_round_a_silent_robot_which_may_rejoin(tmp_path, lost, duration):
    links = {"delay": 0.02, "loss": 0.1, "outage": {"start": 3, "duration": duration, "vehicle": lost}}
    study, runners = runners_along(
        tmp_path,
        [(0, 0), (13, 0)],
        "reference.speed=0.8",
        kinematics="differential",
        offsets={"frame": "path", "at": {"a": [-1.2, 0], "c": [-2.4, 0]}},
        real_time=True,
        patience=3,
        simulator={**SLIPPING, "links": links},
    )
    errors = drive(study, runners)
    x = dict(zip("abc", errors.positions.real, strict=True))
    assert (x["c"] - x[lost]).max() > 1 and errors.closest.min() > 0.6
    assert np.ptp(x["c"][22:30]) < 0.01  # it waits for as long as its patience lasts
    arrived = [
        name for name, goal in zip("abc", (11.8, 13, 10.6), strict=True) if abs(x[name][-1] - goal) < 0.3
    ]
    assert (arrived, runners["c"].controller.timekeeper.missing) == (
        (["a", "b", "c"], []) if lost == "b" else (["b", "c"], ["a"])
    )


def test_when_all_links_fail_nobody_is_left_behind(tmp_path):
    links = {"outage": {"start": 2, "duration": 6}}
    study, runners = runners_along(
        tmp_path, [(0, 0), (5, 0)], real_time=True, patience=2, simulator={"links": links}
    )
    errors = drive(study, runners)
    assert np.ptp(errors.positions.real[:, 22:39], axis=1).max() < 0.01
    assert errors.positions[:, -1].real.min() > 4 and not any(
        each.controller.timekeeper.missing for each in runners.values()
    )
