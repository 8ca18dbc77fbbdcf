"""Pools the agents' whole numbers, without showing whose each is."""

from collections.abc import Iterable
from itertools import count

import numpy as np

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program

_PRIME, _STIRRER = 2**31 - 1, 48_271


def pooled(fleet: Fleet, label: str, numbers: Iterable[int], most_each: int) -> Program[list[int]]:
    """All agents' numbers, which must lie between 0 and 2^26, sorted and without repeats.

    Each goes into a bucket that follows from the number alone. A bucket's count, sum and sum of squares
    show whether it holds only one distinct number; the others go into other buckets in the next sum.
    """
    own, found, buckets = set(numbers), set[int](), 4 * fleet.size * most_each
    for attempt in count(1):
        table = np.zeros((buckets, 4))
        for number in own - found:
            # Split in two, so that the sums of the squares stay exact.
            table[number * pow(_STIRRER, attempt, _PRIME) % _PRIME % buckets] += [
                1,
                number,
                *divmod(number**2, 2**26),
            ]
        filled = [row for row in (yield from fleet.sum(label, table, 2.0**40)).astype(int).tolist() if row[0]]
        pure = [total // size for size, total, high, low in filled if size * (high * 2**26 + low) == total**2]
        found.update(pure)
        if len(pure) == len(filled):
            break
    return sorted(found)
