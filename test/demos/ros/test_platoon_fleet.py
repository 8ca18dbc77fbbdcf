"""Trucks as separate processes, over real DDS."""

import json
import os

import pytest

import dgbo_ros
from support.processes import started, wait_until
from support.studies import experiments

pytestmark = pytest.mark.dds


def write_study(folder, algorithm, trucks):
    agents = {
        f"truck_{n}": {"objective": {"simulation": "platoon", "truck": n, "stretch": 200}}
        for n in range(1, trucks + 1)
    }
    study = {
        "algorithm": algorithm,
        "budget": 4,
        "parameters": {"speed_kmh": {"low": 40, "high": 90}},
        "agents": agents,
    }
    (folder / "s.yaml").write_text(json.dumps(study))
    return folder / "s.yaml"


def run_over_dds(study, out):
    with started("run", study, "--ros", "--out", out) as process:
        _, log = process.communicate()
    assert process.returncode == 0, log
    return log


def test_a_platoon_follows_its_leader_over_topics_and_a_restarted_follower_goes_on_alone(tmp_path):
    study, out = write_study(tmp_path, "ma-smgo", 3), tmp_path / "ros"
    assert "repeated here" not in run_over_dds(study, out)
    embedded = dgbo_ros.run(study, out=tmp_path / "embedded")
    assert experiments(out) == experiments(tmp_path / "embedded")

    # As if the fleet had been stopped when only the last truck was still on its last drive.
    for truck in ("truck_1", "truck_2", "truck_3"):
        journal = out / truck / "journal.jsonl"
        lines = journal.read_text().splitlines(keepends=True)
        last_trial = max(row for row, line in enumerate(lines) if json.loads(line)["kind"] == "trial")
        journal.write_text("".join(lines[: last_trial + (truck != "truck_3")]))
        journal.with_name("experiments.csv").unlink()
    (out / "result.json").unlink()
    assert "/truck_2/track is silent" in run_over_dds(study, out)
    assert experiments(out) == experiments(tmp_path / "embedded")
    assert json.loads((out / "result.json").read_text())["best"] == embedded.best


def test_the_coordinator_is_a_node_that_publishes_the_residuals(tmp_path):
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.node import Node
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from dgbo_ros.core.ros.isolation import local_context
    from dgbo_ros.msg import Residuals

    study, domain = (
        write_study(tmp_path, {"name": "mabo", "variant": "paper"}, 2),
        int(os.environ["ROS_DOMAIN_ID"]),
    )
    heard, names = [], set()
    with local_context(domain) as context:
        listener, executor = Node("listener", context=context), SingleThreadedExecutor(context=context)
        executor.add_node(listener)
        kept = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        listener.create_subscription(Residuals, "/coordinator/residuals", heard.append, kept)

        def ended():
            executor.spin_once(timeout_sec=0.05)
            names.update(listener.get_node_names_and_namespaces())
            return process.poll() is not None

        with started("run", study, "--ros", f"--domain={domain}", "--out", tmp_path / "ros") as process:
            wait_until(ended)
        listener.destroy_node()
    assert process.returncode == 0
    assert {
        ("coordinator", "/coordinator"),
        *((name, "/truck_2") for name in ("agent", "controller", "simulator")),
    } <= names
    admm = dgbo_ros.run(study, out=tmp_path / "embedded").admm
    assert json.loads((tmp_path / "ros" / "result.json").read_text())["admm"] == admm
    assert [(each.primal, each.dual) for each in heard] == list(
        zip(admm["primal_residuals"], admm["dual_residuals"], strict=True)
    )
