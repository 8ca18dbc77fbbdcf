"""`dgbo replay --set`, against what the changed controller then really does."""

import cmath

import numpy as np
import pytest

from dgbo_ros.analysis.what_if.response import Log, ModelledVehicle, learn_response
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping
from dgbo_ros.robot.conversions import Twist
from dgbo_ros.robot.kinematics import State
from support.recordings import CARS, FORMATION, recorded, replayed
from support.reports import content_of, traces
from support.studies import experiments

PERIOD = 0.1


def sluggish_drive(seed):
    """A robot that is 0.2 s late, lags by 0.3 s, and turns 20% less than it is told."""
    random = np.random.default_rng(seed)
    commands = [Twist(*each) for each in random.uniform([0.3, -1], [1, 1], (30, 2)).repeat(8, axis=0)]
    states, actual = [State(0j, 0.0, 0.0)], np.zeros(2)
    for command in [Twist(0, 0)] * 2 + commands[:-3]:
        position, heading, _ = states[-1]
        for _ in range(20):
            actual += (np.array(command) * [1, 0.8] - actual) * PERIOD / 20 / 0.3
            position += cmath.rect(actual[0] * PERIOD / 20, heading)
            heading += actual[1] * PERIOD / 20
        states.append(State(position, heading, actual[0]))
    return Log(states, commands)


def test_a_model_from_a_noisy_log_follows_other_commands_far_better_than_an_obedient_vehicle():
    log, other, noise = sluggish_drive(0), sluggish_drive(1), np.random.default_rng(2).normal
    noisy = [
        State(at + complex(*noise(0, 0.005, 2)), heading + noise(0, 0.005), v)
        for at, heading, v in log.states
    ]
    vehicle = ModelledVehicle(learn_response([Log(noisy, log.commands)], PERIOD, 0.0, "a"), other.states[0])
    obedient, heading, errors = 0j, 0.0, []
    for command, true in zip(other.commands[:100], other.states[1:], strict=False):
        vehicle.advance(command)
        obedient += cmath.rect(command.speed * PERIOD, heading + command.yaw_rate * PERIOD / 2)
        heading += command.yaw_rate * PERIOD
        errors.append([abs(vehicle.state.position - true.position), abs(obedient - true.position)])
    learned, naive = np.max(errors, axis=0)
    assert learned < naive / 10


def test_a_lane_what_if_foretells_the_cost_of_the_changed_controller(tmp_path, capsys):
    keys = {"scenario": 2, "duration": 12}
    run = recorded(
        tmp_path, CARS, budget=2, agents={"a": {"objective": {"simulation": "lane_keeping", **keys}}}
    )
    status, result = replayed(tmp_path, run, "--set", "speed_kmh=58")
    (found,), last = result["what_if"], experiments(run)["a"][-1]
    true = LaneKeeping.model_validate(keys).drive(
        {"log_steering_weight": float(last["log_steering_weight"]), "speed_kmh": 58}
    )
    change = abs(true.cost - float(last["cost"]))
    assert (status, found["recorded_cost"]) == (0, pytest.approx(float(last["cost"]), abs=1e-6))
    assert change > 0.01 and abs(found["changed_cost"] - true.cost) < change / 10 > found["model_cost_error"]
    assert "The model's own error is" in capsys.readouterr().out
    (parts,) = list(content_of(tmp_path / "replay" / "what_if.html").values())[1:]
    drawn = traces(parts, "From above")
    assert drawn["on the model, changed"]["y"][:-1] == pytest.approx(true.pose[:-1, 1], abs=0.05)
    assert drawn.keys() >= {"recorded", "reference"}


def measured_error(run):
    """The RMS distance from the slots in steady state, of the positions in the bag's odometry."""
    squares, messages = [], list(Bag(run / "bag-1"))
    for path in run.glob("*/trajectory.csv"):
        rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
        topic = f"/{path.parent.name}/odom"
        places = [each.message.pose.pose.position for each in messages if each.topic == topic]
        squares += [
            (place.x - row["slot_x"]) ** 2 + (place.y - row["slot_y"]) ** 2
            for place, row in zip(places, rows, strict=False)
            if row["phase"] == "steady"
        ]
    return np.sqrt(np.mean(squares))


def test_a_formations_what_if_foretells_the_errors_of_the_changed_controller(tmp_path):
    study = {**FORMATION, "reference": {"laps": 0.25}}
    run = recorded(tmp_path, study)
    status, result = replayed(tmp_path, run / "bag-1", "--set", "algorithm.effort_weight=3")
    (tmp_path / "other").mkdir()
    other = recorded(tmp_path / "other", study, algorithm={**study["algorithm"], "effort_weight": 3})
    (found,), change = result["what_if"], measured_error(other) - measured_error(run)
    assert (status, found["recorded_cost"]) == (0, pytest.approx(measured_error(run), abs=1e-6))
    assert change > 10 * found["model_cost_error"]
    assert found["changed_cost"] - found["unchanged_cost"] == pytest.approx(change, rel=0.25)
