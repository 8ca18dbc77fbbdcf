"""`dgbo learn`, on logs of a vehicle that understeers."""

import json
import shutil

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from dgbo_ros.cli import main
from dgbo_ros.formation.dynamics.model_file import read_model
from dgbo_ros.formation.dynamics.models import BodyModel
from dgbo_ros.formation.learning.condensing import condense, correcting_only
from dgbo_ros.formation.learning.csv_log import read_csv_log
from dgbo_ros.formation.learning.scoring import Stretches
from dgbo_ros.formation.learning.settings import LearnSettings
from dgbo_ros.robot.kinematics import Bicycle, Samples
from support.formations import flags
from support.outside import outside

NAMES = ["time", "x", "y", "heading", "speed", "steering"]


def driven(count=1500, understeer=0.08, trim=0.0):
    """Uneven steps of about 40 ms, a standstill at first, and a heading that wraps many times.

    `trim` is an error of the steering (rad) that the log does not show.
    """
    random = np.random.default_rng(0)
    time = random.uniform(0.02, 0.06, count).cumsum()
    speed, steering = (
        np.clip(time - 3, 0, 1) * (1.2 + 0.7 * np.sin(0.9 * time)),
        0.2 + 0.45 * np.sin(0.53 * time),
    )
    distance = np.r_[(speed[1:] + speed[:-1]) / 2 * np.diff(time), 0]
    forward, left, turn = Bicycle(0.6, 0.3).motion(distance, steering / (1 + understeer * speed**2) + trim)
    heading = turn.cumsum() - turn
    moves = (forward + 1j * left) * np.exp(1j * heading)
    places = moves.cumsum() - moves + 0.002 * random.standard_normal((count, 2)) @ [1, 1j]
    return np.column_stack([time, places.real, places.imag, np.angle(np.exp(1j * heading)), speed, steering])


def learn(log, out, *keys):
    assert main(["learn", str(log), "--out", str(out), *(f"--set={key}" for key in keys)]) == 0
    return json.loads((out / "result.json").read_text())


def write(path, table, names=NAMES, delimiter=","):
    np.savetxt(path, table, fmt="%.9f", delimiter=delimiter, header=delimiter.join(names), comments="")
    return path


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return folder, learn(write(folder / "log.csv", driven()), folder)


def test_the_model_beats_the_bicycle_and_a_formation_starts_from_it(clean, tmp_path, capfd):
    folder, result = clean
    for key in ("x", "y", "heading"):
        assert result["rmse"][key] < result["nominal_rmse"][key]
        assert result["rmse_2s"][key] < 0.3 * result["nominal_rmse_2s"][key]
    assert 1300 < result["samples"] < 1500
    assert main(["run", "formation", *flags(f"model={folder}"), "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "result.json").read_text())["lead_error_m"] < 0.1
    assert main(["check", "formation", f"--set=model={folder}", "--set=period=0.1"]) == 2
    assert main(["learn", str(folder / "log.csv"), "--out", str(tmp_path)]) == 2
    errors = capfd.readouterr().err
    assert "describes steps of 0.2 s" in errors and "holds a run" in errors


def assert_never_worse(result):
    for span in ("rmse", "rmse_2s"):
        for key in ("x", "y", "heading"):
            assert result[span][key] <= result[f"nominal_{span}"][key]


def test_the_last_30_percent_are_not_learned_from(clean, tmp_path):
    table = driven()
    table[1100:, 1:3] += 0.003 * np.random.default_rng(1).standard_normal((400, 2))
    assert learn(write(tmp_path / "log.csv", table), tmp_path)["rmse"]["x"] > 1.5 * clean[1]["rmse"]["x"]
    assert (tmp_path / "model.json").read_text() == (clean[0] / "model.json").read_text()


def test_what_does_not_hold_in_the_last_30_percent_is_not_saved(tmp_path, capfd):
    table = driven(understeer=0, trim=0.05 * (np.arange(1500) < 1050))
    result = learn(write(tmp_path / "log.csv", table), tmp_path)
    assert_never_worse(result)
    assert "turn" not in result["corrections"]
    assert result["message"] in capfd.readouterr().out
    saved = BodyModel(read_model(tmp_path / "model.json"))
    speed, steering = np.linspace(0.5, 1.9, 9), np.linspace(-0.2, 0.6, 9)
    turn = Bicycle(**result["bicycle"]).motion(0.2 * speed, steering)[2]
    assert saved.motion(speed, steering)[2] == pytest.approx(turn, abs=1e-12)


def test_the_reported_errors_are_those_of_the_saved_model(clean):
    folder, result = clean
    log = read_csv_log(folder / "log.csv", LearnSettings())
    saved = BodyModel(read_model(folder / "model.json"))
    for key, steps in (("rmse", 1), ("rmse_2s", 10)):
        stretches = Stretches(log, log.signals["x"].times[1050:], steps, LearnSettings())
        errors = stretches.errors_of(stretches.predicted_by(saved.motion))
        assert errors._asdict() == pytest.approx(result[key])
    assert (result["kept"], result["corrections"]) == ("learned", ["forward", "left", "turn"])


def test_late_time_stamps_are_not_learned_as_a_bias():
    """One period in five seems 4 cm short, and the others make up for it."""
    random = np.random.default_rng(0)
    speed, steering = random.uniform(0.9, 1.1, 2000), random.uniform(-0.2, 0.2, 2000)
    forward, left, turn = Bicycle(0.6, 0).motion(0.2 * speed, steering)
    forward += np.where(np.arange(2000) % 5, 0.01, -0.04)
    samples = Samples(0 * speed, speed, speed, steering, forward, left, turn)
    model_data, useful = condense(samples, Bicycle(0.6, 0), 0.2)
    predicted = BodyModel(correcting_only(useful, model_data)).motion(speed, steering)
    assert abs((predicted[0] - forward).mean()) < 0.001


def test_a_log_that_goes_on_after_parking_is_tested_on_driving(tmp_path):
    table = driven()
    parked = table[-1] * [1, 1, 1, 1, 0, 1] + np.outer(0.04 * np.arange(1, 1001), [1, 0, 0, 0, 0, 0])
    result = learn(write(tmp_path / "log.csv", np.vstack([table, parked])), tmp_path)
    assert result["rmse_2s"]["heading"] < 0.5 * result["nominal_rmse_2s"]["heading"]


def test_a_second_log_of_the_same_name_gets_its_own_folder(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    log, first = write(tmp_path / "log.csv", driven(400)), tmp_path / "runs/log_model"
    assert main(["learn", "log.csv"]) == main(["learn", "log.csv", "--set=period=0.1"]) == 0
    kept = {path: path.read_bytes() for path in first.iterdir()}
    assert json.loads(kept[first / "result.json"])["period"] == 0.1
    write(log, driven(400, understeer=0.02))
    assert main(["learn", "log.csv"]) == 0
    assert sorted(path.name for path in first.parent.iterdir()) == ["log_model", "log_model_2"]
    assert main(["learn", "log.csv", "--out", str(first)]) == 2
    assert "not known to be from this log" in capfd.readouterr().err
    assert {path: path.read_bytes() for path in first.iterdir()} == kept


@pytest.mark.parametrize("name", ["model.json", "result.json"])
def test_another_file_in_the_folder_is_not_overwritten(clean, tmp_path, name):
    out = shutil.copytree(clean[0], tmp_path / "out")
    (out / name).write_text('{"mine": 1}')
    assert main(["learn", str(out / "log.csv"), "--out", str(out)]) == 2
    assert (out / name).read_text() == '{"mine": 1}'


def test_a_spreadsheets_names_units_and_marks_change_nothing(clean, tmp_path):
    names = ["Timestamp [ms]", "Pos X (cm)", "pos_y_mm", "Kurs", "Speed (km/h)", "steering_angle_deg"]
    path = write(
        tmp_path / "log.csv", driven()[::-1] * [1000, 100, 1000, 180 / np.pi, 3.6, 180 / np.pi], names, ";"
    )
    path.write_bytes(
        ("Run 7\n\n" + path.read_text().replace(".", ",")).replace("\n", "\r\n").encode("utf-8-sig")
    )
    result = learn(path, tmp_path, "columns.heading=Kurs", "units.heading=deg")
    assert result["rmse"] == pytest.approx(clean[1]["rmse"], rel=0.01)


def test_gaps_empty_cells_and_a_jump_are_left_out(clean, tmp_path):
    table = np.delete(driven(), np.r_[400:450, 1200:1260], axis=0)
    table[1300:, 1] += 30
    table[::50, 4] = np.nan
    path = write(tmp_path / "log.csv", table)
    path.write_text(path.read_text().replace("nan", "") + "61.2,3")
    result = learn(path, tmp_path)
    assert result["rmse"] == pytest.approx(clean[1]["rmse"], rel=0.5)
    assert "28 in 'speed'" in result["notes"][0] and "periods were left out" in result["notes"][1]


@pytest.mark.parametrize(
    ("factors", "names", "message"),
    [
        ([1, 1, 1, 1, 3.6, 1], NAMES, "the speed is 3.6 times what the positions show"),
        ([1, 1, 1, 57.3, 1, 1], NAMES, "--set units.heading=deg"),
        ([1, 1, 1, 1, 1, 57.3], NAMES, "--set units.steering=deg"),
        ([1, 1, 1, 1, 1, -1], NAMES, "--set steering_ratio=-1"),
        ([1, 1, 1, 1, 1, 0], NAMES, "shows no turns that follow the steering"),
        ([1, 0, 0, 0, 0, 1], NAMES, "holds only 0 periods"),
        (1, [*NAMES[:3], "Kurs", *NAMES[4:]], "log.csv:1: no column is known as the heading"),
        (1, [*NAMES[:4], "speed [knots]", "steering"], "'knots' is not a known unit of speed"),
    ],
)
def test_a_log_that_would_give_a_wrong_model_is_refused(tmp_path, capfd, factors, names, message):
    log = write(tmp_path / "log.csv", driven() * factors, names)
    assert main(["learn", str(log), "--out", str(tmp_path / "out")]) == 2
    assert message in capfd.readouterr().err
    assert not (tmp_path / "out").exists()


def record(path, storage):
    store = get_typestore(Stores.ROS2_JAZZY)
    drive_type, odometry_type = "ackermann_msgs/msg/AckermannDrive", "nav_msgs/msg/Odometry"
    store.register(get_types_from_msg("float32 steering_angle\nfloat32 speed", drive_type))
    odometry = store.deserialize_cdr(
        b"\0\1\0\0" + bytes(8) + 2 * b"\1\0\0\0\0\0\0\0" + bytes(680), odometry_type
    )
    with Writer(path, version=9, storage_plugin=storage) as writer:
        odom, drive = (
            writer.add_connection(*each, typestore=store)
            for each in (("/odom", odometry_type), ("/drive", drive_type))
        )
        for time, x, y, heading, speed, steering in driven(3000):
            pose, nanoseconds = odometry.pose.pose, round(time * 1e9)
            odometry.header.stamp.sec, odometry.header.stamp.nanosec = divmod(nanoseconds, 10**9)
            pose.position.x, pose.position.y, odometry.twist.twist.linear.x = x, y, speed
            pose.orientation.z, pose.orientation.w = np.sin(heading / 2), np.cos(heading / 2)
            writer.write(odom, nanoseconds, store.serialize_cdr(odometry, odometry_type))
            writer.write(
                drive, nanoseconds, store.serialize_cdr(store.types[drive_type](steering, speed), drive_type)
            )
    return path


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_a_bag_gives_the_model_that_the_same_rows_would(clean, tmp_path, storage):
    result = learn(record(tmp_path / "bag", storage), tmp_path)
    assert result["sources"] == {"odometry": "/odom", "command": "/drive"}
    assert result["bicycle"] == pytest.approx(clean[1]["bicycle"], rel=0.03)
    if storage == StoragePlugin.MCAP:
        (tmp_path / "bag/metadata.yaml").unlink()
        file = tmp_path / "bag/bag.mcap"
        file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
        cut = learn(tmp_path / "bag", tmp_path / "cut")
        assert 1000 < cut["samples"] < result["samples"] and "cut off" in cut["notes"][0]


def test_a_differential_drive_is_recognised_and_learned_also_on_the_spot(tmp_path, capfd):
    """It obeys 0.2 s late, and turns 30% less than it is told."""
    time = 0.05 * np.arange(2000)
    speed, told = np.maximum(np.sin(0.31 * time), 0), np.sin(0.83 * time)
    heading = (0.05 * 0.7 * np.r_[np.zeros(5), told[:-5]]).cumsum()
    places = (0.05 * speed * np.exp(1j * heading)).cumsum()
    table = np.column_stack([time, places.real, places.imag, heading, speed, told])
    result = learn(write(tmp_path / "log.csv", table, [*NAMES[:5], "cmd_vel.angular.z"]), tmp_path / "model")
    assert result["kinematics"] == "differential" and "comes 0.20 s before the motion" in result["notes"][0]
    assert all(result["rmse_2s"][key] < 0.3 * result["nominal_rmse_2s"][key] for key in ("x", "y", "heading"))
    saved = BodyModel(read_model(tmp_path / "model/model.json"))
    assert saved.motion(np.zeros(1), np.array([0.8]))[:, 0] == pytest.approx([0, 0, 0.2 * 0.56], abs=0.005)

    assert (
        learn(write(tmp_path / "poses.csv", table[:, :4], NAMES[:4]), tmp_path / "poses")["bicycle"] is None
    )
    assert (
        learn(write(tmp_path / "car.csv", driven(500)[:, :5], NAMES[:5]), tmp_path / "car")["kinematics"]
        == "bicycle"
    )
    model = f"model={tmp_path / 'model'}"
    assert main(["check", "formation", *flags(model, "kinematics=differential")]) == 0
    assert main(["check", "formation", *flags(model)]) == 2
    assert "Set 'kinematics: differential'" in capfd.readouterr().err


def test_the_race_car(tmp_path):
    result = learn(outside("logs/indy_putnam.csv"), tmp_path)
    assert_never_worse(result)
    learned, bicycle = (
        np.array([np.hypot(each["x"], each["y"]), each["heading"]])
        for each in (result["rmse_2s"], result["nominal_rmse_2s"])
    )
    assert (learned <= 0.9 * bicycle).all()


def test_other_peoples_bags(tmp_path, capfd):
    result = learn(outside("bags/husky_ros1.bag"), tmp_path / "husky")
    assert_never_worse(result)
    assert (result["kinematics"], result["bicycle"]) == ("differential", None)
    assert max(result["rmse_2s"].values()) < 0.03
    assert any("No steering was logged" in note for note in result["notes"])
    assert main(["learn", str(outside("bags/talker_mcap")), "--out", str(tmp_path)]) == 2
    assert "has no nav_msgs/Odometry or measured pose, only /rosout" in capfd.readouterr().err
