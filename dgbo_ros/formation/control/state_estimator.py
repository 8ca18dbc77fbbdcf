"""A vehicle's estimate of its own state, and the samples of driving that it learns from."""

import numpy as np

from dgbo_ros.formation.dynamics.models import MotionModel
from dgbo_ros.formation.simulation.plant import Measurement
from dgbo_ros.formation.study.settings import FormationSettings
from dgbo_ros.robot.kinematics import Samples, State, wrapped

_TRUST = 0.5  # of a measurement, against the model's prediction
_STANDING = 0.02  # of the top speed
_MEMORY = 110  # ticks: more than the longest delay


class StateEstimator:
    def __init__(self, settings: FormationSettings, model: MotionModel) -> None:
        self._settings, self._model = settings, model
        self._commands: dict[int, tuple[float, float]] = {}
        self._instructive: set[int] = set()
        self._estimate: tuple[int, State] | None = None
        self._measured: tuple[int, State] | None = None

    def commanded(self, tick: int, speed: float, steering: float, instructive: bool) -> None:
        """Notes what is to be driven from that tick on, and whether to learn from it."""
        self._commands[tick] = (speed, steering)
        if len(self._commands) > _MEMORY:
            del self._commands[next(iter(self._commands))]
        if instructive:
            self._instructive.add(tick)

    def overruled(self) -> None:
        """The latest commands were not carried out, so they teach nothing."""
        self._instructive.clear()

    def update(self, tick: int, measurement: Measurement) -> State:
        """The state from which the next command will act: in real time, that of the next tick."""
        estimate = measured = measurement.state
        if self._estimate and self._estimate[0] == tick - 1 and not self._settings.algorithm.paper:
            expected = self._following(self._estimate[1], tick - 1)
            estimate = State(
                expected.position + _TRUST * (measured.position - expected.position),
                expected.heading + _TRUST * wrapped(measured.heading - expected.heading),
                expected.speed + _TRUST * (measured.speed - expected.speed),
            )
        self._learn(*(measurement.passed or (tick, measured)))
        estimate = estimate._replace(speed=min(max(estimate.speed, 0.0), self._settings.limits.max_speed))
        self._estimate = (tick, estimate)
        return self._following(estimate, tick) if self._settings.real_time else estimate

    def _learn(self, tick: int, after: State) -> None:
        algorithm, previous, self._measured = self._settings.algorithm, self._measured, (tick, after)
        if (
            not algorithm.retrain
            or not previous
            or previous[0] != tick - 1
            or tick - 1 not in self._instructive
        ):
            return
        if (
            algorithm.paper
            or previous[1].speed + after.speed > 2 * _STANDING * self._settings.limits.max_speed
        ):
            self._model.learn(
                Samples.between(previous[1], after, self._commands[tick - 1][1]), algorithm.window
            )

    def _following(self, state: State, tick: int) -> State:
        speed, steering = self._commands.get(tick, (0.0, 0.0))
        largest = self._settings.limits.max_acceleration
        acceleration = min(max((speed - state.speed) / self._settings.period, -largest), largest)
        return self._model.following(state, np.array([acceleration, steering]))
