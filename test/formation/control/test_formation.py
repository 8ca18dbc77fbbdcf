"""GP-DMPC in closed loop."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from dgbo_ros.formation.control.splitting import ProximalTerm
from dgbo_ros.formation.dynamics.model_file import as_data, as_text, from_data
from dgbo_ros.formation.dynamics.models import ModelData
from dgbo_ros.formation.simulation.plants import plant_of
from dgbo_ros.robot.conversions import Twist
from dgbo_ros.robot.kinematics import Bicycle, Samples, State
from support.formations import drive, runners_of

STRAIGHT = "x,y\n0,0\n10,0\n20,0\n"


def planner_at(state, *overrides):
    controller = runners_of(*overrides)[1]["car_1"].controller
    controller.planner.begin(state, 1, 0.0)
    controller.planner.confine(np.zeros(5, complex), False)
    return controller.planner, controller.model


def test_convexified_steps_reach_the_nonlinear_optimum():
    state, target = State(0j, 0.0, 1.0), 0.22 * np.arange(1, 6) * np.exp(0.9j)
    planner, model = planner_at(state, "algorithm.smoothness_weight=0")
    for _ in range(40):
        planner.improve(ProximalTerm(50.0, target), np.full((1, 5), 5 + 5j))

    def cost(flat):
        return (
            25 * np.sum(abs(model.rollout(state, flat.reshape(2, 5), False).positions - target) ** 2)
            + 0.01 * flat @ flat
        )

    best = minimize(cost, np.zeros(10), bounds=[(-2, 2)] * 5 + [(-np.pi / 4, np.pi / 4)] * 5)
    assert best.x[5] == pytest.approx(np.pi / 4)  # so OSQP was needed
    assert cost(planner.controls.ravel()) == pytest.approx(best.fun, rel=1e-3)


def test_a_step_that_the_model_does_not_bear_out_is_rejected_and_halves_the_region():
    planner, model = planner_at(State(0j, 0.0, 1.0))
    before, honest = planner.controls, model.rollout
    model.rollout = lambda *arguments: honest(*arguments)._replace(positions=np.full(5, -3 + 0j))
    planner.improve(ProximalTerm(50.0, 0.3 * np.arange(1, 6) + 0j), np.full((1, 5), 5 + 5j))
    assert (planner.controls is before, planner.radius) == (True, 0.25)


@pytest.mark.parametrize(("start", "other", "limit"), [(8.4, -5, 9.9), (0, 2.2, 1.5)])
def test_a_wall_or_a_vehicle_stops_a_plan_that_is_pulled_through_it(start, other, limit):
    planner, _ = planner_at(State(start + 0j, 0.0, 1.5))
    for _ in range(30):
        planner.improve(ProximalTerm(20.0, start + 0.5 * np.arange(1, 6) + 0j), np.full((1, 5), other + 0j))
    positions = planner.rollout.positions
    assert positions.real.max() <= 9.91 and abs(positions - other).min() >= 0.69
    assert positions.real.max() > limit - 0.1


def test_vehicles_learn_in_formation_then_track_and_come_to_rest():
    study, runners = runners_of(
        "vehicles=3", "algorithm.experiment_steps=100", "reference.laps=0.25", "seed=1"
    )

    def model_error(name):
        drive = np.array([1.2, 1.2]), np.array([-0.7, 0.7])
        true = plant_of(study, name).kinematics.motion(0.2 * drive[0], drive[1])
        return abs(runners[name].controller.model.motion(*drive) - true).max()

    before, errors = max(map(model_error, runners)), drive(study, runners)
    assert max(map(model_error, runners)) < before / 3
    figures = errors.figures()
    assert (
        figures["lead_error_m"] < 0.05
        and figures["formation_error_m"] < 0.1
        and figures["min_distance_m"] > 0.6
    )
    for rows in errors.rows.values():
        speeds, steering = np.array([(row.speed, row.steering) for row in rows]).T
        assert (speeds[0], speeds[-1], rows[-1].speed_command) == (0, 0, 0)
        # The plant clips what it is given, so the limits are checked on the commands.
        commands = np.array([row.speed_command for row in rows])
        assert commands.min() >= 0 and commands.max() <= 2 and abs(steering).max() <= np.pi / 4 + 1e-9
        assert steering[:100].std() > 2 * steering[110:].std()


def test_a_saved_model_of_gentle_driving_is_not_overfitted_to_a_vehicle_that_differs(tmp_path):
    random, bicycle = np.random.default_rng(0), Bicycle(0.65, 0.0)
    speed, steering = random.uniform(0.8, 1.0, 100), random.normal(0, 0.05, 100)
    samples = Samples(0 * speed, speed, speed, steering, *bicycle.motion(0.2 * speed, steering))
    model = ModelData(0.2, bicycle, samples, {"body": [[0.05, 0.001, 0.5, 0.1]] * 3})
    (tmp_path / "model.json").write_text(as_text(model))
    keys = ["vehicles=1", "algorithm.experiment_steps=100", "reference.laps=0.25", f"model={tmp_path}"]
    study, runners = runners_of(*keys, "seed=4")
    assert drive(study, runners).figures()["lead_error_m"] < 0.1
    saved = as_data(runners["car_1"].controller.model.model_data)
    assert from_data(saved, tmp_path).min_length_share == 0.5


def test_the_papers_variant_explores_from_rest_and_then_tracks_from_the_start():
    study, runners = runners_of(
        "algorithm={name: gp-dmpc, variant: paper, experiment_steps: 15}", "reference.laps=0.15"
    )
    errors = drive(study, runners)
    assert abs(errors.positions[:, 14] - errors.positions[:, 0]).max() > 0.3
    assert list(errors.positions[:, 15]) == list(errors.positions[:, 0])
    assert errors.figures()["lead_error_m"] < 0.15


def test_one_vehicle_alone_follows_an_open_path_to_its_end(tmp_path):
    (tmp_path / "path.csv").write_text("x_cm;y_cm\n0;0\n300;50\n600;0\n")
    errors = drive(*runners_of("vehicles=1", f"reference={tmp_path / 'path.csv'}"))
    assert errors.figures()["min_distance_m"] is None
    assert abs(errors.positions[0, -1] - 6) < 0.3


@pytest.mark.parametrize("lost", ["car_1", "car_3"])
def test_a_column_brakes_for_a_silent_vehicle_keeps_its_distance_and_goes_on(tmp_path, lost):
    (tmp_path / "path.csv").write_text(STRAIGHT)
    errors = drive(
        *runners_of(
            "vehicles=3",
            "real_time=true",
            "algorithm.experiment_steps=0",
            "offsets={frame: path, at: {car_1: [1, 0], car_3: [-1, 0]}}",
            f"reference={{waypoints: {tmp_path / 'path.csv'}, speed: 1.5}}",
            "simulator.links={delay: 0.03, jitter: 0.02, loss: 0.1}",
            f"simulator.links.outage={{start: 5, duration: 3, vehicle: {lost}}}",
        )
    )
    speeds = np.array([[row.speed for row in rows] for rows in errors.rows.values()])
    assert speeds[:, 23].min() > 1 and speeds[:, 38].max() == 0  # at 4.8 s, and at 7.8 s
    assert errors.closest.min() > 0.6
    assert abs(errors.positions[1, -1] - 20) < 0.5


def test_slow_links_cost_iterations_and_not_the_deadline():
    errors = drive(*runners_of("real_time=true", "algorithm.iterations=10", "simulator.links={delay: 0.04}"))
    assert {row.iterations for row in errors.rows["car_1"]} == {4}
    assert errors.figures()["formation_error_m"] < 0.1


def test_plans_of_another_study_or_with_unsound_numbers_are_ignored():
    study, runners = runners_of()
    (plan,) = runners["car_1"].begin(0, plant_of(study, "car_1").measurement(), 0.0)
    hear = runners["car_2"].hear
    assert not hear(replace(plan, envelope=replace(plan.envelope, study="other")))
    assert not hear(replace(plan, positions=plan.positions * np.nan))
    assert not hear(replace(plan, pull=plan.pull[1:]))
    assert not hear(replace(plan, motion=plan.motion._replace(speed=np.inf)))
    assert hear(plan)


def test_a_vehicle_without_commands_holds_one_period_and_brakes():
    plant, speeds = plant_of(runners_of()[0], "car_1"), []
    for command in (Twist(0.8, 0), Twist(0.8, 0), None, None, None):
        plant.advance(command)
        speeds.append(plant.state.speed)
    assert speeds == pytest.approx([0.4, 0.8, 0.8, 0.4, 0])


def test_the_timetable_waits_through_steps_that_a_halted_vehicle_misses():
    study, runners = runners_of("real_time=true")
    runner = runners["car_1"]
    for tick in (0, 9):
        runner.begin(tick, plant_of(study, "car_1").measurement(), 0.0)
        while runner.ready(1.0):
            runner.advance(1.0)
    assert runner.output.halted and runner.output.progress.time == 0


def test_a_neighbour_whose_clock_runs_ahead_counts_as_silent():
    study, runners = runners_of("real_time=true")
    (plan,) = runners["car_1"].begin(50, plant_of(study, "car_1").measurement(), 0.0)
    runner = runners["car_2"]
    runner.begin(10, plant_of(study, "car_2").measurement(), 0.0)
    assert not runner.hear(plan)
    while runner.ready(1.0):
        runner.advance(1.0)
    assert runner.output.halted and runner.output.command.speed == 0
