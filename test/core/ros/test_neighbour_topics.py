import os
from dataclasses import replace

import numpy as np
import pytest

from dgbo_ros.core.network.links import MALFORMED
from dgbo_ros.core.network.pieces import pieces_of
from dgbo_ros.core.network.signatures import signed, why_untrusted
from dgbo_ros.core.recording.stream import EventStream
from support.graphs import graph_of
from support.messages import ENVELOPE, KEY, MESSAGES
from support.processes import wait_until

pytestmark = pytest.mark.dds


def test_a_repeat_arrives_as_pieces_and_is_recorded_whole_and_bad_pieces_are_counted():
    from rclpy.node import Node
    from std_msgs.msg import UInt8MultiArray

    from dgbo_ros.core.ros.isolation import local_context
    from dgbo_ros.core.ros.neighbour_topics import NeighbourTopics
    from dgbo_ros.core.ros.spinning import spinning

    body = replace(MESSAGES["sum"].body, words=np.arange(1500))
    envelope = replace(ENVELOPE, sender="a0", recipient="a1")
    message = signed(replace(MESSAGES["sum"], envelope=envelope, body=body), KEY)
    delivered, dropped, recorded, errors = [], [], [], []
    with local_context(int(os.environ["ROS_DOMAIN_ID"])) as context:
        sender = Node("agent", namespace="a0", context=context)
        # No whole sum reaches this one, as on a link that loses a frame of each.
        remapping = ["--ros-args", "-r", "/a0/to/a1/sum:=/nowhere"]
        receiver = Node("agent", namespace="a1", context=context, cli_args=remapping)
        stream = EventStream([recorded.append], records_received=True)
        NeighbourTopics(receiver, graph_of(2), "a1", KEY, delivered.append, dropped.append, stream)
        topics = NeighbourTopics(sender, graph_of(2), "a0", KEY, errors.append, errors.append, EventStream())
        faulty = sender.create_publisher(UInt8MultiArray, "/a0/to/a1/piece", 10)
        wait_until(faulty.get_subscription_count)
        with spinning([receiver], errors.append):
            topics.transmit(message)
            for whole, key in [(b"unsigned", None), (b"no type", KEY), (b"dgbo_ros/msg/PartialSum ?", KEY)]:
                faulty.publish(UInt8MultiArray(data=pieces_of(whole, key, np.random.default_rng(0))[0]))
            wait_until(lambda: len(dropped) == 3 or errors)
            assert (errors, delivered, dropped[1:]) == ([], [], [MALFORMED] * 2)
            assert "not signed" in dropped[0]
            topics.transmit(message)
            wait_until(lambda: delivered or errors)
        for node in (sender, receiver):
            node.destroy_node()
    (arrived,) = delivered
    assert (arrived.envelope, why_untrusted(arrived, KEY)) == (message.envelope, None)
    assert [(each.topic, len(each.message.words)) for each in recorded] == [("/a0/to/a1/sum", 1500)]
