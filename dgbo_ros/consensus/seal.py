"""A message's tag: a checksum that anyone can check and, with a fleet key, a signature."""

import hashlib
import hmac
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from dgbo_ros.study.fleet_key import FleetKey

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
    digest = hashlib.sha256()
    for part in _parts(message):
        digest.update(part)
    return digest.digest()


def _parts(value: Any) -> Iterator[bytes]:
    """The same bytes on every machine, and after a trip through a ROS message. The tag is left out."""
    if isinstance(value, str):
        yield b"s%d:%s" % (len(text := value.encode(errors="replace")), text)
    elif isinstance(value, int | float | np.number):
        yield b"n%d;" % int(value) if float(value).is_integer() else b"x%s;" % float(value).hex().encode()
    elif isinstance(value, np.ndarray):
        yield b"a%d:" % value.size
        yield value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes()
    elif isinstance(value, tuple | dict):
        yield b"t%d:" % len(value)
        for item in value.items() if isinstance(value, dict) else value:
            yield from _parts(item)
    else:
        yield from _parts(type(value).__name__)
        for name, item in vars(value).items():
            if name != "tag":
                yield from _parts(item)
