"""A vehicle's estimate of its own state, and the samples of driving that it learns from."""

import numpy as np

from dgbo_ros.vehicles.formation.settings import FormationSettings
from dgbo_ros.vehicles.motion.kinematics import Samples, State, wrapped
from dgbo_ros.vehicles.motion.models import MotionModel

_TRUST = 0.5  # of a measurement, against the model's prediction
_STANDING = 0.02  # of the top speed


class Tracker:
    def __init__(self, settings: FormationSettings, model: MotionModel) -> None:
        self._settings, self._model = settings, model
        self._commands: dict[int, tuple[float, float, bool]] = {}
        self._last: tuple[int, State, State] | None = None  # the tick, as measured, and as estimated

    def commanded(self, tick: int, speed: float, steering: float, instructive: bool) -> None:
        """Notes what is to be driven from that tick on, and whether to learn from it."""
        self._commands = {past: command for past, command in self._commands.items() if past >= tick - 1}
        self._commands[tick] = (speed, steering, instructive)

    def update(self, tick: int, measured: State) -> State:
        """The state from which the next command will act: in real time, that of the next tick."""
        estimate, method = measured, self._settings.algorithm
        if self._last and self._last[0] == tick - 1 and tick - 1 in self._commands:
            _, before, previous = self._last
            _, steering, instructive = self._commands[tick - 1]
            if not method.paper:
                expected = self._following(previous, tick - 1)
                estimate = State(
                    expected.position + _TRUST * (measured.position - expected.position),
                    expected.heading + _TRUST * wrapped(measured.heading - expected.heading),
                    expected.speed + _TRUST * (measured.speed - expected.speed),
                )
            moving = before.speed + measured.speed > 2 * _STANDING * self._settings.limits.max_speed
            if instructive and method.retrain and (moving or method.paper):
                self._model.learn(Samples.between(before, measured, steering), method.window)
        estimate = estimate._replace(speed=min(max(estimate.speed, 0.0), self._settings.limits.max_speed))
        self._last = (tick, measured, estimate)
        return self._following(estimate, tick) if self._settings.real_time else estimate

    def _following(self, state: State, tick: int) -> State:
        speed, steering, _ = self._commands.get(tick, (0.0, 0.0, False))
        largest = self._settings.limits.max_acceleration
        acceleration = min(max((speed - state.speed) / self._settings.period, -largest), largest)
        return self._model.following(state, np.array([acceleration, steering]))
