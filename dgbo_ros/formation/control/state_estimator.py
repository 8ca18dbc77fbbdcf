"""A vehicle's estimate of its own state, and the samples of driving that it learns from."""

from typing import NamedTuple

import numpy as np

from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.dynamics.models import MotionModel
from dgbo_ros.formation.study.settings import FormationSettings
from dgbo_ros.robot.kinematics import Samples, State, wrapped

_GAIN = 0.5  # the weight of a measurement, against the model's prediction
_STANDING = 0.02  # of the top speed
_KEPT_TICKS = 110  # more than the longest delay


class _Command(NamedTuple):
    speed: float
    steering: float


class _TimedState(NamedTuple):
    tick: int
    state: State


class StateEstimator:
    def __init__(self, settings: FormationSettings, model: MotionModel) -> None:
        self._settings = settings
        self._model = model
        self._commands: dict[int, _Command] = {}
        self._ticks_to_learn: set[int] = set()
        self._estimate: _TimedState | None = None
        self._measured: _TimedState | None = None

    def commanded(self, tick: int, speed: float, steering: float, learn: bool) -> None:
        """Notes what is to be driven from that tick on (m/s, rad), and whether to learn from it."""
        self._commands[tick] = _Command(speed, steering)
        if len(self._commands) > _KEPT_TICKS:
            del self._commands[next(iter(self._commands))]
        if learn:
            self._ticks_to_learn.add(tick)

    def commands_overruled(self) -> None:
        """The latest commands were not carried out, so nothing is learned from them."""
        self._ticks_to_learn.clear()

    def update(self, tick: int, measurement: StateMeasurement) -> State:
        """Returns the state from which the next command will act: in real time, that of the next tick."""
        estimate = self._filtered(tick, measurement.state)
        self._learn(*(measurement.passed or (tick, measurement.state)))
        estimate = estimate._replace(speed=min(max(estimate.speed, 0.0), self._settings.limits.max_speed))
        self._estimate = _TimedState(tick, estimate)
        return self._predicted(estimate, tick) if self._settings.real_time else estimate

    def _filtered(self, tick: int, measured: State) -> State:
        if self._settings.algorithm.paper or not self._estimate or self._estimate.tick != tick - 1:
            return measured
        expected = self._predicted(self._estimate.state, tick - 1)
        return State(
            expected.position + _GAIN * (measured.position - expected.position),
            expected.heading + _GAIN * wrapped(measured.heading - expected.heading),
            expected.speed + _GAIN * (measured.speed - expected.speed),
        )

    def _learn(self, tick: int, after: State) -> None:
        """Gives the model the period that ended at this tick, if both of its ends were measured."""
        algorithm = self._settings.algorithm
        before = self._measured
        self._measured = _TimedState(tick, after)
        if not before or before.tick != tick - 1:
            return
        if not algorithm.retrain or before.tick not in self._ticks_to_learn:
            return
        moving = before.state.speed + after.speed > 2 * _STANDING * self._settings.limits.max_speed
        if algorithm.paper or moving:
            sample = Samples.between(before.state, after, self._commands[before.tick].steering)
            self._model.learn(sample, algorithm.window)

    def _predicted(self, state: State, tick: int) -> State:
        """The state one period after that tick, under its command."""
        speed, steering = self._commands.get(tick, _Command(0.0, 0.0))
        largest = self._settings.limits.max_acceleration
        acceleration = min(max((speed - state.speed) / self._settings.period, -largest), largest)
        return self._model.following(state, np.array([acceleration, steering]))
