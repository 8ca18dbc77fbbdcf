"""Agents' messages from anything that has the fields of their ROS types, such as a bag's records."""

from typing import Any

import numpy as np

from dgbo_ros.core.network.messages import (
    Decision,
    Envelope,
    Iterate,
    Membership,
    Message,
    PartialSum,
    Presence,
    Receipt,
    Vectors,
    Voice,
)

TOPICS: dict[type, str] = {
    PartialSum: "sum",
    Iterate: "iterate",
    Decision: "decision",
    Receipt: "receipt",
    Presence: "presence",
}
"""For each kind of body, the last part of its topic's name. Its ROS type has the name of its class."""


def fields_of(message: Message) -> dict[str, Any]:
    """Nested mappings, lists and arrays, by the ROS type's field names."""
    body = message.body
    own: dict[str, Any] = {"envelope": vars(message.envelope)}
    if isinstance(body, Presence):
        voices = [{**vars(voice), "change": vars(voice.change)} for voice in body.voices]
        return {**own, "voices": voices, "changes": list(map(vars, body.changes))}
    own |= vars(body)
    if isinstance(body, Iterate | Decision):
        own["vectors"] = [{"name": name, "values": values} for name, values in body.vectors.items()]
    return {**own, "sequence": message.sequence} if isinstance(body, PartialSum | Iterate) else own


def envelope_in(ros: Any) -> Envelope:
    fields = {name: getattr(ros.envelope, name) for name in Envelope.__dataclass_fields__}
    return Envelope(**{**fields, "tag": bytes(ros.envelope.tag)})


def message_in(ros: Any) -> Message:
    envelope = envelope_in(ros)
    if hasattr(ros, "voices"):
        return Message(envelope, Presence(tuple(map(_voice, ros.voices)), tuple(map(_change, ros.changes))))
    if hasattr(ros, "received"):
        return Message(envelope, Receipt(ros.origin, ros.target, ros.received, tuple(map(int, ros.marks))))
    if hasattr(ros, "kind"):
        return Message(envelope, Decision(ros.kind, ros.rounds, _vectors(ros.vectors)))
    if hasattr(ros, "vectors"):
        return Message(envelope, Iterate(ros.label, _vectors(ros.vectors)), ros.sequence)
    words = np.array(ros.words, dtype=np.int64)
    return Message(envelope, PartialSum(ros.label, ros.total, ros.exponent, ros.width, words), ros.sequence)


def _voice(ros: Any) -> Voice:
    return Voice(
        **{**{name: getattr(ros, name) for name in Voice.__dataclass_fields__}, "change": _change(ros.change)}
    )


def _change(ros: Any) -> Membership:
    return Membership(ros.step, tuple(ros.missing))


def _vectors(named: list[Any]) -> Vectors:
    return {vector.name: np.array(vector.values, dtype=float) for vector in named}
