"""The demos with a user's own fuel table, geometry, model and track."""

import re

import numpy as np
import pytest

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.run import open_run
from dgbo_ros.demos.lane.bicycle import Command, Pose, bicycle_step
from dgbo_ros.formation.dynamics.model_file import as_text
from dgbo_ros.formation.dynamics.models import ModelData
from dgbo_ros.robot.kinematics import Bicycle, Differential, Samples

SPEEDS = np.arange(30, 101, 10)
LITRES = 0.3 + 1e-4 * (SPEEDS - 60) ** 2


def objective_of(parameters, **keys):
    study = {"budget": 4, "parameters": parameters, "agents": {"a": {"objective": keys}}}
    return open_run(study).setup.check_agent("a").objective


def truck(fuel, **keys):
    return objective_of(
        {"speed_kmh": {"low": 40, "high": 90}}, simulation="platoon", noise=0, fuel=fuel, **keys
    )


def table(folder, header, speeds=SPEEDS, values=LITRES):
    (folder / "fuel.csv").write_text(
        header + "\n" + "".join(f"{a},{b}\n" for a, b in zip(speeds, values, strict=True))
    )
    return str(folder / "fuel.csv")


@pytest.mark.parametrize(
    ("header", "speeds", "values"),
    [
        ("speed,consumption", SPEEDS, LITRES),
        ("Speed [m/s],Fuel (L/100 km)", SPEEDS[::-1] / 3.6, 100 * LITRES[::-1]),
        ("speed_kmh,l_per_100km", SPEEDS, 100 * LITRES),
        ("speed,consumption [l/h]", SPEEDS, LITRES * SPEEDS),
    ],
)
def test_a_truck_uses_what_its_own_table_says(tmp_path, header, speeds, values):
    assert truck(table(tmp_path, header, speeds, values)).run({"speed_kmh": 80}).cost == pytest.approx(
        0.34, rel=1e-3
    )


def test_a_truck_uses_its_own_coefficients():
    assert truck([0.66, 0, -0.012, 1e-4]).run({"speed_kmh": 80}).cost == pytest.approx(0.34, rel=1e-3)


def test_a_fuel_curve_that_would_give_a_wrong_answer_is_refused(tmp_path):
    for fuel, message in [
        (lambda: table(tmp_path, "speed,consumption", values=100 * LITRES), "Name its unit"),
        (lambda: table(tmp_path, "speed,consumption", SPEEDS[2:], LITRES[2:]), "covers only 50 to 100 km/h"),
        (lambda: table(tmp_path, "speed,consumption [mpg]"), "not a known unit"),
        (lambda: table(tmp_path, "speed,load"), "no column of the consumption"),
        (lambda: [1, 2, 3], "four coefficients"),
        (lambda: [0.1, 0, -0.01, 0], "no consumption above 0"),
    ]:
        with pytest.raises(InputError, match=message):
            truck(fuel())


def saved_model(folder, kinematics, top_speed, gain):
    speed, steering = np.random.default_rng(0).uniform([0.1, -0.5], [top_speed, 0.5], (100, 2)).T
    samples = Samples(0 * speed, speed, speed, steering, *kinematics.step(speed, gain * steering, 0.05))
    (folder / "model.json").write_text(as_text(ModelData(0.05, kinematics, samples)))
    return str(folder)


def test_a_lane_is_kept_by_the_users_own_car(tmp_path):
    def lane(**keys):
        keys |= {"duration": 4, "start": {"lateral": 0.5}, "obstacles": []}
        return objective_of(
            {"horizon": {"low": 10, "high": 30, "type": "int"}}, simulation="lane_keeping", **keys
        )

    exact = lane(model=saved_model(tmp_path, Bicycle(2.7, 1.2), 20, gain=1))
    pose, command = Pose(1, 2, 0.3), Command(10, 0.2)
    assert exact.car.moved(pose, command, 0.085) == pytest.approx(
        bicycle_step(2.7, 0.085)(pose, command).full().ravel(), abs=1e-6
    )
    plain = lane(geometry={"front": 1.5, "rear": 1.2})
    assert plain.world.vehicle.length == exact.world.vehicle.length == 2.7
    weak = lane(model=saved_model(tmp_path, Bicycle(2.7, 1.2), 20, gain=0.6))
    assert exact.run({}).cost == pytest.approx(plain.run({}).cost, abs=1e-4)
    assert abs(weak.run({}).cost - plain.run({}).cost) > 1e-3 and weak.description != exact.description
    with pytest.raises(InputError, match=r"describes a wheelbase of 2\.70 m"):
        lane(model=str(tmp_path), vehicle={"length": 0.3})
    with pytest.raises(InputError, match="differential drive"):
        lane(model=saved_model(tmp_path, Differential(), 2, gain=1))


def lap(folder, points, **keys):
    (folder / "track.csv").write_text("x,y\n" + "".join(f"{each.real},{each.imag}\n" for each in points))
    return objective_of({"lateral_weight": {"low": 3, "high": 300}}, path=str(folder / "track.csv"), **keys)


def test_a_lap_is_driven_by_the_users_own_car(tmp_path):
    arc = 2 * np.exp(1j * np.linspace(0, 3, 20))
    plain = lap(tmp_path, arc, geometry={"front": 0.2, "rear": 0.1}).run({}).cost
    exact, weak = (
        lap(tmp_path, arc, model=saved_model(tmp_path, Bicycle(0.3, 0.1), 3, gain)).run({}).cost
        for gain in (1, 0.6)
    )
    assert exact == pytest.approx(plain, rel=0.02) and weak > 1.1 * plain


def test_raw_right_angles_are_refused_with_the_place_and_a_fix_that_works(tmp_path):
    side = np.arange(0, 6, 0.2)
    square = np.r_[side, 6 + 1j * side, 6 + 6j - side, 6j - 1j * side]
    with pytest.raises(
        InputError, match=r"near x = -?[056]\.\d, y = -?[056]\.\d, it needs \d+° of steering"
    ) as refusal:
        lap(tmp_path, square)
    smoothing = float(re.search(r"smoothing: ([\d.]+)", str(refusal.value))[1])
    assert lap(tmp_path, square, smoothing=smoothing).run({}).cost < 1
