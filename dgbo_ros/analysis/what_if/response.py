"""How a vehicle answers its commands, learned from a recording. Positions are x + iy, in m.

Each part of a period's motion is linear in a few terms of the command, after a delay and a first-order lag.
What the recording does not show stays as it would be for a vehicle that obeys at once.
"""

import cmath
import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.errors import InputError
from dgbo_ros.robot.conversions import Twist
from dgbo_ros.robot.kinematics import State, wrapped

_LONGEST_DELAY = 0.6  # s
_LAGS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1.0)  # s
_WINDOW = 0.5  # s; motion is fitted over so long, since the controller reacts to each measurement's noise
_MEMORY = 10.0  # s of commands that still matter
_FEWEST_SAMPLES = 10


class Log(NamedTuple):
    """States one period apart, each with the command that was given from there on."""

    states: Sequence[State]
    commands: Sequence[Twist]

    @property
    def path(self) -> Points:
        return np.array([state.position for state in self.states], dtype=complex)


class Channel(NamedTuple):
    delay: float
    """In periods."""
    smoothing: float
    """The share of its last value that the lag keeps in each period."""
    weights: Array

    def terms(self, commands: Array) -> Array:
        """One row for each command, but for the first, which is taken to have acted for ever before."""
        speed, yaw_rate = commands.T
        periods = np.arange(len(commands))
        plain = (speed, yaw_rate, speed * yaw_rate, yaw_rate**2)
        delayed = np.column_stack([np.interp(periods - self.delay, periods, each) for each in plain])
        return (
            delayed[0] + lfilter([1 - self.smoothing], [1, -self.smoothing], delayed - delayed[0], axis=0)
        )[1:]


class Response(NamedTuple):
    period: float
    channels: list[Channel]
    """For the speed forward and to the left, the yaw rate, and the speed that the odometry reports."""

    def __str__(self) -> str:
        forward, _, turning, _ = self.channels
        speed, yaw_rate = self._seconds(forward), self._seconds(turning)
        return f"its speed follows a command in {speed:.2f} s, and its turning in {yaw_rate:.2f} s"

    def _seconds(self, channel: Channel) -> float:
        return self.period * (channel.delay + channel.smoothing / (1 - channel.smoothing))


class ModelledVehicle:
    def __init__(self, response: Response, start: State) -> None:
        self.state, self.yaw_rate = start, 0.0
        self._response = response
        self._commands = deque([Twist(start.speed, 0.0)], maxlen=math.ceil(_MEMORY / response.period) + 1)

    def advance(self, command: Twist) -> None:
        self._commands.append(command if math.isfinite(sum(command)) else Twist(0.0, 0.0))
        commands, period = np.array(self._commands), self._response.period
        forward, left, self.yaw_rate, speed = (
            float(each.terms(commands)[-1] @ each.weights) for each in self._response.channels
        )
        position, heading, _ = self.state
        move = cmath.rect(period, heading + period * self.yaw_rate / 2) * complex(forward, left)
        self.state = State(position + move, heading + period * self.yaw_rate, speed)


def learn_response(logs: Sequence[Log], period: float, ahead: float, vehicle: str) -> Response:
    """The logs' point lies `ahead` (m) of the axle about which the vehicle turns."""
    window = max(round(_WINDOW / period), 1)
    stretches = [each for log in logs for each in _unbroken(log, period) if len(each.states) > window]
    if sum(len(each.states) for each in stretches) < _FEWEST_SAMPLES:
        raise InputError(f"--set: the bag holds too little of {vehicle}'s driving to learn a model from.")
    commands = [np.array([Twist(each.states[0].speed, 0.0), *each.commands[:-1]]) for each in stretches]
    motions = [_motion(each, period) for each in stretches]
    obedient = np.array([[1, 0, 0, 0], [0, ahead, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0]], dtype=float)
    channels = [
        _fit(
            commands,
            np.concatenate([_averaged(each[part], window) for each in motions]),
            prior,
            period,
            window,
        )
        for part, prior in enumerate(obedient)
    ]
    return Response(period, channels)


def _unbroken(log: Log, period: float) -> Iterator[Log]:
    """Split wherever the vehicle was put somewhere else, or samples are missing."""
    reach = 0.2 + 2 * period * max((abs(state.speed) for state in log.states), default=0)
    cuts = [0, *np.flatnonzero(~(abs(np.diff(log.path)) <= reach)) + 1, len(log.states)]
    return (Log(log.states[start:end], log.commands[start:end]) for start, end in itertools.pairwise(cuts))


def _motion(log: Log, period: float) -> Array:
    headings, speeds = np.array([state[1:] for state in log.states]).T
    turns = wrapped(np.diff(headings))
    moves = np.diff(log.path) * np.exp(-1j * (headings[:-1] + turns / 2))
    return np.array([moves.real / period, moves.imag / period, turns / period, speeds[1:]])


def _averaged(rows: Array, window: int) -> Array:
    return np.lib.stride_tricks.sliding_window_view(rows, window, axis=0).mean(axis=-1)


def _fit(commands: list[Array], measured: Array, prior: Array, period: float, window: int) -> Channel:
    """By least squares for each delay and lag. The prior counts as one sample; the quicker wins a tie."""
    fits = []
    for delay, lag in itertools.product(np.arange(0, _LONGEST_DELAY / period + 0.01, 0.5), _LAGS):
        channel = Channel(float(delay), math.exp(-period / lag) if lag else 0.0, prior)
        terms = np.vstack([_averaged(channel.terms(each), window) for each in commands])
        sizes = np.maximum(np.mean(terms**2, axis=0), 1e-4)
        weights = prior + np.linalg.solve(
            terms.T @ terms + np.diag(sizes), terms.T @ (measured - terms @ prior)
        )
        error = np.mean((terms @ weights - measured) ** 2) + 1e-12
        fits.append((error * (1 + 0.05 * (delay * period + lag)), channel._replace(weights=weights)))
    return min(fits, key=lambda fit: fit[0])[1]
