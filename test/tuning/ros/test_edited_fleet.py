"""Robots with their own copies of an edited study, over real DDS."""

import json
from contextlib import ExitStack

import pytest

import dgbo_ros
from dgbo_ros.cli import main
from dgbo_ros.core.process_plan import claim_domain
from support.processes import started, wait_until
from support.studies import UNIT, experiments, told_study

pytestmark = pytest.mark.dds

COSTS = """
import time

def lap(params, centre):
    time.sleep(0.1)
    return {"error": (params["x"] - centre) ** 2, "reach": params["x"]}
"""
CENTRES = {"a": 0.9, "b": 1.3, "c": 1.4}


def write(path, agents, **keys):
    entries = {
        name: {"objective": {"python": "laps:lap", "args": {"centre": CENTRES[name]}}} for name in agents
    }
    path.write_text(json.dumps(told_study(entries, key="none", patience=60, **keys)))
    return str(path)


def test_an_edit_waits_for_every_copy_and_the_fleet_is_then_steered_to_its_answer(tmp_path):
    (tmp_path / "laps.py").write_text(COSTS)
    old = write(tmp_path / "old.yaml", "ab", budget=3, cost="error + reach")
    new = write(tmp_path / "new.yaml", "abc", budget=60, cost="error", parameters={"x": UNIT | {"high": 2}})
    out = tmp_path / "run"
    dgbo_ros.run(old, out=out)
    before = experiments(out)
    with ExitStack() as stack:
        domain = f"--domain={stack.enter_context(claim_domain(None))}"

        def robot(name, *words):
            return stack.enter_context(started("run", *words, "--ros", "--agent", name, domain, "--out", out))

        robots = [robot("a", new), robot("c", new)]
        outdated = robot("b", old)
        assert any("b still has another copy" in line for line in robots[0].stderr)
        assert [len(rows) for rows in experiments(out).values()] == [3, 3, 0]
        outdated.kill()
        outdated.wait()
        robots.append(robot("b", new))
        wait_until(lambda: len(experiments(out)["c"]) > 2)
        assert main(["queue", new, "x=1.25", "--ros", domain]) == 0
        wait_until(lambda: all("1.25" in [row["x"] for row in rows] for rows in experiments(out).values()))
        assert main(["finish", new, "--ros", domain]) == 0
        printed = [each.communicate() for each in robots]
        assert [each.returncode for each in robots] == [0, 0, 0], printed
    assert "c joins" in printed[0][0]
    result, after = dgbo_ros.run(new, out=out), experiments(out)
    assert result.best["x"] == pytest.approx(1.2, abs=0.1) and "ended before its budget" in result.message
    for agent, rows in before.items():
        assert [(row["x"], row["cost"]) for row in after[agent][:3]] == [
            (row["x"], row["error"]) for row in rows
        ]
