import os
from dataclasses import asdict

import numpy as np
import pytest

from dgbo_ros.core.network.codec import message_in
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.network.messages import (
    Decision,
    Envelope,
    Iterate,
    Membership,
    Message,
    PartialSum,
    Presence,
    Receipt,
    Voice,
    payload_bytes,
)
from dgbo_ros.core.network.signatures import flaw, sealed

pytestmark = pytest.mark.dds

ENVELOPE = Envelope(1, "0123456789abcdef", 2, 3, 4, "car_a", "car_b", b"\x00\xff")
KEY = FleetKey(bytes(32))
VECTORS = {"estimate": np.array([0.1, -1e-300]), "empty": np.array([])}


@pytest.mark.parametrize(
    "message",
    [
        Message(ENVELOPE, PartialSum("cost", True, -1074, 1, np.array([-(2**63), 2**63 - 1, 5])), 7),
        Message(ENVELOPE, Iterate("tracking", VECTORS), 9),
        Message(ENVELOPE, Decision("answer", 28, VECTORS)),
        Message(ENVELOPE, Receipt("car_a", "car_c", 6, (0, 3))),
        Message(
            ENVELOPE,
            Presence((Voice("a", 2**63, 5, True, 1, 2, True, 4, 3, Membership(1, ("b",))),), (Membership(),)),
        ),
    ],
)
def test_a_message_survives_serialisation_and_its_size_is_known(message):
    from rclpy.serialization import deserialize_message, serialize_message

    from dgbo_ros.core.ros.wire import to_ros

    ros = to_ros(message)
    raw = serialize_message(ros)
    np.testing.assert_equal(asdict(message_in(deserialize_message(raw, type(ros)))), asdict(message))
    assert flaw(message_in(to_ros(sealed(message, KEY))), KEY) is None
    if message.sequence:
        assert 0 <= len(raw) - payload_bytes(ENVELOPE, message.body) < 32  # alignment padding


def test_a_simulation_ignores_the_users_domain_but_leaves_it_for_experiments(monkeypatch):
    from dgbo_ros.core.ros.isolation import local_context

    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")
    before = dict(os.environ)
    with local_context(231) as context:
        assert (context.get_domain_id(), dict(os.environ)) == (231, before)
