import os
from dataclasses import asdict

import numpy as np
import pytest

from dgbo_ros.core.network.codec import codec_of, fields_of, message_in
from dgbo_ros.core.network.messages import payload_bytes
from dgbo_ros.core.network.signatures import signed, why_untrusted
from support.messages import KEY, MESSAGES

pytestmark = pytest.mark.dds


@pytest.mark.parametrize("message", MESSAGES.values(), ids=MESSAGES)
def test_a_message_survives_serialisation_and_its_size_is_known(message):
    from rclpy.serialization import deserialize_message, serialize_message

    from dgbo_ros.core.ros.wire import ros_message

    kind, message = codec_of(message).ros_type, signed(message, KEY)
    ros = ros_message(kind, fields_of(message))
    raw = serialize_message(ros)
    received = message_in(kind, deserialize_message(raw, type(ros)))
    np.testing.assert_equal(asdict(received), asdict(message))
    assert why_untrusted(received, KEY) is None
    if message.sequence:
        assert 0 <= len(raw) - payload_bytes(message.envelope, message.body) < 32  # alignment padding


def test_a_simulation_ignores_the_users_domain_but_leaves_it_for_experiments(monkeypatch):
    from dgbo_ros.core.ros.isolation import local_context

    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")
    before = dict(os.environ)
    with local_context(231) as context:
        assert (context.get_domain_id(), dict(os.environ)) == (231, before)
