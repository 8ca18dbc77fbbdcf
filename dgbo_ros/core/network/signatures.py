"""A message's tag: a checksum that anyone can check, followed by a signature if the fleet has a key."""

import hashlib
import hmac
import json
from dataclasses import replace
from typing import Any

import numpy as np

from dgbo_ros.core.network.codec import Fields, signed_content
from dgbo_ros.core.network.fleet_key import FleetKey
from dgbo_ros.core.network.messages import Message

_CHECKSUM_BYTES = 8


def signed(message: Message, key: FleetKey | None) -> Message:
    tag = tag_for(signed_content(message), key)
    return replace(message, envelope=replace(message.envelope, tag=tag))


def why_untrusted(message: Message, key: FleetKey | None) -> str | None:
    """Returns None for a message that can be trusted."""
    return tag_problem(message.envelope.tag, signed_content(message), key)


def tag_for(content: Fields, key: FleetKey | None) -> bytes:
    digest = _digest(content)
    signature = key.sign("message", digest) if key else b""
    return digest[:_CHECKSUM_BYTES] + signature


def tag_problem(tag: bytes, content: Fields, key: FleetKey | None) -> str | None:
    """Without a key, only the checksum is checked."""
    expected = tag_for(content, key)
    if tag[:_CHECKSUM_BYTES] != expected[:_CHECKSUM_BYTES]:
        return "a message was damaged or altered"
    if key and not hmac.compare_digest(tag, expected):
        return "a message was not signed with this fleet's key"
    return None


def _digest(content: Fields) -> bytes:
    """The digest is the same on every machine, and after a trip through a ROS message."""
    return hashlib.sha256(_as_json(content).encode()).digest()


def _numpy_as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        little_endian = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return hashlib.sha256(little_endian.tobytes()).hexdigest()
    return value.item()


_as_json = json.JSONEncoder(default=_numpy_as_json, check_circular=False, sort_keys=True).encode
