"""What becomes of an experiment's processes, also when dgbo is killed."""

import json
import os
import signal
import threading
import time

import pytest

from dgbo_ros import Unavailable
from dgbo_ros.cli import main
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.process import last_line_of
from support.processes import alive, parent_of, started, wait_until

# It brakes on SIGTERM but does not end, and neither does a child in another session whose parent has gone.
STUBBORN = """
for pid in $(cat pids); do kill -0 $pid && touch overlap; done
[ -e pids ] && echo 1 && exit
trap 'touch braked' TERM
(setsid sh -c 'trap "" TERM; echo $$ > child; exec sleep 60' &)
until [ -s child ]; do sleep 0.01; done
echo $$ $(cat child) > draft; echo $PPID > parent; mv draft pids
for _ in $(seq 600); do sleep 0.1; done
"""
FUNCTION = """
import os, pathlib, subprocess, time
def drive(params):
    child = subprocess.Popen(["sleep", "60"], start_new_session=True)
    try:
        pathlib.Path("parent").write_text(str(os.getppid()))
        pathlib.Path("draft").write_text(f"{os.getpid()} {child.pid}")
        os.rename("draft", "pids")
        time.sleep(60)
    finally:
        pathlib.Path("braked").touch()
"""
COMMAND = {"command": ["sh", "-c", STUBBORN]}


def shell(folder, script):
    return last_line_of(["sh", "-c", script], folder, "", None, threading.Event())


def write_study(folder, objective):
    (folder / "costs.py").write_text(FUNCTION)
    parameters = {"x": {"low": 0, "high": 1}}
    study = {"budget": 1, "parameters": parameters, "agents": {"a": {"objective": objective}}}
    (folder / "s.yaml").write_text(json.dumps(study))


def experiment_pids(folder):
    wait_until((folder / "pids").exists)
    return [int(pid) for pid in (folder / "pids").read_text().split()]


@pytest.mark.parametrize("status", [75, 255])
def test_a_robot_that_cannot_be_reached_is_unavailable(tmp_path, status):
    with pytest.raises(Unavailable, match=f"exit status {status}: no route to host"):
        shell(tmp_path, f"echo first >&2; echo no route to host >&2; exit {status}")


def test_a_program_that_cannot_be_started_is_named(tmp_path):
    (tmp_path / "lap").write_text("#!/no/such/shell\n")
    (tmp_path / "lap").chmod(0o755)
    with pytest.raises(ExperimentError, match=r"lap cannot be started \(No such file"):
        last_line_of(["./lap"], tmp_path, "", None, threading.Event())


def test_only_a_command_that_succeeds_may_leave_something_running(tmp_path):
    simulator = int(shell(tmp_path, "sleep 60 & echo $!"))
    assert alive(simulator)
    os.kill(simulator, signal.SIGKILL)
    with pytest.raises(ExperimentError, match="exit status 1"):
        shell(tmp_path, "sleep 60 & echo $! > driver; exit 1")
    assert not alive(int((tmp_path / "driver").read_text()))


@pytest.mark.parametrize(
    ("objective", "flags", "victim"),
    [
        (COMMAND, [], "dgbo"),
        ({"python": "costs:drive", "timeout": 60}, [], "dgbo"),
        pytest.param(COMMAND, ["--ros"], "dgbo", marks=pytest.mark.dds),
        pytest.param(COMMAND, ["--ros"], "agent", marks=pytest.mark.dds),
        pytest.param(COMMAND, ["--ros", "--agent=a"], "dgbo", marks=pytest.mark.dds),
    ],
    ids=["command", "python", "supervisor", "supervised agent", "robot"],
)
def test_an_experiment_is_asked_to_stop_and_ends_within_two_seconds_of_a_kill(
    tmp_path, objective, flags, victim
):
    write_study(tmp_path, objective)
    with started("run", "s.yaml", *flags, cwd=tmp_path) as dgbo:
        pids = experiment_pids(tmp_path)
        agent = parent_of(int((tmp_path / "parent").read_text()))
        os.kill(agent if victim == "agent" else dgbo.pid, signal.SIGKILL)
        wait_until(lambda: not any(map(alive, pids)), 2)
        assert (tmp_path / "braked").exists()
        wait_until(lambda: not alive(agent))


def test_a_resume_waits_for_the_experiment_that_is_still_ending(tmp_path):
    write_study(tmp_path, COMMAND)
    with started("run", "s.yaml", cwd=tmp_path) as dgbo:
        experiment_pids(tmp_path)
        watchdog = int((tmp_path / "parent").read_text())
        os.kill(watchdog, signal.SIGSTOP)  # so that the ending outlasts the start of the resume
        dgbo.kill()
    with started("run", "s.yaml", cwd=tmp_path) as resume:
        try:
            assert resume.stdout.readline()
            time.sleep(1.5)
        finally:
            os.kill(watchdog, signal.SIGCONT)
        assert resume.wait() == 0
    assert not (tmp_path / "overlap").exists()


@pytest.mark.dds
def test_a_resume_waits_for_the_agents_of_a_killed_dgbo_but_not_for_a_live_one(tmp_path, capfd):
    write_study(tmp_path, COMMAND)
    run = ["run", str(tmp_path / "s.yaml"), f"--out={tmp_path / 'run'}"]
    with started(*run, "--ros") as dgbo:
        experiment_pids(tmp_path)
        assert main(run) == 2
        assert "another run is using this" in capfd.readouterr().err
        dgbo.kill()
        assert main(run) == 0
    assert not (tmp_path / "overlap").exists()
