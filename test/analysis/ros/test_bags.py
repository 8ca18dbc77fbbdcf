"""Recording, watching and republishing over real DDS."""

import json
import os
import re
from contextlib import ExitStack
from urllib.request import urlopen

import pytest

from dgbo_ros.cli import main
from dgbo_ros.core.recording.bags import Bag
from support.processes import started, wait_until
from support.recordings import CARS, TRIO, recorded, replayed, write
from support.studies import experiments

pytestmark = pytest.mark.dds
DOMAIN = int(os.environ["ROS_DOMAIN_ID"])


def test_a_bag_is_republished_with_a_clock_and_a_monitor_shows_it(tmp_path):
    from rosgraph_msgs.msg import Clock
    from visualization_msgs.msg import MarkerArray

    from dgbo_ros.analysis.report.run_data import RunData
    from dgbo_ros.analysis.ros.fleet_monitor import monitoring
    from dgbo_ros.analysis.ros.player import play
    from dgbo_ros.robot.ros.operator_console import console_on

    bag, data, clocks, markers = Bag(recorded(tmp_path, CARS)), RunData(""), [], []
    with console_on(DOMAIN) as node, monitoring(node.context, ["a", "b"], data.take):
        node.create_subscription(Clock, "/clock", lambda message: clocks.append(message.clock.sec), 10)
        node.create_subscription(MarkerArray, "/fleet/markers", markers.append, 1)
        assert play(bag, DOMAIN, rate=4) == len(list(bag))
        wait_until(lambda: markers and len(data.decisions) == 6, 10)
    assert clocks == sorted(clocks) and 7 <= clocks[-1] - clocks[0] <= 20
    assert {marker.text for marker in markers[-1].markers} == {"", "a", "b"}
    assert data.study.settings.name == "d-bo" and data.tracks.vehicles["a"][-1].samples


def test_robots_are_watched_and_told_to_void_a_run_and_their_bags_replay_together(tmp_path):
    from support.rig import operator

    study, _ = write(tmp_path, TRIO, budget=3, confirm=True, agents=dict(list(TRIO["agents"].items())[:2]))
    with ExitStack() as stack:
        console = stack.enter_context(operator())
        robots = [
            stack.enter_context(
                started("run", study, "--ros", "--record", "--agent", name, "--out", tmp_path / name)
            )
            for name in "ab"
        ]
        watcher = stack.enter_context(started("watch", study))

        def confirm_until(done):
            def confirmed():
                for name in console.vehicles.copy():
                    if "dgbo confirm" in console.vehicles[name].hindrance and not done():
                        console.order(name, "confirm")
                return done()

            wait_until(confirmed)

        confirm_until(lambda: len(experiments(tmp_path / "a").get("a", ())) >= 1)
        state = re.search(r"http://\S+", watcher.stdout.readline())[0].replace("/?", "/state?")
        wait_until(lambda: b"1 of 3" in urlopen(state).read(), 20)
        assert main(["void", study, "1", "--agent=a", "--ros", "--reason=a bystander"]) == 0
        confirm_until(lambda: all(robot.poll() == 0 for robot in robots))
    result = json.loads((tmp_path / "a/result.json").read_text())
    assert (result["agents"]["a"]["experiments"], result["agents"]["a"]["voided"]) == (3, 1)
    for bags in (["a/bag-1"], ["a", "b"]):
        status, replay = replayed(tmp_path, *(tmp_path / each for each in bags))
        assert (status, replay["best"], replay["skipped_steps"]) == (0, result["best"], [])
