"""An erasure code: a message as pieces that each fit a network frame, of which any large enough set will do.

A datagram is lost with any one of its frames, so at 20% frame loss only one in seven of 12 kB arrives. Here
the message is cut into rows, and each piece is a random combination of them over GF(256). As many pieces as
there are rows nearly always give the message back, and those of a repeat add to those that have arrived.
"""

import hashlib
import hmac
import math
import struct
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.limits import MESSAGE_BYTES
from dgbo_ros.core.network.fleet_key import FleetKey

Octets = NDArray[np.uint8]

ROW_BYTES = 1200
"""With all headers, a piece then stays within a frame's 1,500 bytes."""
MOST_PIECES = 1024
"""That are sent at once. A message that needs more is completed by its repeats."""
_BLOCK_ROWS = 32  # that are combined with each other, since the work per piece grows with their number
_HEADER = struct.Struct("<8sIIH")  # the message's digest, its size, the transmission, the block
_TAG_BYTES = 16
_MOST_MESSAGES = 8  # of one link that are put together at a time


def _products() -> Octets:
    """The multiplication table of GF(256), modulo x^8 + x^4 + x^3 + x^2 + 1."""
    table, shifted = np.zeros((256, 256), dtype=int), np.arange(256)
    for bit in range(8):
        table ^= np.outer(np.arange(256) >> bit & 1, shifted)
        shifted = (shifted << 1) ^ (shifted >> 7) * 0x11D
    return table.astype(np.uint8)


_PRODUCT = _products()
_INVERSE = np.argmax(_PRODUCT == 1, axis=1)


def pieces_of(message: bytes, key: FleetKey | None, random: np.random.Generator) -> list[bytes]:
    """So many that a block fails about once in 400 times if a fifth of them are lost."""
    digest, transmission = _digest(message), int(random.integers(2**32))
    blocks, height, _ = shape = _shape(len(message))
    rows = np.frombuffer(message.ljust(math.prod(shape), b"\0"), np.uint8).reshape(shape)
    per_block = math.ceil(1.25 * height + 1.5 * math.sqrt(height) + 1)
    pieces = []
    for block in random.permutation(np.repeat(np.arange(blocks), per_block))[:MOST_PIECES]:
        weights = random.integers(1, 256, height, dtype=np.uint8)
        header = _HEADER.pack(digest, len(message), transmission, block)
        content = header + weights.tobytes() + _combination(weights, rows[block]).tobytes()
        pieces.append(content + _tag(content, key))
    return pieces


class Assembler:
    """Puts the messages of one link together again."""

    def __init__(self, key: FleetKey | None) -> None:
        self._key = key
        self._messages: dict[tuple[bytes, int], _Assembly] = {}
        """By digest and size. The one that has gone longest without a piece is first."""

    def add(self, piece: bytes) -> bytes | None:
        """The message that the piece completes, if any. Raises ValueError with the reason to drop a piece."""
        content, tag = piece[:-_TAG_BYTES], piece[-_TAG_BYTES:]
        if len(content) < _HEADER.size or not hmac.compare_digest(tag, _tag(content, self._key)):
            raise ValueError("a piece of a message was damaged, or not signed with this fleet's key")
        digest, size, transmission, block = _HEADER.unpack_from(content)
        row = np.frombuffer(content, np.uint8, offset=_HEADER.size)
        blocks, height, width = _shape(size)
        if size > 2 * MESSAGE_BYTES or block >= blocks or len(row) != height + width:
            raise ValueError("a piece of a message was malformed")

        assembly = self._messages.pop((digest, size), None) or _Assembly()
        self._messages[digest, size] = assembly
        if len(self._messages) > _MOST_MESSAGES:
            del self._messages[next(iter(self._messages))]
        # Spare pieces are passed over. A repeat is not, since the links may have had no use for the first.
        if transmission == assembly.completed_by:
            return None
        if block not in assembly.blocks:
            assembly.blocks[block] = _Block(height, width)
        assembly.rank += assembly.blocks[block].add(row)
        if assembly.rank < blocks * height:
            return None
        self._messages[digest, size] = _Assembly(completed_by=transmission)
        message = b"".join(assembly.blocks[index].solution() for index in range(blocks))[:size]
        if _digest(message) != digest:
            raise ValueError("the pieces of a message did not fit together")
        return message


class _Block:
    """Gauss-Jordan elimination, one row at a time. A row is a piece's weights, followed by its bytes."""

    def __init__(self, height: int, width: int) -> None:
        self._height = height
        self._rows = np.zeros((height, height + width), dtype=np.uint8)
        """Each has its leading 1 on the diagonal, or is still zero."""

    def add(self, row: Octets) -> bool:
        """Says whether the row told anything new."""
        row = row ^ _combination(row[: self._height], self._rows)
        unknown = np.flatnonzero(row[: self._height])
        if not len(unknown):
            return False
        pivot = unknown[0]
        row = _PRODUCT[_INVERSE[row[pivot]]].take(row)
        self._rows ^= _PRODUCT[self._rows[:, pivot]].take(row, axis=1)
        self._rows[pivot] = row
        return True

    def solution(self) -> bytes:
        return self._rows[:, self._height :].tobytes()


@dataclass
class _Assembly:
    blocks: dict[int, _Block] = field(default_factory=dict)
    rank: int = 0
    completed_by: int | None = None
    """The transmission that last gave the whole message."""


def _shape(size: int) -> tuple[int, int, int]:
    """The blocks of a message, the rows of each, and the bytes of each row."""
    rows = max(math.ceil(size / ROW_BYTES), 1)
    blocks = math.ceil(rows / _BLOCK_ROWS)
    height = math.ceil(rows / blocks)
    return blocks, height, math.ceil(size / (blocks * height))


def _combination(weights: Octets, rows: Octets) -> Octets:
    return np.bitwise_xor.reduce(_PRODUCT.take(256 * weights.astype(np.intp)[:, None] + rows), axis=0)


def _digest(message: bytes) -> bytes:
    return hashlib.sha256(message).digest()[:8]


def _tag(content: bytes, key: FleetKey | None) -> bytes:
    return key.sign("piece", content) if key else hashlib.sha256(content).digest()[:_TAG_BYTES]
