import json
from argparse import Namespace
from pathlib import Path

import pytest

from dgbo_ros import InputError
from dgbo_ros.cli import main
from dgbo_ros.cli.running_fleet import RunningFleet
from dgbo_ros.core.config.document import open_document
from dgbo_ros.core.network.fleet_key import find_key, require_key

ROBOT = "budget: 1\nparameters: {x: {low: 0, high: 1}}\nagents: {car_a: {objective: {command: [echo, 1]}}}\n"


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fleet").mkdir()
    Path("fleet/s.yaml").write_text(ROBOT)


def operators_key(study):
    return RunningFleet(Namespace(study=study, set=[], domain=None)).key


@pytest.mark.dds
@pytest.mark.parametrize(
    ("study", "agent"),
    [("fleet/s.yaml", "car_a"), ("small_laps", "car_a"), ("small_formation", "car_1"), ("nav2", "robot_1")],
)
def test_a_robot_that_others_can_reach_is_refused_without_a_key(study, agent, monkeypatch, capsys):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    Path("taken").touch()  # were the run not refused, this would end it before it opens a socket
    assert main(["run", study, "--ros", "--agent", agent, "--out=taken"]) == 2
    assert f"Run `dgbo keygen {study}`" in capsys.readouterr().err

    assert main(["keygen", study]) == 0
    assert main(["run", study, "--ros", "--agent", agent, "--out=taken"]) == 2
    assert "taken: cannot be a folder" in capsys.readouterr().err
    assert operators_key(study) == find_key(open_document(study)) is not None


def test_keygen_puts_the_key_beside_the_study_and_never_replaces_one(capsys):
    assert main(["keygen", "fleet/s.yaml"]) == 0
    key = Path("fleet/fleet.key").absolute()
    assert f"scp -p {key} " in capsys.readouterr().out
    before = key.read_text()
    assert main(["keygen", "fleet"]) == 2
    assert key.read_text() == before


def test_an_operator_without_a_study_uses_the_key_in_the_working_folder():
    assert operators_key(None) is None
    assert main(["keygen"]) == 0
    assert operators_key(None).secret.hex() == json.loads(Path("fleet.key").read_text())["key"]


def test_a_study_can_do_without_a_key():
    assert main(["keygen", "fleet"]) == 0
    assert find_key(open_document("fleet/s.yaml", ["key=none"])) is None
    Path("fleet/fleet.key").unlink()
    require_key(open_document("fleet/s.yaml", ["key=none"]))
    assert main(["check", "fleet/s.yaml", "--set=key=none"]) == 0


@pytest.mark.parametrize(
    ("content", "mode", "message"),
    [
        ({"format": 2}, 0o600, "from a newer dgbo_ros"),
        ({"format": 0, "key": "ab" * 32}, 0o600, "not a readable fleet key"),
        ({"format": 1, "key": "ab"}, 0o600, "not a readable fleet key"),
        ([], 0o600, "not a readable fleet key"),
        ({"format": 1, "key": "ab" * 32}, 0o644, "chmod 600"),
    ],
)
def test_a_bad_key_is_refused(content, mode, message):
    Path("fleet/fleet.key").write_text(json.dumps(content))
    Path("fleet/fleet.key").chmod(mode)
    with pytest.raises(InputError, match=message):
        find_key(open_document("fleet/s.yaml"))
