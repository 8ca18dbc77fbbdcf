"""Agents' messages as the fields of their ROS types, and back. Every name that is sent is written here.

The readers take anything that has those fields: a message of rclpy, or one from a bag.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.messages import (
    WIRE_FORMAT,
    Body,
    Decision,
    Envelope,
    Iterate,
    MembershipChange,
    Message,
    PartialSum,
    PeerState,
    Presence,
    Receipt,
    Vectors,
)

Fields = dict[str, Any]
"""A ROS message as nested mappings, lists and arrays."""

_OLDEST_READABLE_FORMAT = 2


def is_readable(ros: Any) -> bool:
    """Whether a recorded message is recent enough to read. A live agent accepts only the current format."""
    if ros.envelope.format > WIRE_FORMAT:
        raise InputError(
            f"the messages of {ros.envelope.sender} come from a newer dgbo_ros. Upgrade to read them."
        )
    return ros.envelope.format >= _OLDEST_READABLE_FORMAT


def fields_of(message: Message) -> Fields:
    codec = codec_of(message)
    fields = {"envelope": envelope_fields(message.envelope), **codec.write(message.body)}
    if "vectors" in fields:
        fields["vectors"] = [{"name": name, "values": values} for name, values in fields["vectors"].items()]
    if codec.has_sequence:
        fields["sequence"] = message.sequence
    return fields


def message_in(ros_type: str, ros: Any) -> Message:
    codec = CODECS[ros_type]
    return Message(envelope_in(ros), codec.read(ros), ros.sequence if codec.has_sequence else 0)


def signed_content(message: Message) -> Fields:
    """What a message's tag covers. A change to this makes the messages in every stored bag look altered."""
    return {
        "envelope": untagged_envelope_fields(message.envelope),
        "body": codec_of(message).write(message.body),
        "sequence": message.sequence,
    }


def envelope_fields(envelope: Envelope) -> Fields:
    return {
        "format": envelope.format,
        "study": envelope.study,
        "epoch": envelope.epoch,
        "step": envelope.step,
        "attempt": envelope.attempt,
        "sender": envelope.sender,
        "recipient": envelope.recipient,
        "tag": envelope.tag,
    }


def untagged_envelope_fields(envelope: Envelope) -> Fields:
    return {**envelope_fields(envelope), "tag": None}


def envelope_in(ros: Any) -> Envelope:
    sent = ros.envelope
    return Envelope(
        sent.format,
        sent.study,
        sent.epoch,
        sent.step,
        sent.attempt,
        sent.sender,
        sent.recipient,
        bytes(sent.tag),
    )


def _sum_fields(body: PartialSum) -> Fields:
    return {
        "label": body.label,
        "total": body.total,
        "exponent": body.exponent,
        "width": body.width,
        "words": body.words,
    }


def _sum_in(ros: Any) -> PartialSum:
    return PartialSum(ros.label, ros.total, ros.exponent, ros.width, np.array(ros.words, dtype=np.int64))


def _iterate_fields(body: Iterate) -> Fields:
    return {"label": body.label, "vectors": body.vectors}


def _iterate_in(ros: Any) -> Iterate:
    return Iterate(ros.label, _vectors_in(ros))


def _decision_fields(body: Decision) -> Fields:
    return {"kind": body.kind, "rounds": body.rounds, "vectors": body.vectors}


def decision_in(ros: Any) -> Decision:
    return Decision(ros.kind, ros.rounds, _vectors_in(ros))


def _vectors_in(ros: Any) -> Vectors:
    return {vector.name: np.array(vector.values, dtype=float) for vector in ros.vectors}


def _receipt_fields(body: Receipt) -> Fields:
    return {"origin": body.origin, "target": body.target, "received": body.received, "marks": body.marks}


def _receipt_in(ros: Any) -> Receipt:
    return Receipt(ros.origin, ros.target, ros.received, tuple(map(int, ros.marks)))


def _presence_fields(body: Presence) -> Fields:
    """Whom an agent does not hear goes in a further voice, so that the types stay those of stored bags."""
    reports = [
        PeerState(peer.agent, change=MembershipChange(missing=peer.unheard))
        for peer in body.peers
        if peer.unheard
    ]
    return {
        "voices": [_peer_fields(peer) for peer in (*body.peers, *reports)],
        "changes": [_change_fields(change) for change in body.changes],
    }


def _presence_in(ros: Any) -> Presence:
    peers: dict[str, PeerState] = {}
    for voice in map(_peer_in, ros.voices):
        first = peers.get(voice.agent)
        peers[voice.agent] = replace(first, unheard=voice.change.missing) if first else voice
    return Presence(tuple(peers.values()), tuple(map(_change_in, ros.changes)))


def _peer_fields(peer: PeerState) -> Fields:
    return {
        "agent": peer.agent,
        "nonce": peer.nonce,
        "beat": peer.heartbeat,
        "vouched": peer.verified,
        "epoch": peer.epoch,
        "step": peer.step,
        "finished": peer.finished,
        "promised": peer.promised,
        "accepted": peer.accepted,
        "change": _change_fields(peer.change),
    }


def _peer_in(ros: Any) -> PeerState:
    return PeerState(
        agent=ros.agent,
        nonce=ros.nonce,
        heartbeat=ros.beat,
        verified=ros.vouched,
        epoch=ros.epoch,
        step=ros.step,
        finished=ros.finished,
        promised=ros.promised,
        accepted=ros.accepted,
        change=_change_in(ros.change),
    )


def _change_fields(change: MembershipChange) -> Fields:
    return {"step": change.step, "missing": change.missing}


def _change_in(ros: Any) -> MembershipChange:
    return MembershipChange(ros.step, tuple(ros.missing))


class Codec(NamedTuple):
    """How one kind of body travels."""

    ros_type: str
    topic: str
    """The last part of the topic's name."""
    write: Callable[[Any], Fields]
    read: Callable[[Any], Body]
    has_sequence: bool = False


_BY_CLASS: dict[type, Codec] = {
    PartialSum: Codec("dgbo_ros/msg/PartialSum", "sum", _sum_fields, _sum_in, has_sequence=True),
    Iterate: Codec("dgbo_ros/msg/Iterate", "iterate", _iterate_fields, _iterate_in, has_sequence=True),
    Decision: Codec("dgbo_ros/msg/Decision", "decision", _decision_fields, decision_in),
    Receipt: Codec("dgbo_ros/msg/Receipt", "receipt", _receipt_fields, _receipt_in),
    Presence: Codec("dgbo_ros/msg/Presence", "presence", _presence_fields, _presence_in),
}
CODECS = {codec.ros_type: codec for codec in _BY_CLASS.values()}


def codec_of(message: Message) -> Codec:
    return _BY_CLASS[type(message.body)]
