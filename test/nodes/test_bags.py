"""Recording, watching and republishing over real DDS."""

import os

import pytest

from dgbo_ros.analysis.bags import Bag
from support.processes import wait_until
from support.recordings import CARS, recorded

pytestmark = pytest.mark.dds
DOMAIN = int(os.environ["ROS_DOMAIN_ID"])


def test_a_bag_is_republished_with_a_clock_and_an_onlooker_shows_it(tmp_path):
    from rosgraph_msgs.msg import Clock
    from visualization_msgs.msg import MarkerArray

    from dgbo_ros.analysis.report.digest import Digest
    from dgbo_ros.nodes.onlooker import looking_on
    from dgbo_ros.nodes.operator.console import console_on
    from dgbo_ros.nodes.player import play

    bag, digest, clocks, markers = Bag(recorded(tmp_path, CARS)), Digest(""), [], []
    with console_on(DOMAIN) as node, looking_on(node.context, ["a", "b"], digest.take):
        node.create_subscription(Clock, "/clock", lambda message: clocks.append(message.clock.sec), 10)
        node.create_subscription(MarkerArray, "/fleet/markers", markers.append, 1)
        assert play(bag, DOMAIN, rate=4) == len(list(bag))
        wait_until(lambda: markers and len(digest.decisions) == 6, 10)
    assert clocks == sorted(clocks) and 7 <= clocks[-1] - clocks[0] <= 20
    assert {marker.text for marker in markers[-1].markers} == {"", "a", "b"}
    assert digest.study.settings.name == "d-bo" and digest.tracks.vehicles["a"][-1].samples
