"""A small differential-drive robot with sluggish wheels and a lidar, in a room with pillars."""

import cmath
import math

import numpy as np

from dgbo_ros.core.arrays import Array

PILLARS = np.array([1.5 + 0.2j, 3.0 + 0.8j, 1.2 - 1.3j])
"""Their centres in the map. The first two stand inside the bends of config/nav2/course.csv."""
PILLAR_RADIUS = 0.15  # m
ROOM_CENTRE, ROOM_RADIUS = 2 + 0j, 6.0  # m; the room is round
BEAMS = np.linspace(-math.pi, math.pi, 180, endpoint=False)
RANGE = 8.0  # m
_SLIP = 0.02  # rad of heading, per square root of a metre driven


class DifferentialDrive:
    """Its speed and yaw rate follow a command with the time constant `lag` (s), until the next one comes."""

    def __init__(self, lag: float, random: np.random.Generator) -> None:
        self._lag = lag
        self._random = random
        self.position = 0j
        self.heading = 0.0
        self.speed = 0.0
        self.yaw_rate = 0.0
        self._command = (0.0, 0.0)

    def command(self, speed: float, yaw_rate: float) -> None:
        self._command = (speed, yaw_rate) if math.isfinite(speed + yaw_rate) else (0.0, 0.0)

    def advance(self, seconds: float) -> None:
        share = -math.expm1(-seconds / self._lag)
        self.speed += share * (self._command[0] - self.speed)
        self.yaw_rate += share * (self._command[1] - self.yaw_rate)
        way = self.speed * seconds
        turn = self.yaw_rate * seconds + self._random.normal(0, _SLIP * math.sqrt(abs(way)))
        self.position += cmath.rect(way, self.heading + turn / 2)
        self.heading += turn

    def scan(self) -> Array:
        """The distance (m) along each of `BEAMS`, or infinity beyond `RANGE`."""
        # In each beam's frame, the real part of a centre is along the beam, and the imaginary part across it.
        centres = (np.append(PILLARS, ROOM_CENTRE) - self.position)[:, None] / np.exp(
            1j * (self.heading + BEAMS)
        )
        radii = np.append(np.full(len(PILLARS), PILLAR_RADIUS), ROOM_RADIUS)[:, None]
        squares = radii**2 - centres.imag**2
        half_chords = np.sqrt(np.maximum(squares, 0))
        hits = np.concatenate([centres.real - half_chords, centres.real + half_chords])
        is_hit = np.concatenate([squares, squares]) >= 0
        return np.where(is_hit & (hits > 0) & (hits <= RANGE), hits, np.inf).min(axis=0)
