"""Random numbers that hide each agent's part of a sum, and cancel in the total."""

import hashlib
from collections.abc import Sequence

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from dgbo_ros.core.errors import RunError
from dgbo_ros.core.network.fixed_point import FixedPoint, Words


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
