from dataclasses import replace

from dgbo_ros.core.network.losses import Losses
from dgbo_ros.core.network.messages import Message, PeerState, Presence
from dgbo_ros.core.network.signatures import signed
from support.messages import ENVELOPE, MESSAGES


def test_a_gap_in_a_neighbours_heartbeats_marks_its_link_for_a_while():
    losses = Losses()

    def hear(heartbeat):
        peers = (PeerState("car_a", heartbeat=heartbeat), PeerState("far", heartbeat=9 * heartbeat))
        losses.note_received("car_a", Message(ENVELOPE, Presence(peers, ())), 0)

    for heartbeat in (50, 51, 51, 52):
        hear(heartbeat)
    assert not losses.is_lossy("car_a", 0)
    hear(54)
    assert losses.is_lossy("car_a", 30)
    assert not losses.is_lossy("car_a", 100) and not losses.is_lossy("far", 0)


def test_a_repeated_payload_marks_its_link_but_an_unchanged_receipt_does_not():
    losses, first = Losses(), signed(MESSAGES["sum"], None)
    for message in (first, signed(replace(first, sequence=8), None), *2 * [MESSAGES["receipt"]]):
        losses.note_sent(message, 0)
    assert not losses.is_lossy("car_b", 0)
    losses.note_sent(first, 1)
    assert losses.is_lossy("car_b", 1) and not losses.is_lossy("car_b", 10)
