"""The live view in a browser, over real DDS, when things go wrong."""

import json
import signal
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from support.processes import started
from support.studies import UNIT

pytestmark = [pytest.mark.dds, pytest.mark.browser]
expect.set_options(timeout=90_000)
ROBOT = """
import pathlib, time
import dgbo_ros

HERE = pathlib.Path(__file__).parent

def drive(params, name):
    while (HERE / f"{name}.hold").exists():
        time.sleep(0.05)
    if (HERE / f"{name}.away").exists():
        raise dgbo_ros.Unavailable("its battery is flat")
    if (HERE / f"{name}.broken").exists():
        raise OSError("the motor is too hot")
    return {"cost": params["x"] ** 2, "constraints": {"slip": 1 if name == "a" else -1}}
"""


def write(folder, names, flags, **keys):
    agents = {name: {"objective": {"python": "robot:drive", "args": {"name": name}}} for name in names}
    (folder / "robot.py").write_text(ROBOT)
    (folder / "s.yaml").write_text(
        json.dumps({"budget": 2, "parameters": {"x": UNIT}, "agents": agents, **keys})
    )
    for flag in flags:
        (folder / flag).touch()
    return folder / "s.yaml"


def watch(page, process):
    page.goto(next(line for line in process.stdout if "live view" in line).split()[-1])


def has_state(page, agent, state):
    row = page.locator("section", has_text="The fleet now").locator(
        "tr", has=page.get_by_text(agent, exact=True)
    )
    expect(row.locator("td").nth(1)).to_contain_text(state)


@pytest.mark.parametrize("flags", [["--ros"], []], ids=["ros", "embedded"])
def test_a_failed_run_shows_its_state_and_cause_and_broken_limits(tmp_path, page, flags):
    study = write(tmp_path, "ab", ["b.hold", "b.broken"], publish_costs=True)
    with started("run", study, "--out", tmp_path / "run", "--dashboard", *flags) as process:
        watch(page, process)
        has_state(page, "b", "experimenting")
        (tmp_path / "b.hold").unlink()
        expect(page.locator("#opening")).to_contain_text("the motor is too hot")
        assert process.wait() == 1
    has_state(page, "b", "failed")
    has_state(page, "a", "stopped early")
    failures = page.locator("section", has=page.get_by_role("heading", name="Failures"))
    expect(failures.get_by_role("row", name="a 1 unacceptable")).to_be_visible()
    assert (page.get_by_text("finished").count(), page.errors) == (0, [])


def test_an_interrupted_run_says_so(tmp_path, page):
    study = write(tmp_path, "ab", ["b.hold"])
    with started("run", study, "--out", tmp_path / "run", "--dashboard", "--ros") as process:
        watch(page, process)
        has_state(page, "b", "experimenting")
        process.send_signal(signal.SIGINT)
        expect(page.locator("#opening")).to_contain_text("The run was interrupted")
        assert process.wait() == 130
    for agent in "ab":
        has_state(page, agent, "interrupted")


def test_a_watcher_sees_robots_that_are_away_interrupted_and_killed(tmp_path, page):
    study = write(tmp_path, "abc", ["a.away", "b.hold", "c.hold"])
    with ExitStack() as stack:
        robots = {
            name: stack.enter_context(
                started("run", study, "--ros", "--agent", name, "--out", tmp_path / name)
            )
            for name in "abc"
        }
        watcher = stack.enter_context(started("watch", study))
        watch(page, watcher)
        has_state(page, "a", "away")
        expect(page.locator("#opening")).to_contain_text("Away: a.")
        for name in "bc":
            has_state(page, name, "experimenting")
        robots["b"].send_signal(signal.SIGINT)
        robots["c"].kill()
        has_state(page, "b", "interrupted")
        has_state(page, "c", "silent")
        assert "battery" not in page.content()
        watcher.kill()
        expect(page.locator("#opening")).to_contain_text("No connection")
