"""Seeded random numbers that come out the same on every agent, in every run and after a resume."""

import hashlib
from functools import lru_cache

import numpy as np

from dgbo_ros.core.arrays import Array


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """A generator of its own for each seed and purpose, such as (agent, step)."""
    digest = hashlib.sha256("/".join(map(str, (seed, *purpose))).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "big")))


def spread_evenly(count: int, width: int, random: np.random.Generator) -> Array:
    """Randomly shifted Sobol points in the unit box.

    Shifted here rather than scrambled by SciPy, whose scrambling may differ between two robots' versions.
    """
    return (_sobol(width, max(count - 1, 1).bit_length())[:count] + random.random(width)) % 1.0


@lru_cache(maxsize=16)
def _sobol(width: int, power: int) -> Array:
    from scipy.stats import qmc  # takes a second, which many processes can spare themselves

    return qmc.Sobol(width, scramble=False).random_base2(power)
