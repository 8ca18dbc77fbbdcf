"""Agents' messages as ROS messages. The conversions lose nothing."""

import array
from typing import Any

import numpy as np

from dgbo_ros import msg
from dgbo_ros.core.network.codec import fields_of
from dgbo_ros.core.network.messages import Message

_NESTED = {
    "envelope": "Envelope",
    "vectors": "NamedVector",
    "voices": "Voice",
    "change": "Membership",
    "changes": "Membership",
}


def to_ros(message: Message) -> Any:
    return built(type(message.body).__name__, fields_of(message))


def built(kind: str, fields: dict[str, Any]) -> Any:
    """One of this package's messages."""
    return getattr(msg, kind)(**{name: _value(name, value) for name, value in fields.items()})


def _value(name: str, value: Any) -> Any:
    if name in _NESTED:
        return (
            built(_NESTED[name], value)
            if isinstance(value, dict)
            else [built(_NESTED[name], each) for each in value]
        )
    if isinstance(value, np.ndarray):
        return array.array("q" if name == "words" else "d", value.tobytes())
    return array.array("B", value) if isinstance(value, bytes) else value
