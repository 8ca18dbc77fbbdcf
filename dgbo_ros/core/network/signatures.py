"""A message's tag: a checksum that anyone can check and, with a fleet key, a signature."""

import hashlib
import hmac
import json
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from dgbo_ros.core.network.fleet_key import FleetKey

Sealed = TypeVar("Sealed")
"""A dataclass with an `envelope`."""
_CHECKSUM_BYTES = 8


def sealed(message: Sealed, key: FleetKey | None) -> Sealed:
    letter: Any = message
    digest = _digest(letter)
    tag = digest[:_CHECKSUM_BYTES] + (key.sign("message", digest) if key else b"")
    return replace(letter, envelope=replace(letter.envelope, tag=tag))


def flaw(message: Any, key: FleetKey | None) -> str | None:
    """Why the message cannot be trusted, if so."""
    digest, tag = _digest(message), message.envelope.tag
    if tag[:_CHECKSUM_BYTES] != digest[:_CHECKSUM_BYTES]:
        return "a message was damaged or altered"
    if key and not hmac.compare_digest(tag[_CHECKSUM_BYTES:], key.sign("message", digest)):
        return "a message was not signed with this fleet's key"
    return None


def _digest(message: Any) -> bytes:
    """The same on every machine, and after a trip through a ROS message. The tag is left out."""
    return hashlib.sha256(_encode(message).encode()).digest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes()).hexdigest()
    if isinstance(value, np.generic):
        return value.item()
    return None if isinstance(value, bytes) else vars(value)


_encode = json.JSONEncoder(default=_plain, check_circular=False, sort_keys=True).encode
