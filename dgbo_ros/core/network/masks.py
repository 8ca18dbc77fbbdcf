"""The arithmetic of a sum: numbers as modular integers, and masks that hide its parts and then cancel."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import RunError

Words = NDArray[np.int64]


class SumOverflow(RunError):
    def __init__(self, value: float, limit: float) -> None:
        super().__init__(
            f"{value:g} does not fit a fleet-wide sum, whose limit is {limit:g}. Scale the costs down."
        )


@dataclass(frozen=True)
class FixedPoint:
    """Integers of `width` 64-bit words, each standing for integer × 2^exponent."""

    exponent: int
    width: int

    @staticmethod
    def for_scale(scale: float) -> "FixedPoint":
        """One word, which resolves scale / 2^40 and holds totals up to at least scale × 2^22."""
        return FixedPoint(math.frexp(scale)[1] - 41, 1)

    def encode(self, values: Array, terms: int) -> Words:
        """Refuses values of which `terms` could overflow; a modular total cannot be checked afterwards."""
        bits = 64 * self.width - 1 + self.exponent
        limit = math.ldexp(1 / terms, min(bits, 1023))
        if not np.all(np.abs(values) < limit):
            raise SumOverflow(float(np.max(np.abs(values))), limit)
        if self.width == 1:
            return np.trunc(np.ldexp(values, -self.exponent)).astype(np.int64)
        ratios = map(float.as_integer_ratio, values.tolist())
        return self._pack([(above << -self.exponent) // below for above, below in ratios])

    def add(self, left: Words, right: Words) -> Words:
        if self.width == 1:
            return left + right  # wraps around, as modular arithmetic should
        return self._pack([a + b for a, b in zip(self._unpack(left), self._unpack(right), strict=True)])

    def negated(self, words: Words) -> Words:
        return -words if self.width == 1 else self._pack([-integer for integer in self._unpack(words)])

    def decode(self, words: Words) -> Array:
        if self.width == 1:
            return np.ldexp(words.astype(float), self.exponent)
        try:
            return np.array([integer / (1 << -self.exponent) for integer in self._unpack(words)])
        except OverflowError:
            raise RunError("a fleet-wide sum is forged. `dgbo keygen` keeps strangers out.") from None

    def _pack(self, integers: list[int]) -> Words:
        size = 8 * self.width
        raw = b"".join((integer % (1 << 8 * size)).to_bytes(size, "little") for integer in integers)
        return np.frombuffer(raw, dtype="<i8").astype(np.int64)

    def _unpack(self, words: Words) -> list[int]:
        rows = words.astype("<i8").reshape(-1, self.width)
        return [int.from_bytes(row.tobytes(), "little", signed=True) for row in rows]


EXACT = FixedPoint(-1074, 33)
"""Holds every float64 exactly. For the few numbers whose scale the fleet does not know yet."""


class Masks:
    """One agent's masks for one attempt at one step. `secret` is 32 bytes that are used for nothing else.

    The agents stand in a ring by name, and each shares a mask with the next. Without any one of them the ring
    still holds together, so that one can unmask nothing but the sum of all the rest.
    """

    def __init__(self, secret: bytes) -> None:
        self._key = X25519PrivateKey.from_private_bytes(secret)
        self.public = np.frombuffer(
            self._key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw), "<i8"
        )
        self._seeds: list[bytes] = []
        self._used = 0

    def pair(self, keys: Sequence[Words], rank: int) -> None:
        """Takes every agent's public key."""
        previous, own, following = (
            keys[index % len(keys)].astype("<i8").tobytes() for index in (rank - 1, rank, rank + 1)
        )
        # Both ends of a pair must derive the same seed, so the two keys go in the ring's order.
        for partner, both_keys in ((following, own + following), (previous, previous + own)):
            try:
                shared = self._key.exchange(X25519PublicKey.from_public_bytes(partner))
            except ValueError:
                raise RunError(
                    "an agent's key for masking is forged. `dgbo keygen` keeps strangers out."
                ) from None
            self._seeds.append(shared + both_keys)

    def hide(self, words: Words, form: FixedPoint) -> Words:
        """Each call uses new masks."""
        self._used += 1
        streams = (hashlib.shake_256(seed + self._used.to_bytes(8, "little")) for seed in self._seeds)
        added, taken = (np.frombuffer(each.digest(words.nbytes), "<i8").astype(np.int64) for each in streams)
        return form.add(form.add(words, added), form.negated(taken))
