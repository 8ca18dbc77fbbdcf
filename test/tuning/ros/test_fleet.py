"""Whole fleets as separate processes, over real DDS."""

import json
import os
import signal

import pytest

import dgbo_ros
from dgbo_ros.cli import main
from dgbo_ros.core.network.simulated import Faults
from support.processes import mentioning, started, wait_until
from support.studies import experiments, run_with_faults

pytestmark = pytest.mark.dds

ONE_WAY_RING = """
    budget: 3
    algorithm: {name: d-glis, variant: paper, iterations: 10, schedule: parallel}
    parameters: {x: {low: 0, high: 1}}
    graph: {edges: [[a, b], [b, c], [c, a]], directed: true}
    agents:
      a: {objective: {python: "costs:f", args: {centre: 0.2}}}
      b: {objective: {python: "costs:f", args: {centre: 0.5}}}
      c: {objective: {command: [echo, 1]}}
"""
HANGING = """
    budget: 2
    parameters: {x: {low: 0, high: 1}}
    agents:
      a: {objective: {python: "costs:drive", args: {flag: a}}}
      b: {objective: {python: "costs:drive", args: {flag: b}}}
"""
TROUBLED = """
    budget: 14
    patience: 16
    parameters: {x: {low: 0, high: 1}}
    agents:
      a: {objective: {python: "costs:f", args: {centre: 0.2}}}
      b: {objective: {python: "costs:with_outage", args: {centre: 0.4}}}
      c: {objective: {python: "costs:breaking", args: {centre: 0.9}}}
"""
COSTS = """
import itertools, os, pathlib, time
import dgbo_ros

CALLS = {"with_outage": itertools.count(1), "breaking": itertools.count(1)}

def f(params, centre):
    return (params["x"] - centre) ** 2

def with_outage(params, centre):
    if next(CALLS["with_outage"]) in (2, 3, 4):
        raise dgbo_ros.Unavailable("no route to host")
    return f(params, centre)

def breaking(params, centre):
    if next(CALLS["breaking"]) > 2:
        raise OSError("no lidar")
    return f(params, centre)

def drive(params, flag):
    moving = pathlib.Path(__file__).with_name(flag + ".moving")
    try:
        moving.write_text(str(os.getpid()))
        while not moving.with_name("arrive").exists():
            time.sleep(0.02)
    finally:
        moving.unlink()
    return params["x"]
"""


def write_study(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "costs.py").write_text(COSTS)
    (folder / "s.yaml").write_text(text)
    return folder / "s.yaml"


def result_in(out):
    """Without the traffic, which depends on how often messages had to be repeated."""
    return {**json.loads((out / "result.json").read_text()), "bytes": None}


def test_ros_arguments_reach_every_agent_and_a_namespace_goes_in_front(tmp_path):
    from dgbo_ros.robot.ros.operator_console import console_on

    domain, study = int(os.environ["ROS_DOMAIN_ID"]), write_study(tmp_path, HANGING)
    arguments = ["--ros-args", "-r", "__ns:=/site", "-r", "agent:__node:=renamed"]
    with (
        started("run", study, "--ros", f"--domain={domain}", "--out", tmp_path / "run", *arguments) as run,
        console_on(domain) as console,
    ):
        wait_until(lambda: all(f"/site/{agent}/renamed" in console.other_nodes() for agent in "ab"))
        (tmp_path / "arrive").touch()
        assert run.wait() == 0


def test_under_ros2_launch_a_study_cannot_ask_at_the_prompt(tmp_path, capsys):
    study = "algorithm: d-glisp\nbudget: 4\nparameters: {x: {low: 0, high: 1}}\n"
    study += "agents: {a: {preference: terminal}}"
    arguments = [
        "run",
        str(write_study(tmp_path, study)),
        "--ros",
        "--no-terminal",
        f"--out={tmp_path / 'run'}",
    ]
    assert main(arguments) == 2
    assert "no terminal" in capsys.readouterr().err


def test_the_calibration_is_the_same_embedded_and_over_dds(tmp_path):
    short = [f"--set=agents.car_{n}.objective.duration=4" for n in (1, 2, 3, 4)]
    arguments = ["run", "mpc_calibration", "--seed=3", "--set=budget=5", *short]
    with started(*arguments, "--ros", "--record", "--dashboard", "--out", tmp_path / "ros") as process:
        _, errors = process.communicate()
    assert (process.returncode, mentioning(tmp_path)) == (0, []), errors
    assert main([*arguments, "--out", str(tmp_path / "embedded")]) == 0
    assert experiments(tmp_path / "ros") == experiments(tmp_path / "embedded")
    ros = result_in(tmp_path / "ros")
    assert ros == result_in(tmp_path / "embedded")
    assert (ros["verdict"], ros["driven_by"]) == ("driven", ["car_1", "car_2", "car_3", "car_4"])
    assert (ros["validation"]["driven"], ros["validation"]["unacceptable"]) == (4, 0)
    assert main(["replay", str(tmp_path / "ros" / "bag-1"), f"--out={tmp_path / 'replay'}"]) == 0
    replay = json.loads((tmp_path / "replay" / "result.json").read_text())
    assert (replay["best"], replay["decisions"], replay["commands"]["car_4"]["count"]) == (
        ros["best"],
        7,
        5 * 48,
    )


def test_simulated_calibrators_are_the_same_embedded_and_over_dds(tmp_path):
    cars = {
        f"car_{n}": {
            "experiment": {"simulation": "lane_keeping", "scenario": n, "duration": 4},
            "preference": "simulated",
        }
        for n in (1, 2)
    }
    arguments = ["run", "mpc_preferences", "--set=budget=4", f"--set=agents={json.dumps(cars)}"]
    with started(*arguments, "--ros", "--out", tmp_path / "ros") as process:
        _, errors = process.communicate()
    assert process.returncode == 0, errors
    assert main([*arguments, "--out", str(tmp_path / "embedded")]) == 0
    assert experiments(tmp_path / "ros") == experiments(tmp_path / "embedded")
    assert result_in(tmp_path / "ros") == result_in(tmp_path / "embedded")
    assert result_in(tmp_path / "ros")["driven_by"] == list(cars)


def test_an_outage_costs_nothing_and_a_robot_that_breaks_is_left_behind(tmp_path):
    ros, embedded = (write_study(tmp_path / name, TROUBLED) for name in ("ros", "embedded"))
    with started("run", ros, "--ros", "--out", ros.parent) as process:
        _, errors = process.communicate()
    assert (process.returncode, mentioning(tmp_path)) == (0, []), errors
    result, agents = result_in(ros.parent), result_in(ros.parent)["agents"]
    assert (result["verdict"], result["missing"], result["driven_by"]) == ("driven", ["c"], ["a", "b"])
    assert "c, which was left behind" in result["message"] and "no lidar" in result["message"]
    assert (agents["b"]["unavailable"], agents["b"]["failed"]) == (3, 0)
    assert agents["c"]["robot_at_fault"] == agents["c"]["failed"] >= 5
    assert result["best"]["x"] == pytest.approx(0.3, abs=0.02)

    assert run_with_faults(embedded, embedded.parent, Faults()).best == result["best"]
    for agent in "ab":
        assert experiments(ros.parent)[agent] == experiments(embedded.parent)[agent]


def test_agents_start_in_any_order_and_hear_only_their_in_neighbours(tmp_path):
    from rclpy.node import Node

    from dgbo_ros.core.ros.isolation import local_context

    study, domain = write_study(tmp_path, ONE_WAY_RING), int(os.environ["ROS_DOMAIN_ID"])

    def agent(name):
        return started("node", study, f"--agent={name}", f"--out={tmp_path / 'ros'}", f"--domain={domain}")

    with agent("b") as b, agent("c") as c:
        assert any("waiting for a" in line for line in b.stderr)
        with local_context(domain) as context:
            listener = Node("onlooker", context=context)
            wait_until(
                lambda: [n.node_name for n in listener.get_publishers_info_by_topic("/b/status")] == ["agent"]
            )
            heard = dict(listener.get_subscriber_names_and_types_by_node("agent", "/b"))
            listener.destroy_node()
        edges = [f"/a/to/b/{kind}" for kind in ("decision", "iterate", "piece", "presence", "receipt", "sum")]
        assert sorted(heard) == [*edges, "/emergency_stop", "/operator/stops"]
        assert heard["/a/to/b/iterate"] == ["dgbo_ros/msg/Iterate"]
        with agent("a") as a:
            assert [process.wait() for process in (a, b, c)] == [0, 0, 0]
    embedded = dgbo_ros.run(study, out=tmp_path / "embedded")
    assert experiments(tmp_path / "ros") == experiments(tmp_path / "embedded")
    assert dgbo_ros.run(study, out=tmp_path / "ros").best == embedded.best


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [("dgbo", signal.SIGINT, 130), ("dgbo", signal.SIGKILL, -signal.SIGKILL), ("a", signal.SIGKILL, 1)],
)
def test_however_a_run_ends_vehicles_stop_no_process_stays_and_it_resumes(tmp_path, victim, number, status):
    study, flags = write_study(tmp_path, HANGING), [tmp_path / "a.moving", tmp_path / "b.moving"]
    with started("run", study, "--ros", "--out", tmp_path / "run") as process:
        wait_until(lambda: all(flag.exists() and flag.read_text() for flag in flags))
        os.kill(process.pid if victim == "dgbo" else int(flags[0].read_text()), number)
        _, errors = process.communicate()
    assert (process.returncode, "Traceback" in errors, flags[1].exists()) == (status, False, False), errors
    wait_until(lambda: not mentioning(tmp_path), seconds=5)
    (tmp_path / "arrive").touch()
    assert dgbo_ros.run(study, out=tmp_path / "run").agents["b"]["experiments"] == 2
