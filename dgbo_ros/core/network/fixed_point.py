"""Real numbers as modular integers, whose sums are exact, independent of order, and can be masked."""

import math
from dataclasses import dataclass

import numpy as np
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
