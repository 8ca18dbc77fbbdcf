"""A formation as separate processes, over real DDS."""

import csv
import json
import signal
import statistics
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from PIL import Image

from dgbo_ros.cli import main
from dgbo_ros.core.network.fleet_key import write_key
from dgbo_ros.core.run import open_run
from support.formations import along, flags, trajectories
from support.processes import alive, children_of, mentioning, started, wait_until
from support.recordings import replayed

pytestmark = pytest.mark.dds


def over_dds(out, *arguments):
    with started(*arguments, "--ros", "--out", out) as process:
        _, errors = process.communicate()
    assert (process.returncode, mentioning(out)) == (0, []), errors
    return json.loads((out / "result.json").read_text())


def test_lock_step_is_the_same_embedded_and_over_dds(tmp_path):
    arguments = ["run", "formation", *flags("vehicles=3")]
    assert over_dds(tmp_path / "ros", *arguments)["lead_error_m"] < 0.1
    assert main([*arguments, "--out", str(tmp_path / "embedded")]) == 0
    assert trajectories(tmp_path / "ros") == trajectories(tmp_path / "embedded")


def test_robots_in_a_map_drive_the_same_over_dds_and_their_bag_replays_without_the_map(tmp_path):
    pixels = np.full((40, 70), 254, np.uint8)
    pixels[:12, 40:43] = 0  # a shelf in the left lane
    Image.fromarray(pixels).save(tmp_path / "hall.pgm")
    (tmp_path / "hall.yaml").write_text("image: hall.pgm\nresolution: 0.1\norigin: [-2, -2, 0]\n")
    keys = {
        "kinematics": "differential",
        "map": "hall.yaml",
        "simulator": {"plant": "slipping", "delay": 0.1},
    }
    arguments = ["run", *along(tmp_path, [(0, 0), (4, 0)], **keys)]
    result = over_dds(tmp_path / "ros", *arguments)
    assert result["completed"] and 0.35 < result["min_clearance_m"] < 0.8
    assert main([*arguments, "--record", "--out", str(tmp_path / "embedded")]) == 0
    assert trajectories(tmp_path / "ros") == trajectories(tmp_path / "embedded")
    (tmp_path / "hall.pgm").unlink()
    status, replay = replayed(tmp_path, tmp_path / "embedded/bag-1")
    assert status == 0 and len(replay["commands"]) == 3
    assert all(each["count"] > 20 and each["speed_difference"] < 1e-9 for each in replay["commands"].values())


def test_in_real_time_the_fleet_starts_together_and_ends_at_rest(tmp_path):
    result = over_dds(tmp_path, "run", "formation", *flags("real_time=true", "algorithm.experiment_steps=0"))
    assert result["status"] == "finished" and result["min_distance_m"] > 0.6
    for rows in trajectories(tmp_path).values():
        assert float(rows[-1]["x"]) - float(rows[0]["x"]) > 3 and float(rows[-1]["speed"]) == 0


@contextmanager
def two_real_cars(folder):
    """The operator's console, the stand-in cars, and their dgbo processes. No car is armed yet."""
    from support.rig import operator, stand_in

    hardware = (
        "{pose: {}, delay: 0.15, operator_timeout: 2, odometry_timeout: 1, pose_timeout: 2, max_stray: 3}"
    )
    keys = ["vehicles=2", "algorithm.experiment_steps=0", "algorithm.iterations=3", "reference.lap_time=80"]
    write_key(folder / "fleet.key")
    keys += [f"hardware={hardware}", f"key={folder / 'fleet.key'}"]
    run = ["run", "small_formation", *(f"--set={key}" for key in keys), "--ros", "--record"]
    with ExitStack() as stack:
        console = stack.enter_context(operator(key=open_run("small_formation", keys).setup.key))
        places = {"car_1": (0, 0, 0.8), "car_2": (-0.5, 0.9, 0.8)}
        cars = [
            stack.enter_context(stand_in(folder, console, name, *place)) for name, place in places.items()
        ]
        robots = [
            stack.enter_context(started(*run, "--agent", name, "--out", folder / name)) for name in places
        ]
        wait_until(lambda: len(console.progress) == 2)
        yield console, cars, robots


def test_a_real_car_is_told_to_stop_within_two_seconds_of_a_kill_and_its_neighbour_halts(tmp_path):
    from support.rig import arm

    with two_real_cars(tmp_path) as (console, cars, robots):
        arm(console, "car_1")
        arm(console, "car_2")
        wait_until(lambda: min(car.speed for car in cars) > 0.4)
        (watchdog,) = children_of(robots[0])
        since = time.time()
        robots[0].kill()
        assert cars[0].stops(since) < since + 2
        wait_until(lambda: cars[1].speed < 0.02, 20)
        wait_until(lambda: not alive(watchdog), 20)
        assert robots[1].poll() is None


def test_real_cars_start_only_when_all_are_armed_and_one_fault_stops_both(tmp_path):
    from support.rig import arm, formation_aborts

    with two_real_cars(tmp_path) as (console, cars, robots):
        arm(console, "car_1")
        assert not console.wait(1.5, lambda: cars[0].speed > 0.02)
        arm(console, "car_2")
        wait_until(lambda: min(car.speed for car in cars) > 0.4)
        cars[1].spoil("jump")
        wait_until(
            lambda: formation_aborts(tmp_path / "car_2", "car_2") and max(car.speed for car in cars) < 0.02
        )
        assert formation_aborts(tmp_path / "car_2", "car_2")[0].startswith("the pose jumped")
        assert console.vehicles["car_1"].armed and not console.wait(1, lambda: cars[0].speed > 0.02)
        robots[0].send_signal(signal.SIGINT)
        assert robots[0].wait() == 130
    result = json.loads((tmp_path / "car_1/result.json").read_text())
    assert (result["status"], list(result["agents"]), result["agents"]["car_1"]["aborted"]) == (
        "interrupted",
        ["car_1"],
        1,
    )

    _, alone = replayed(tmp_path, tmp_path / "car_1")
    _, both = replayed(tmp_path, tmp_path / "car_1", tmp_path / "car_2")
    assert (list(alone["commands"]), list(both["commands"])) == (["car_1"], ["car_1", "car_2"])
    with (tmp_path / "replay/car_1_commands.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if float(row["speed"]) > 0.1]
    assert (
        rows
        and statistics.median(abs(float(row["speed"]) - float(row["replayed_speed"])) for row in rows) < 0.05
    )
