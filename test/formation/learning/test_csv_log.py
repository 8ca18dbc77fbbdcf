"""Logs as tools and people write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from dgbo_ros.cli import main
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.learning.csv_log import read_csv_log
from dgbo_ros.formation.learning.fitting import learn
from dgbo_ros.formation.learning.settings import LearnSettings

TIME = 0.05 * np.arange(300)
STEERING = 0.3 * np.sin(0.8 * TIME)
YAW_RATE = np.tan(STEERING) / 0.4
HEADING = 0.05 * (YAW_RATE.cumsum() - YAW_RATE)
MOVES = 0.05 * np.exp(1j * (HEADING + 0.025 * YAW_RATE))
X, Y = (MOVES.cumsum() - MOVES).real, (MOVES.cumsum() - MOVES).imag
ZERO, ONE = 0 * TIME, 0 * TIME + 1
QUATERNION = [ZERO, ZERO, np.sin(HEADING / 2), np.cos(HEADING / 2)]
DRIVE = {"x": X, "y": Y, "yaw": HEADING, "speed": ONE, "steering": STEERING}
STAMP = [1_700_000_000 + np.arange(300) // 20, np.arange(300) % 20 * 50_000_000]


def write(folder, names, columns, under=(), delimiter=","):
    rows = [*([names] if names else []), *under, *zip(*columns, strict=True)]
    (folder / "log.csv").write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    return folder / "log.csv"


def read(folder, columns, **keys):
    return read_csv_log(write(folder, list(columns), columns.values()), LearnSettings(**keys))


def assert_is_the_drive(log):
    times = log.signals["x"].times
    assert times - times[0] == pytest.approx(TIME, abs=1e-6)
    for name, values in (("x", X), ("y", Y), ("heading", HEADING)):
        assert log.signals[name].values == pytest.approx(values)


@pytest.mark.parametrize("order", [1, -1])
def test_measurements_count_before_commands_and_odometry_before_goals(tmp_path, order):
    columns = {"__time": TIME, "/cmd_vel/linear/x": 2 * ONE, "/cmd_vel/linear/y": ONE}
    columns |= {"/cmd_vel/angular/z": 2 * YAW_RATE, "/imu/orientation/yaw": HEADING + 1}
    for topic, shift in (("/goal_pose/pose", 5), ("/amcl_pose/pose/pose", 1), ("/odom/pose/pose", 0)):
        columns |= {f"{topic}/position/x": X + shift, f"{topic}/position/y": Y + shift}
        columns |= {f"{topic}/orientation/{a}": q + shift for a, q in zip("xyzw", QUATERNION, strict=True)}
    for field, values in (("linear/x", ONE), ("linear/y", ZERO), ("angular/z", YAW_RATE)):
        columns[f"/odom/twist/twist/{field}"] = values
    log = read(tmp_path, dict(list(columns.items())[::order]))
    assert_is_the_drive(log)
    expected = {
        "speed": ONE,
        "yaw_rate": YAW_RATE,
        "speed_command": 2 * ONE,
        "yaw_rate_command": 2 * YAW_RATE,
    }
    for name, values in expected.items():
        assert log.signals[name].values == pytest.approx(values)
    assert "steering" not in log.signals


def test_plain_names_have_roles_too(tmp_path):
    columns = {"t": TIME, "x_ref": Y, "cmd_speed": X, "steering_cmd": Y, "X": X, "Y": Y, "Yaw": HEADING}
    assert read(tmp_path, columns).sources == {
        "time": "t", "x": "X", "y": "Y", "heading": "Yaw", "steering": "steering_cmd"
    }  # fmt: skip
    sources = read(tmp_path, {**columns, "speed": X, "measuredSpeed": ONE, "steering": STEERING}).sources
    assert (sources["speed"], sources["steering"]) == ("measuredSpeed", "steering")


def moments(pattern):
    return [f"{datetime(2025, 3, 12, 23, 59, 55) + timedelta(seconds=each):{pattern}}" for each in TIME]


@pytest.mark.parametrize(
    "times",
    [
        {"sec": STAMP[0], "nanosec": STAMP[1]},
        {"header.stamp.nsecs": STAMP[1], "header.stamp.secs": STAMP[0]},
        {"stamp_nanosec": STAMP[1], "stamp_sec": STAMP[0]},
        {"time_ns": np.arange(300) * 50_000_000, "time_s": TIME},
        {"date": moments("%d.%m.%Y"), "time": moments("%H:%M:%S.%f")},
        {"time [ns]": STAMP[1], "time [s]": STAMP[0]},
        {"sec": STAMP[0], "usec": STAMP[1] // 1000},
        {"time": moments("%H:%M:%S:%f")},
        {"time": moments("%d days %H:%M:%S.%f")},
        {"time": moments("%M:%S.%f")},
        {"time": moments("%I:%M:%S.%f %p")},
        {"date": moments("%Y/%m/%d/%H:%M:%S.%f")},
        {"timestamp": moments("%m/%d/%Y %H:%M:%S.%f")},
    ],
    ids=lambda times: " ".join(times),
)
def test_every_form_of_time_gives_the_same_log(tmp_path, times):
    assert_is_the_drive(read(tmp_path, times | DRIVE))


def test_tools_that_write_no_header(tmp_path):
    frame, pose, covariance = ["odom"] * 300, [X, Y, ZERO, *QUATERNION], [ZERO] * 36
    twist = [ONE, ZERO, ZERO, ZERO, ZERO, YAW_RATE]
    odometry = [*STAMP, frame, frame, *pose, *covariance, *twist, *covariance]
    for columns, delimiter in ((odometry, ","), ([*STAMP, frame, *pose], ","), ([TIME, *pose], " ")):
        log = read_csv_log(write(tmp_path, None, columns, delimiter=delimiter), LearnSettings())
        assert_is_the_drive(log)
        assert ("speed" in log.signals) == (columns is odometry)
    with pytest.raises(InputError, match=r"log\.csv:1: the header is missing"):
        read_csv_log(write(tmp_path, None, [TIME, *DRIVE.values()]), LearnSettings())


def test_poses_alone_give_a_model(tmp_path):
    log = read(tmp_path, {"t": TIME, "x": X, "y": Y, "theta": HEADING, "v": ZERO})
    _, result = learn(log, LearnSettings())
    assert result.rmse_2s["heading"] < 0.01
    assert "'v' is empty or zero" in result.notes[0]


def test_a_row_of_units_is_honoured_and_what_was_read_is_printed(tmp_path, capsys):
    columns = [1000 * TIME, 100 * X, 100 * Y, np.degrees(HEADING), 100 * ONE, STEERING]
    path = write(tmp_path, ["time", *DRIVE], columns, under=[["ms", "[cm]", "cm", "°", "cm/s", ""]])
    path.write_text(path.read_text() + ",,,,,\n0.0,1,1,1,1,1\nlost\n")
    assert main(["learn", str(path), "--out", str(tmp_path / "model")]) == 0
    output = capsys.readouterr().out
    for words in ("wheelbase 0.400 m", "x, in cm", "steering, in rad", "Of 302 rows, 2 were dropped"):
        assert words in output


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x": 100 * X, "y": 100 * Y, "speed": 100 * ONE, "yaw": HEADING}, "units.x=cm"),
        ({"x": 50 * X, "y": 50 * Y, "speed": 50 * ONE}, "wheelbase of 20 m"),
        ({"time": STAMP[0]}, "too coarse"),
        ({"x": [f"{each} m" for each in X]}, "m' in the column 'x' is neither a number"),
        ({"x": [f"{each}".replace(".", ",") for each in X]}, "has 7 cells, but the header has 6"),
        ({"x ": Y}, "two columns 'x'"),
        ({"time": TIME / 86400}, "units.time=UNIT"),
        ({"steering": ["0.1", "0.2"] + [""] * 298}, "steering is logged for only 0%"),
        ({"x": ZERO, "y": ZERO, "speed": ZERO}, "x and y never change"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        learn(read(tmp_path, {"time": TIME} | DRIVE | changes), LearnSettings())
    assert "Drive for longer" not in str(refusal.value)


def test_only_a_short_log_is_told_to_be_longer(tmp_path):
    short = {name: values[:20] for name, values in ({"time": TIME} | DRIVE).items()}
    with pytest.raises(InputError, match="Drive for longer"):
        learn(read(tmp_path, short), LearnSettings())


@pytest.mark.parametrize("heading", ["{units}\n{names}\n", "{names}\n" + "float," * 5 + "float\n{units}\n"])
def test_a_row_of_units_may_stand_above_the_header_or_after_a_description(tmp_path, heading):
    path = write(tmp_path, None, [TIME, X / 0.3048, Y / 0.3048, HEADING, ONE, STEERING])
    heading = heading.format(names=",".join(["time", *DRIVE]), units="s,feet,feet,rad,m/s,rad")
    path.write_text(heading + path.read_text())
    assert_is_the_drive(read_csv_log(path, LearnSettings()))


@pytest.mark.parametrize(
    ("topic", "is_measured"),
    [("/nav_vel", False), ("/cmdvel", False), ("/rover/twist", True), ("/odom", True)],
)
def test_a_twist_is_a_measurement_only_by_its_name_or_its_source(tmp_path, topic, is_measured):
    pose = {"/rover/pose/position/x": X, "/rover/pose/position/y": Y, "/rover/pose/yaw": HEADING}
    log = read(tmp_path, {"t": TIME, f"{topic}/linear/x": ONE, f"{topic}/angular/z": YAW_RATE, **pose})
    assert ("speed" in log.signals) == ("yaw_rate" in log.signals) == is_measured
