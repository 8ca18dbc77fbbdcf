"""Agents' messages as ROS messages, and the topics that carry them. The conversions lose nothing."""

import array
from dataclasses import asdict
from typing import Any

import numpy as np

from dgbo_ros import msg
from dgbo_ros.consensus.messages import Decision, Envelope, Iterate, Message, PartialSum, Receipt, Vectors

TOPICS: dict[type, tuple[str, Any]] = {
    PartialSum: ("sum", msg.PartialSum),
    Iterate: ("iterate", msg.Iterate),
    Decision: ("decision", msg.Decision),
    Receipt: ("receipt", msg.Receipt),
}
"""For each kind of body, the last part of its topic's name and its ROS type."""


def envelope_message(envelope: Envelope) -> Any:
    return msg.Envelope(**{**vars(envelope), "tag": array.array("B", envelope.tag)})


def envelope_in(ros: Any) -> Envelope:
    fields = {name: getattr(ros.envelope, name) for name in ros.envelope.get_fields_and_field_types()}
    return Envelope(**{**fields, "tag": bytes(ros.envelope.tag)})


def to_ros(message: Message) -> Any:
    body = message.body
    envelope = envelope_message(message.envelope)
    if isinstance(body, Receipt):
        return msg.Receipt(envelope=envelope, **asdict(body))
    if isinstance(body, Decision):
        return msg.Decision(
            envelope=envelope, kind=body.kind, rounds=body.rounds, vectors=_named(body.vectors)
        )
    fields = {"envelope": envelope, "sequence": message.sequence, "label": body.label}
    if isinstance(body, Iterate):
        return msg.Iterate(**fields, vectors=_named(body.vectors))
    words = array.array("q", body.words.tobytes())
    return msg.PartialSum(**fields, total=body.total, exponent=body.exponent, width=body.width, words=words)


def from_ros(ros: Any) -> Message:
    envelope = envelope_in(ros)
    if isinstance(ros, msg.Receipt):
        return Message(envelope, Receipt(ros.origin, ros.target, ros.received, tuple(ros.marks)))
    if isinstance(ros, msg.Decision):
        return Message(envelope, Decision(ros.kind, ros.rounds, _vectors(ros.vectors)))
    if isinstance(ros, msg.Iterate):
        return Message(envelope, Iterate(ros.label, _vectors(ros.vectors)), ros.sequence)
    words = np.array(ros.words, dtype=np.int64)
    return Message(envelope, PartialSum(ros.label, ros.total, ros.exponent, ros.width, words), ros.sequence)


def _named(vectors: Vectors) -> list[Any]:
    return [
        msg.NamedVector(name=name, values=array.array("d", values.tolist()))
        for name, values in vectors.items()
    ]


def _vectors(named: list[Any]) -> Vectors:
    return {vector.name: np.array(vector.values, dtype=float) for vector in named}
