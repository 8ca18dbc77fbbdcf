"""SMGO's candidates, which follow from the samples alone and so are the same on every agent."""

import numpy as np

from dgbo_ros.core.arrays import Array

_FRACTIONS = np.arange(1, 5) / 5


def spawned_by(point: Array, earlier: Array) -> Array:
    """At one to four fifths of the way from a sample to each face of the box, and to each earlier sample."""
    axes = np.eye(len(point), dtype=bool)
    targets = np.vstack([np.where(axes, 0.0, point), np.where(axes, 1.0, point), earlier])
    return (point + _FRACTIONS[:, None, None] * (targets - point)).reshape(-1, len(point))


def drawn_from(samples: Array, count: int, random: np.random.Generator) -> Array:
    """Some of the candidates between samples, without making them all."""
    starts, ends, shares = (random.random((3, count)) * [[len(samples)], [len(samples)], [4]]).astype(int)
    return samples[starts] + _FRACTIONS[shares, None] * (samples[ends] - samples[starts])
