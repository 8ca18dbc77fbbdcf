"""A vehicle's estimate of its own state, and what it learns from its driving.

The command of tick k takes the speed evenly to its value at k + 1. A vehicle that obeys `lead` seconds late
is measured as it would have been that much earlier, so its state is predicted over the commands since then.
"""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dgbo_ros.formation.control.measurement import StateMeasurement
from dgbo_ros.formation.control.response_time import LAGS, ResponseTime
from dgbo_ros.formation.dynamics.models import BodyModel, MotionModel
from dgbo_ros.formation.study.study import FormationStudy
from dgbo_ros.robot.kinematics import Samples, State, wrapped

_GAIN = 0.5  # the weight of a measurement, against the model's prediction
_DRIFT_GAIN = 0.15
_STANDING = 0.02  # of the top speed, and of a differential drive's top yaw rate
_KEPT_TICKS = 200  # more than the longest delay and lag


class Command(NamedTuple):
    speed: float = 0.0
    steering: float = 0.0
    obeyed: bool = False
    """Not so in a halt, which stops a real vehicle at once."""
    experiment: bool = False


class _TimedState(NamedTuple):
    tick: int
    state: State


class StateEstimator:
    def __init__(self, study: FormationStudy, vehicle: str, model: MotionModel) -> None:
        self._settings = study.settings
        self._extended = study.extended
        self._model = model
        self._delay = study.settings.simulator.physics_of(vehicle).delay
        self._response = ResponseTime(model.lag)
        self._commands: dict[int, Command] = {}
        self._estimate: _TimedState | None = None
        self._measured: _TimedState | None = None
        self._drift = np.zeros(3)  # by which the model has lately been wrong in a period: forward, left, turn
        self.last_command = Command()
        self.turned = 0.0
        """The angle (rad) between the last measurement and the state that was predicted from it."""

    @property
    def lead(self) -> float:
        """The seconds by which the state that `update` returns is ahead of its tick."""
        return self._delay + self._model.lag if self._extended else 0.0

    @property
    def unlearned_lag(self) -> float:
        """The seconds by which the vehicle obeys later than `lead` allows for."""
        return max(self._response.lag - self._model.lag, 0.0)

    def uncertainty(self, speed: float) -> float:
        """How far (m) the vehicle may end from where the model expects it, after a horizon at that speed."""
        assert isinstance(self._model, BodyModel)
        deviations = self._model.deviation(np.array([speed]), np.array([self.last_command.steering]))[:, 0]
        forward, left, turn = abs(self._drift) + 2 * deviations
        steps = self._settings.algorithm.horizon
        return steps * (math.hypot(forward, left) + steps / 2 * speed * self._settings.period * float(turn))

    def commanded(self, tick: int, command: Command) -> None:
        """Notes what is to be driven from that tick on."""
        self._commands[tick] = self.last_command = command
        if len(self._commands) > _KEPT_TICKS:
            del self._commands[next(iter(self._commands))]

    def commands_overruled(self) -> None:
        """The latest commands were not carried out, so nothing is learned from them."""
        self._commands = {tick: each._replace(obeyed=False) for tick, each in self._commands.items()}

    def update(self, tick: int, measurement: StateMeasurement) -> State:
        """Returns the state from which the next command will act."""
        if measurement.passed:  # of a real vehicle, whose known delay has been allowed for already
            self._delay = 0.0
        estimate = self._filtered(tick, measurement.state)
        self._learn(*(measurement.passed or (tick, measurement.state)))
        estimate = estimate._replace(speed=min(max(estimate.speed, 0.0), self._settings.limits.max_speed))
        self._estimate = _TimedState(tick, estimate)
        # In real time this tick's command is being driven already.
        state = self._predicted(estimate, tick - self._late, tick + 1 if self._settings.real_time else tick)
        self.turned = state.heading - estimate.heading
        return state

    @property
    def _late(self) -> float:
        """`lead` in periods."""
        return round(self.lead / self._settings.period, 9)

    def _filtered(self, tick: int, measured: State) -> State:
        if self._settings.algorithm.paper or not self._estimate or self._estimate.tick != tick - 1:
            return measured
        expected = self._predicted(self._estimate.state, tick - 1 - self._late, tick - self._late)
        miss = (measured.position - expected.position) * cmath.rect(1, -expected.heading)
        turn = wrapped(measured.heading - expected.heading)
        self._drift += _DRIFT_GAIN * (_GAIN * np.array([miss.real, miss.imag, turn]) - self._drift)
        return State(
            expected.position + _GAIN * (measured.position - expected.position),
            expected.heading + _GAIN * turn,
            expected.speed + _GAIN * (measured.speed - expected.speed),
        )

    def _learn(self, tick: int, after: State) -> None:
        """Gives the model the period that ended at this tick, if both of its ends were measured."""
        settings, algorithm = self._settings, self._settings.algorithm
        before = self._measured
        self._measured = _TimedState(tick, after)
        parts = list(self._parts(tick - 1 - self._late, tick - self._late))
        if not before or before.tick != tick - 1 or not all(command.obeyed for command, _, _ in parts):
            return
        if self._extended:
            self._time_response(tick, after.speed)
        experiment = parts[-1][0].experiment
        if not algorithm.retrain or not (experiment or (self._extended and algorithm.keep_learning)):
            return
        self._model.lag = self._response.lag
        steering = sum(command.steering * share for command, share, _ in parts)
        moving = before.state.speed + after.speed > 2 * _STANDING * settings.limits.max_speed
        turning = settings.differential and abs(steering) > 2 * _STANDING * settings.max_steering
        if algorithm.paper or moving or turning:
            learn = self._model.learn if experiment else self._model.revise
            learn(Samples.between(before.state, after, steering), algorithm.window)

    def _time_response(self, tick: int, speed: float) -> None:
        moments = tick - (self._delay + LAGS) / self._settings.period
        ticks = np.arange(math.floor(moments[-1]), tick + 1)
        commands = [self._command_at(each - 1) for each in ticks.tolist()]
        if all(command.obeyed or not command.speed for command in commands):
            self._response.observe(speed - np.interp(moments, ticks, [command.speed for command in commands]))

    def _command_at(self, tick: int) -> Command:
        """If a step was missed, the command before holds for one period, and then the vehicle brakes."""
        return self._commands.get(tick) or self._commands.get(tick - 1, Command())._replace(obeyed=False)

    def _parts(self, start: float, end: float) -> Iterator[tuple[Command, float, float]]:
        """Between these ticks: each command, its share of a period, and the speed after that share."""
        for tick in range(math.floor(start), math.ceil(end)):
            command, previous = self._command_at(tick), self._command_at(tick - 1)
            until = min(end - tick, 1)
            speed = command.speed + (1 - until) * (previous.speed - command.speed)
            yield command, until - max(start - tick, 0), speed

    def _predicted(self, state: State, start: float, end: float) -> State:
        for command, share, wanted in self._parts(start, end):
            assert isinstance(self._model, BodyModel)
            largest = self._settings.limits.max_acceleration * self._settings.period * share
            speed = min(max(wanted, state.speed - largest), state.speed + largest)
            inputs = np.array([(state.speed + speed) / 2]), np.array([command.steering])
            forward, left, turn = self._model.motion(*inputs, share)[:, 0].tolist()
            position = state.position + cmath.rect(1, state.heading) * complex(forward, left)
            state = State(position, state.heading + turn, speed)
        return state
