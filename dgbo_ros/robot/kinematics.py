"""Samples of driving, and the kinematics that explain most of them. Positions are x + iy, in m."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from dgbo_ros.core.arrays import Array


class State(NamedTuple):
    position: complex
    heading: float
    speed: float


class Samples(NamedTuple):
    """Periods of driving, oldest first. The last three are the motion in the frame at the period's start.

    `steering` is a bicycle's steering angle (rad), or a differential drive's yaw rate (rad/s).
    """

    heading: Array
    speed: Array
    mean_speed: Array
    steering: Array
    forward: Array
    left: Array
    turn: Array

    @classmethod
    def between(cls, before: State, after: State, steering: float) -> "Samples":
        move = (after.position - before.position) * np.exp(-1j * before.heading)
        inputs = (before.heading, before.speed, (before.speed + after.speed) / 2, steering)
        return cls(*np.array([[*inputs, move.real, move.imag, wrapped(after.heading - before.heading)]]).T)

    @property
    def motion(self) -> Array:
        return np.array([self.forward, self.left, self.turn])

    def where(self, chosen: Any) -> "Samples":
        return Samples(*np.array(self)[:, chosen])

    def followed_by(self, newer: "Samples", window: int) -> "Samples":
        return Samples(*np.hstack([self, newer])[:, -window:])


class Bicycle(NamedTuple):
    """Equation 12 of the GP-DMPC paper, for a point that lies `rear` (l_r) ahead of the rear axle."""

    wheelbase: float
    rear: float

    def curvature(self, steering: Any, maths: Any = np) -> Any:
        """Of the point's path, in 1/m. `maths` is numpy, or casadi for symbols."""
        slope = maths.tan(steering) / self.wheelbase
        return slope / maths.sqrt(1 + (self.rear * slope) ** 2)

    def motion(self, distance: Any, steering: Any, maths: Any = np) -> tuple[Any, Any, Any]:
        """Forward, left and turn, along an arc of that length."""
        turn = self.curvature(steering, maths) * distance
        return _arc(distance, turn, maths.arctan(self.rear * maths.tan(steering) / self.wheelbase), maths)

    def step(self, speed: Any, steering: Any, seconds: float, maths: Any = np) -> tuple[Any, Any, Any]:
        """Forward, left and turn in that time."""
        return self.motion(seconds * speed, steering, maths)

    def error_scale(self, speed: Any, seconds: float) -> Any:
        """What a model's errors grow with: the distance, so that a standing car stays put."""
        return seconds * speed


@dataclass(frozen=True)
class Differential:
    """A differential drive or a skid-steer base, which can turn on the spot. Its steering is its yaw rate."""

    wheelbase: None = None

    def step(self, speed: Any, steering: Any, seconds: float, maths: Any = np) -> tuple[Any, Any, Any]:
        """Forward, left and turn in that time."""
        return _arc(seconds * speed, seconds * steering, 0.0, maths)

    def error_scale(self, speed: Any, seconds: float) -> Any:
        """What a model's errors grow with: the time, since it also errs when it turns on the spot."""
        return seconds + 0 * speed


Kinematics = Bicycle | Differential


def _arc(distance: Any, turn: Any, side_slip: Any, maths: Any) -> tuple[Any, Any, Any]:
    course = side_slip + turn / 2
    square = turn**2
    # The series of sin(x) / x, which itself has no value at 0.
    chord = distance * (1 - square / 24 * (1 - square / 80 * (1 - square / 168)))
    return chord * maths.cos(course), chord * maths.sin(course), turn


def fit_bicycle(samples: Samples, period: float) -> Bicycle:
    """By least squares, with each output weighed by its own scatter. The samples must hold some turning."""
    distance = samples.mean_speed * period
    turning = distance * np.tan(samples.steering)
    guess = np.array([turning @ turning / (turning @ samples.turn), 0.0])

    def errors(lengths: Array) -> Array:
        return np.array(Bicycle(*lengths).motion(distance, samples.steering)) - samples.motion

    scatter = errors(guess).std(axis=1, keepdims=True) + 1e-9
    return Bicycle(*least_squares(lambda lengths: (errors(lengths) / scatter).ravel(), guess).x.tolist())


def wrapped(angle: Any) -> Any:
    return (angle + np.pi) % (2 * np.pi) - np.pi


def described(state: State) -> str:
    """For a person who is to put a vehicle there."""
    position, heading, _ = state
    return f"x = {position.real:.2f}, y = {position.imag:.2f}, heading {np.degrees(heading):.0f}°"
