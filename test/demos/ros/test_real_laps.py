"""A stand-in car is calibrated over real DDS, through every way of stopping it."""

import json
import os
import signal
import time
from contextlib import ExitStack

import pytest

from dgbo_ros.cli import main
from support.processes import started, wait_until
from support.recordings import replayed
from support.studies import experiments

pytestmark = pytest.mark.dds

FLEET_DOMAIN = 101
# A test machine may stall, so the timeouts are long.
PATIENT = {"delay": 0.15, "operator_timeout": 1, "odometry_timeout": 1, "pose_timeout": 2, "pose": {}}


def write_study(path, agents, hardware, parameters=None, budget=1):
    (path.parent / "line.csv").write_text("x,y\n2,1\n2,21\n")
    parameters = parameters or {"lateral_weight": {"low": 10, "high": 40}}
    path.write_text(
        json.dumps({"budget": budget, "parameters": parameters, "agents": agents, "hardware": hardware})
    )
    return path


def laps(**keys):
    return {
        "objective": {"path": "line.csv", "width": 2, "controller": {"speed_kmh": 3}, "period": 0.1, **keys}
    }


def test_outside_causes_abort_a_lap_which_is_then_driven_again(tmp_path, capfd):
    from support.rig import aborts, arm, operator, stand_in

    hardware, out = {**PATIENT, "fleet_domain": FLEET_DOMAIN, "max_stray": 15}, tmp_path / "run"
    study = write_study(tmp_path / "a.yaml", {"a": laps(stretch=[0, 16]), "b": None}, hardware)
    other = write_study(tmp_path / "b.yaml", {"a": None, "b": {"objective": {"command": ["echo", 1]}}}, {})
    run = ("run", study, "--ros", "--agent=a", "--out", out)
    with ExitStack() as stack:
        console, bystander = stack.enter_context(operator(FLEET_DOMAIN)), stack.enter_context(operator())
        car = stack.enter_context(stand_in(tmp_path, bystander, "a", 2.1, 0.8, 1.5))
        peer = stack.enter_context(
            started("run", other, "--ros", "--agent=b", "--out", tmp_path, "--domain", FLEET_DOMAIN)
        )
        robot = stack.enter_context(started(*run))

        def aborted_by(cause, reason):
            arm(console, "a")
            wait_until(lambda: car.speed > 0.2)
            since = time.time()
            cause()
            car.stops(since)
            wait_until(lambda: reason in "".join(aborts(out, "a")[-1:]), 10)

        wait_until(lambda: "a" in console.progress and console.progress["a"].state == "experimenting")
        assert main(["status", str(study)]) == 0
        assert "a: disarmed: it has not been armed yet (0 of 1 done)" in capfd.readouterr().out
        wait_until(lambda: car.lines("command"))
        # Only the stops that woke its odometry.
        assert {speed for _, speed, _ in car.lines("command")} == {0} and bystander.vehicles == {}

        aborted_by(lambda: setattr(console, "present", False), "heartbeat is silent")
        console.present = True
        aborted_by(lambda: car.spoil("mute"), "odometry is stale")
        assert "stale" in console.order("a", "arm")
        car.spoil("heal")
        aborted_by(lambda: car.spoil("jump"), "the pose jumped by 0.")
        aborted_by(lambda: main(["stop", str(study)]), "emergency stop")
        assert "a: stopped\nb: stopped" in capfd.readouterr().out

        robot.send_signal(signal.SIGINT)
        assert robot.wait() == 130
        console.vehicles = {}
        robot = stack.enter_context(started(*run))
        wait_until(lambda: "a" in console.vehicles and console.vehicles["a"].stopped)  # told by the others
        assert "emergency stop" in console.order("a", "arm")
        assert (main(["resume", str(study)]), main(["resume", str(study), "--release"])) == (1, 0)
        assert not console.vehicles["a"].armed and car.speed < 0.02

        aborted_by(lambda: robot.send_signal(signal.SIGINT), "interrupted")
        assert robot.wait() == 130
    assert experiments(out)["a"] == []
    assert json.loads((out / "result.json").read_text())["agents"]["a"] == {
        "best": None,
        "experiments": 0,
        "failed": 0,
        "aborted": 5,
    }
    assert peer.returncode == 130


def test_the_car_is_told_to_stop_when_its_controller_hangs_or_is_killed(tmp_path):
    from support.rig import aborts, arm, operator, stand_in

    study = write_study(tmp_path / "a.yaml", {"a": laps()}, {**PATIENT, "max_stray": 15})
    with (
        operator() as console,
        stand_in(tmp_path, console, "a", 2.1, 0.8, 1.5) as car,
        started("run", study, "--ros", "--agent=a", "--out", tmp_path / "run") as robot,
    ):
        arm(console, "a")
        wait_until(lambda: car.speed > 0.2)
        since = time.time()
        robot.send_signal(signal.SIGSTOP)
        try:
            car.stops(since)
        finally:
            robot.send_signal(signal.SIGCONT)
        wait_until(lambda: aborts(tmp_path / "run", "a"))

        time.sleep(1)  # until the watchdog has sent its last stop
        arm(console, "a")
        wait_until(lambda: car.speed > 0.2)
        since = time.time()
        robot.kill()
        assert car.stops(since) < since + 2


def test_dgbo_arm_lets_a_lap_be_driven_and_the_study_finish(tmp_path, capfd):
    from support.rig import operator, stand_in

    hardware = {**PATIENT, "pose": {"type": "PoseWithCovarianceStamped"}, "command": {"type": "Twist"}}
    study = write_study(tmp_path / "a.yaml", {"a": laps(stretch=[0, 2])}, hardware)
    with ExitStack() as stack:
        console = stack.enter_context(operator())
        console.present = False
        car = stack.enter_context(
            stand_in(tmp_path, console, "a", 2.1, 0.8, 1.5, "--command=Twist", "--covariance")
        )
        robot = stack.enter_context(
            started("run", study, "--ros", "--agent=a", "--out", tmp_path / "run", "--record")
        )
        wait_until(lambda: (console.vehicles and car.lines("truth")) or robot.poll() is not None)
        assert robot.poll() is None, robot.communicate()
        wrong = [
            "--set=hardware.command.type=TwistStamped",
            "--set=hardware.odometry=odometry",
            "--set=seed=1",
        ]
        assert main(["doctor", str(study), "--agent=a", *wrong]) == 1
        output = capfd.readouterr().out
        assert "ok      /a/pose is heard, in the frame 'map'" in output, output
        assert "PROBLEM a runs another study" in output, output
        assert "Set hardware.odometry to one of /a/odom." in output
        assert (
            "stand_in listens to /a/cmd_vel as geometry_msgs/msg/Twist, not geometry_msgs/msg/TwistStamped"
            in output
        )

        assert main(["arm", str(study)]) == 0
        assert robot.wait() == 0
        assert car.lines("truth")[-1][1:3] == pytest.approx((2, 3 - 0.33), abs=0.3) and car.speed < 0.02
    assert 0 < float(experiments(tmp_path / "run")["a"][0]["cost"]) < 1
    status, result = replayed(tmp_path, tmp_path / "run")
    assert (status, result["commands"]["a"]["count"] > 15) == (0, True)
    _, result = replayed(tmp_path, tmp_path / "run", "--set=controller.speed_kmh=1.5")
    assert result["commands"]["a"]["speed_difference"] > 0.2
    (slower,) = result["what_if"]
    assert slower["recorded_cost"] == pytest.approx(
        float(experiments(tmp_path / "run")["a"][-1]["cost"]), rel=0.1
    )
    assert slower["changed_cost"] - slower["unchanged_cost"] > slower["model_cost_error"]
    assert (
        main(["run", str(study), "--out", str(tmp_path / "run")]) == 2
    )  # a simulation must not join real laps
    assert "was 'a real vehicle' and is now 'a simulation'" in capfd.readouterr().err


def test_a_stop_breaks_off_a_users_own_experiment_and_a_pause_holds_the_next(tmp_path):
    from support.rig import aborts, operator

    script = "trap 'rm moving; exit 1' TERM INT; touch moving; "
    script += "while [ ! -e arrive ]; do sleep 0.05; done; rm moving; echo 1"
    study = write_study(tmp_path / "a.yaml", {"a": {"objective": {"command": ["sh", "-c", script]}}}, {})
    domain, moving = f"--domain={os.environ['ROS_DOMAIN_ID']}", tmp_path / "moving"
    with operator() as console, started("run", study, "--ros", domain, "--out", tmp_path) as fleet:
        wait_until(moving.exists)
        assert main(["pause", str(study)]) == 0
        console.stop()
        wait_until(lambda: aborts(tmp_path, "a") == ["the emergency stop was raised"] and not moving.exists())
        console.release()
        wait_until(lambda: console.vehicles and not console.vehicles["a"].stopped)
        assert not console.wait(0.5, moving.exists)
        (tmp_path / "arrive").touch()
        assert main(["resume", str(study)]) == 0
        assert fleet.wait() == 0
    assert [row["cost"] for row in experiments(tmp_path)["a"]] == ["1.0"]
