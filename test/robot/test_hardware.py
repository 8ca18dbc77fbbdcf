"""What stands between a controller and a real vehicle, and both controllers on a car that slips."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dgbo_ros import Unavailable
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.run import open_run
from dgbo_ros.demos.laps.lap import Lap, actuator_of, starting_index
from dgbo_ros.robot.actuator import Actuator, DriveCommand
from dgbo_ros.robot.guard import Guard
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.kinematics import Bicycle, State
from dgbo_ros.robot.locator import Locator
from dgbo_ros.robot.orders import Orders
from support.formations import runners_of
from support.outside import outside
from support.slipping import slipping_formation, slipping_lap


def laps_of(*overrides):
    return open_run("small_laps", overrides).setup.check_agent("car_a").objective


@given(st.floats(), st.floats())
def test_commands_are_always_finite_and_within_limits(speed, steering):
    sent = Actuator(Bicycle(0.33, 0), 2.0, 0.4, 0.1).send(DriveCommand(speed, steering), 0.0)
    assert 0 <= sent.speed <= 2 and abs(sent.steering) <= 0.4
    assert math.isfinite(speed + steering) or not sent.speed


def test_the_foreseen_state_follows_the_commands_that_are_on_their_way():
    actuator = Actuator(Bicycle(0.5, 0), 5.0, 0.8, delay=0.3)
    actuator.send(DriveCommand(1.0, 0.0), -1.0)
    actuator.send(DriveCommand(2.0, math.pi / 4), -0.2)  # acts from 0.1 s: a circle of 0.5 m, for 0.4 m
    position, heading, speed = actuator.foresee(State(0j, 0.0, 1.0), 0.0, 0.3)
    assert (position, heading, speed) == pytest.approx(
        (0.1 + 0.5 * math.sin(0.8) + 0.5j * (1 - math.cos(0.8)), 0.8, 2)
    )


def test_a_late_pose_corrects_the_odometry_of_its_own_moment_across_pi():
    locator = Locator(Hardware(pose={}))
    for step in range(5):
        locator.hear_odometry(step / 10, State(step / 10 + 0j, 0.0, 1.0), step / 10)
    assert locator.problem(0.4) == "no pose has come in the frame map"
    for heading in (math.pi - 1e-9, 1e-9 - math.pi):
        locator.hear_pose(0.15, 5 + 5j, heading, 0.4)
        assert locator.at(0.4) == pytest.approx((4.75 + 5j, math.pi, 1.0))
    assert locator.problem(0.4) is None


@pytest.mark.parametrize(
    ("stamp", "reading", "age", "reason"),
    [
        (0.0, State(0j, 0, 1), 0, "stale"),  # simulated time has stopped
        (0.4, State(complex(math.nan), 0, 1), 0, "stale"),
        (0.4, State(0.4 + 0j, 0, 1), 0.35, "stale"),
        (0.4, State(1 + 0j, 0, 1), 0, "jumped by 1.00 m"),
        (0.4, State(0.4 + 0j, 2, 1), 0, "2.00 rad"),
        (-5, State(0j, 0, 1), 0, "clock jumped back"),
    ],
)
def test_unsound_odometry_disarms(stamp, reading, age, reason):
    faults = []
    guard = Guard(Hardware(), Orders(), faults.append)
    guard.locator.hear_odometry(0.0, State(0j, 0, 1), 0.0)
    assert guard.arm(0.0) is None
    guard.locator.hear_odometry(stamp, reading, 0.4, age)
    guard.check(0.4, driving=False)
    assert not guard.armed and reason in faults[0].reason and not faults[0].of_setting


@pytest.mark.parametrize(
    ("hardware", "heard_until", "cause"),
    [({}, -1, "no odometry has come"), ({}, 3, "odometry is stale"), ({"pose": {}}, 99, "no pose has come")],
)
def test_a_sensor_that_stays_silent_makes_the_robot_unavailable(hardware, heard_until, cause):
    guard = Guard(Hardware(**hardware), Orders(), pytest.fail)
    for now in range(16):
        if now <= heard_until:
            guard.locator.hear_odometry(now, State(0j, 0, 0), now)
        guard.check(now, driving=False)
        if now < 10:
            guard.require_sensors(now)
    with pytest.raises(Unavailable, match=cause):
        guard.require_sensors(15)
    guard.locator.hear_odometry(16, State(0j, 0, 0), 16)
    guard.locator.hear_pose(16, 0j, 0.0, 16)
    guard.require_sensors(16)


def test_a_localiser_may_be_silent_only_at_rest():
    locator = Locator(Hardware(pose={}))
    locator.hear_odometry(0.0, State(0j, 0, 0), 0.0)
    locator.hear_pose(0.0, 0j, 0.0, 0.0)
    locator.hear_odometry(9.0, State(0j, 0, 0), 9.0)
    assert locator.problem(9.0) is None
    locator.hear_odometry(11.0, State(1 + 0j, 0, 1), 11.0)
    assert "pose is stale" in locator.problem(11.0)


def test_amcl_may_be_silent_until_the_robot_has_gone_far_enough():
    locator = Locator(Hardware(pose={"type": "PoseWithCovarianceStamped"}))
    locator.hear_odometry(0.0, State(0j, 0, 0.1), 0.0)
    locator.hear_pose(0.0, 0j, 0.0, 0.0)
    stale = []
    for now in range(1, 7):
        locator.hear_odometry(now, State(now / 10 + 0j, 0, 0.1), now)
        stale.append(locator.problem(now + 0.1) is not None)
    assert stale == [False, False, False, True, True, True]


def test_odometry_from_another_clock_names_that_cause():
    locator = Locator(Hardware())
    locator.hear_odometry(5.0, State(0j, 0, 0), 0.0, age=1.7e9)
    assert "use_sim_time" in locator.problem(0.0)


def test_the_shipped_laps_suit_a_stock_f1tenth():
    setup = open_run("small_laps").setup
    assert setup.study.hardware.dead_man.button == 5
    for agent in setup.study.agents:
        assert setup.check_agent(agent).objective.settings.vehicle.max_steering_deg <= 15.1


def test_an_old_release_cannot_undo_a_new_stop_nor_an_old_stop_return():
    orders = Orders()
    orders.merge(["first"], ["first"])
    assert not orders.merge(["first"], []) and not orders.stopped
    assert orders.stop() and not orders.merge(["first"], ["first"]) and orders.stopped


def test_a_loop_may_begin_anywhere_on_it_but_not_off_it_or_backwards():
    laps = laps_of()

    def index(position, heading):
        return starting_index(laps.track, State(position, heading, 0.0), laps.settings, 1.0)

    assert laps.track.points[index(2.33 + 3.2j, math.pi)] == pytest.approx(2 + 3j, abs=0.03)
    assert "put its front wheels at x = 2.3" in index(2 + 3j, 0.0)
    assert "not at the start" in index(2 - 1.5j, 0.0)


def test_a_lap_on_a_slipping_car_needs_the_delay_compensated():
    lap, errors = slipping_lap(laps_of(), {})
    assert errors.max() < 0.1 and len(errors) * 0.05 == pytest.approx(17.4 / 2 + 1, abs=0.7)
    assert slipping_lap(laps_of("hardware.delay=0"), {})[0].numbers["cost"] > 1.5 * lap.numbers["cost"]


def test_the_first_chicane_of_monza():
    keys = f"agents.car_a.objective={{path: {outside('tracks/monza_centerline.csv')}, stretch: [60, 85]}}"
    laps = laps_of(keys)
    assert abs(laps.track.curvature).max() > 1.2 and laps.track.left.max() == pytest.approx(1.1)
    assert slipping_lap(laps, {})[1].max() < 0.2


def test_a_simulated_lap_that_cannot_take_the_bend_fails():
    with pytest.raises(InputError, match="the vehicle has 3°"):
        laps_of("agents.car_a.objective.vehicle.max_steering_deg=3")
    laps = laps_of()
    stiff = laps.settings.vehicle.model_copy(update={"max_steering_deg": 3})
    laps.settings = laps.settings.model_copy(update={"vehicle": stiff})
    assert "not finished in" in laps.run({}).failure
    assert "it left the track" in laps.run({"input_weight": 1e4, "road_weight": 1}).failure
    assert laps_of().run({"lateral_weight": 30}).cost < laps_of().run({"lateral_weight": 0.1}).cost


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("hardware.odometry=my odom", "is not a topic's name"),
        ("hardware.command.type=twist", "must be 'AckermannDriveStamped', 'Twist' or 'TwistStamped'"),
        ("agents.car_a.objective.stretch=[5, 500]", "is 17.4 m long"),
        ("agents.car_a.objective.path={topic: plan}", "only by a real vehicle"),
        ("parameters.following_gap={low: 1, high: 2}", "the lane MPC has no such parameter"),
    ],
)
def test_bad_input(override, message):
    with pytest.raises(InputError, match=message):
        laps_of(override)


def test_slipping_cars_keep_their_distance_when_the_one_in_front_brakes(tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n0,0\n14,0\n")
    small = open_run("small_formation").setup.document.data
    study, runners = runners_of(
        *(f"{key}={small[key]}" for key in ("algorithm", "geometry", "limits", "hardware", "real_time")),
        "algorithm.experiment_steps=0",
        "offsets.at={car_2: [-1.1, 0]}",
        f"reference={{waypoints: {tmp_path / 'line.csv'}, speed: 1.5}}",
        "simulator.links={delay: 0.03, jitter: 0.02, loss: 0.1}",
    )
    errors = slipping_formation(study, runners, {"car_1": range(25, 35)})
    speeds = np.array([[row.speed for row in rows] for rows in errors.rows.values()])
    assert speeds[:, 21].min() > 1.3 and speeds[:, 33].max() < 0.02
    assert errors.closest.min() > 0.6 and errors.positions[0, -1].real > 13


@pytest.mark.parametrize(("aside", "askew"), [(0.15, -0.1), (-0.2, 0.15), (0.3, -0.2)])
def test_a_slow_car_that_starts_pointing_away_from_its_path_drives_off(aside, askew, tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n0,0\n0,20\n")
    laps = laps_of(f"agents.car_a.objective={{path: {tmp_path / 'line.csv'}, width: 2, stretch: [0, 2]}}")
    controller = laps.settings.controller.model_copy(update={"speed_kmh": 1.5, "lateral_weight": 25})
    lap, actuator = Lap(laps.settings, controller, laps.track, 0, 3), actuator_of(laps.settings, 0.0)
    state, time, period = State(complex(aside, -0.3), math.pi / 2 + askew, 0.0), 0.0, laps.settings.period
    while not lap.finished:
        drive = actuator.send(lap.step(state, state), time)
        state, time = actuator.foresee(state._replace(speed=drive.speed), time, time + period), time + period
    assert abs(state.position.real) < 0.05
