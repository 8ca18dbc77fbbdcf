import numpy as np
import pytest

from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.network.pieces import MOST_PIECES, ROW_BYTES, Assembler, _tag, pieces_of
from support.messages import KEY


@pytest.fixture
def random():
    return np.random.default_rng(0)


def assembled(assembler, pieces):
    return [message for piece in pieces if (message := assembler.add(piece)) is not None]


@pytest.mark.parametrize("size", [0, 1, ROW_BYTES, ROW_BYTES + 1, 12_400, 32 * ROW_BYTES + 1, 100_003])
@pytest.mark.parametrize("key", [None, KEY])
def test_a_message_comes_once_out_of_pieces_that_each_fit_a_frame(size, key, random):
    message = random.bytes(size)
    pieces = pieces_of(message, key, random)
    assert max(map(len, pieces)) <= 1300
    assert assembled(Assembler(key), pieces[::-1] + pieces) == [message]


@pytest.mark.parametrize("size", [200, 6_000, 12_400])
def test_nearly_every_message_arrives_at_once_though_a_fifth_of_its_pieces_are_lost(size, random):
    assembler, arrived = Assembler(KEY), 0
    for _ in range(200):
        message = random.bytes(size)
        pieces = [piece for piece in pieces_of(message, KEY, random) if random.random() >= 0.2]
        arrived += assembled(assembler, pieces) == [message]
    assert arrived >= 196


def test_a_repeat_adds_to_what_has_arrived_and_is_delivered_again(random):
    assembler, message = Assembler(KEY), random.bytes(10 * ROW_BYTES)
    assert assembled(assembler, pieces_of(message, KEY, random)[:6]) == []
    assert assembled(assembler, pieces_of(message, KEY, random)[:6]) == [message]
    assert assembled(assembler, pieces_of(message, KEY, random)) == [message]


def test_a_message_that_is_too_long_for_one_transmission_is_completed_by_its_repeats(random):
    assembler, message = Assembler(KEY), random.bytes((MOST_PIECES + 1) * ROW_BYTES)
    first, repeat = (pieces_of(message, KEY, random) for _ in range(2))
    assert (len(first), assembled(assembler, first)) == (MOST_PIECES, [])
    assert assembled(assembler, repeat) == [message]


def test_messages_whose_pieces_are_mixed_all_arrive_and_old_fragments_are_forgotten(random):
    assembler, messages = Assembler(KEY), [random.bytes(3 * ROW_BYTES) for _ in range(20)]
    transmissions = [pieces_of(message, KEY, random) for message in messages]
    assert assembled(assembler, [piece for pieces in transmissions for piece in pieces[:2]]) == []
    assert assembled(assembler, transmissions[0][2:4]) == []
    mixed = [piece for pieces in zip(*transmissions[-4:], strict=True) for piece in pieces]
    assert assembled(assembler, mixed) == messages[-4:]


def test_a_forged_or_damaged_piece_is_refused_and_spoils_nothing(random):
    assembler, message = Assembler(KEY), random.bytes(5_000)
    pieces = pieces_of(message, KEY, random)
    forged = [pieces_of(message, key, random)[0] for key in (None, FleetKey(b"x" * 32))]
    for piece in (*forged, b"", pieces[0][:-1], pieces[0][:30] + b"??" + pieces[0][32:]):
        with pytest.raises(ValueError, match="damaged, or not signed"):
            assembler.add(piece)
    assert assembled(assembler, pieces) == [message]


def test_a_faulty_senders_piece_is_refused(random):
    content = pieces_of(b"short", None, random)[0][:-16]
    for wrong, reason in [
        (content + b"?", "malformed"),
        (content[:8] + b"\xff" * 4 + content[12:], "malformed"),
        (content[:16] + b"\x01\x00" + content[18:], "malformed"),
        (content[:-1] + bytes([content[-1] ^ 1]), "did not fit together"),
    ]:
        with pytest.raises(ValueError, match=reason):
            Assembler(None).add(wrong + _tag(wrong, None))
