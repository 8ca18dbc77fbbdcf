import itertools

import numpy as np
import pytest

import dgbo_ros
from dgbo_ros.cli import main
from dgbo_ros.demos.platoon.truck import Truck
from dgbo_ros.tuning.setup import load_setup

SPEEDS = np.linspace(40, 90, 501)


def trucks(*overrides):
    setup = load_setup("platoon", overrides)
    return [setup.check_agent(agent).objective for agent in setup.study.agents]


@pytest.mark.parametrize(("kind", "optimum"), [("rigid", 63.4), ("articulated", 70.9)])
def test_the_nominal_curves_have_their_known_optima(kind, optimum):
    truck = Truck.model_validate({"kind": kind, "spread": 0})
    assert SPEEDS[truck.fuel(SPEEDS).argmin()] == pytest.approx(optimum, abs=0.1)


@pytest.mark.parametrize("algorithm", ["mabo", "ma-smgo"])
@pytest.mark.parametrize("speed", [40, 66.6, 85, 90])
def test_without_noise_the_cost_is_the_trucks_own_curve_at_the_settled_speed(algorithm, speed):
    objectives = trucks(f"algorithm={algorithm}", "agents.*.objective.noise=0")
    costs = [each.run({"speed_kmh": speed}).cost for each in objectives]
    assert costs == pytest.approx([each.world.fuel(speed) for each in objectives], rel=1e-4)
    assert len(set(costs)) == 7


def test_noise_has_its_size_and_depends_on_the_step_alone():
    truck = trucks("agents.*.objective.unit=grams")[0]
    costs = [truck.run({"speed_kmh": 85}, step).cost for step in [*range(60), 0]]
    assert costs[0] == costs[-1]
    assert np.std(costs) / truck.world.fuel(85) == pytest.approx(0.01, rel=0.3)
    assert 150 < costs[0] < 550


@pytest.mark.parametrize("speed", [40, 70, 90])
def test_with_shared_experiments_each_truck_closes_up_to_the_one_ahead_and_holds_the_gap(speed):
    drives = [each.drive({"speed_kmh": speed}, 0) for each in trucks("algorithm=ma-smgo")]
    for ahead, drive in itertools.pairwise(drives):
        steps = min(len(ahead.time), len(drive.time))
        assert drive.obstacles[:steps, 0, 0] == pytest.approx(ahead.pose[:steps, 0] + 32 + 16.5)
        gaps = drive.obstacles[:, 0, 0] - 16.5 - drive.pose[:, 0]
        assert gaps.min() > 25
        assert gaps[-1] == pytest.approx(30, abs=0.1)
        assert np.abs(drive.pose[:, 1]).max() < 1e-6
    assert trucks()[3].drive({"speed_kmh": speed}, 0).obstacles.size == 0


def test_a_follower_holds_no_other_trucks_curve():
    assert {truck.truck for truck in trucks("algorithm=ma-smgo")[-1].ahead.values()} == {1}


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("vehicle={max_acceleration: 0.6}", "the gap fell to"),
        ("duration=5", "not steady over 500 m within 5 s"),
    ],
)
def test_an_unsafe_or_unsettled_drive_is_a_failure(override, cause):
    truck = trucks("algorithm=ma-smgo", f"agents.truck_2.objective.{override}")[1]
    assert cause in truck.run({"speed_kmh": 40}).failure


def test_trucks_of_one_platoon_need_one_period():
    with pytest.raises(dgbo_ros.InputError, match="period: differs from that of truck_1"):
        trucks("algorithm=ma-smgo", "agents.truck_2.objective.period=0.1")


def test_the_summary_gives_the_fuel_saved(tmp_path, capfd):
    assert main(["run", "platoon", "--set=budget=4", f"--out={tmp_path}"]) == 0
    lines = [line.split() for line in capfd.readouterr().out.splitlines() if "->" in line][1:]
    assert [line[0] for line in lines] == [*(f"truck_{n}" for n in range(1, 8)), "in"]
    assert float(lines[-1][2]) == pytest.approx(sum(each.world.fuel(85) for each in trucks()), abs=1e-3)
    assert lines[-1][-1] == "saved"
