"""The tags in here were made by release 0.1.0. If one differs, stored bags no longer verify."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.codec import codec_of, fields_of, is_readable, message_in
from dgbo_ros.core.network.messages import WIRE_FORMAT, PeerState
from dgbo_ros.core.network.signatures import signed, why_untrusted
from dgbo_ros.core.recording.types import made
from dgbo_ros.formation.codec import plan_fields, plan_in, why_plan_untrusted
from dgbo_ros.formation.control.neighbours import NeighbourPlan
from dgbo_ros.formation.study.schedule import RouteProgress
from support.messages import ENVELOPE, KEY, MESSAGES

TAGS = {
    "sum": "d339335c72ca2419f1a3dd72a11e38bd9c0f1184b10672ad",
    "iterate": "a5f2a3972cc56b5f5dc2f68747663570d512114ca5bc1020",
    "decision": "55b2d07e26e096b286d06b9ae4549a4072faf3a575797d34",
    "receipt": "63b993503761ba1c5f648cf3132d9e9f58f7b05f25cb870f",
    "presence": "0af9c600fde2c70539f0d28093cbc0a01705623e5f726793",
}


@pytest.mark.parametrize("topic", TAGS)
def test_a_message_keeps_its_topic_its_fields_and_its_tag(topic):
    message = signed(MESSAGES[topic], KEY)
    codec = codec_of(message)
    assert (codec.topic, message.envelope.tag.hex()) == (topic, TAGS[topic])
    read = message_in(codec.ros_type, made(codec.ros_type, fields_of(message)))
    np.testing.assert_equal(asdict(read), asdict(message))


def test_whom_an_agent_does_not_hear_travels_beside_its_vote_and_is_signed():
    message = MESSAGES["presence"]
    peers = (
        replace(message.body.peers[0], unheard=("c", "d")),
        PeerState("c", unheard=("a",)),
        PeerState("d"),
    )
    message = signed(replace(message, body=replace(message.body, peers=peers)), KEY)
    read = message_in("dgbo_ros/msg/Presence", made("dgbo_ros/msg/Presence", fields_of(message)))
    assert (read.body, why_untrusted(read, KEY)) == (message.body, None)
    altered = replace(read.body, peers=(replace(peers[0], unheard=("c",)), *peers[1:]))
    assert "altered" in why_untrusted(replace(read, body=altered), KEY)


def test_a_plan_keeps_its_tag():
    positions, pull = np.array([1 + 2j, 3 - 4j]), np.array([0.5j, -0.25 + 0j])
    plan = NeighbourPlan(ENVELOPE, 11, 1, positions, pull, 13, RouteProgress(3, 1.5, 0.75, 2), 10)
    read = plan_in(made("dgbo_ros/msg/FormationPlan", plan_fields(plan, KEY)))
    assert read.envelope.tag.hex() == "89c36843629f638ca4ad1b969cd6593964a6ca5b0cce5eeb"
    assert why_plan_untrusted(read, KEY) is None
    assert "altered" in why_plan_untrusted(replace(read, halt_until=0), KEY)


def test_recorded_messages_are_read_from_format_2_on_and_newer_ones_are_refused():
    def recorded(number):
        return made("dgbo_ros/msg/Decision", {"envelope": {"format": number, "sender": "a"}})

    assert [is_readable(recorded(number)) for number in (1, 2, WIRE_FORMAT)] == [False, True, True]
    with pytest.raises(InputError, match="newer dgbo_ros"):
        is_readable(recorded(WIRE_FORMAT + 1))
