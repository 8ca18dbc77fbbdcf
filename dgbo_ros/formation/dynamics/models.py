"""Three Gaussian processes that predict a vehicle's positions over a horizon.

Controls have two rows, the accelerations (m/s²) and the steering: a bicycle's angles (rad), or a
differential drive's yaw rates (rad/s). Derivatives are by the flattened controls.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import casadi
import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.solvers.compiled import InPlaceFunction
from dgbo_ros.formation.dynamics.chains import body_chain, world_chain
from dgbo_ros.formation.dynamics.gaussian_process import DynamicsProcesses, Prior, likeliest
from dgbo_ros.robot.kinematics import Bicycle, Kinematics, Samples, State

# How often the likelihood is evaluated: for a first fit, and after each new sample.
_FULL_FIT = 150
_REFIT = 4
_EAGER_REVISIONS = 30  # while driving on, after which only every few samples are followed by a refit
_REFIT_EVERY = 5
_PLACEHOLDER_WEIGHT = 0.01
_TRACK = 0.5  # m: stands in for the wheelbase in the prior of a differential drive
_ALIKE = 20  # samples of like driving, which is enough for their noise to cancel
MIN_LENGTH_SHARE = 0.5
"""For samples that cover a narrow range, or disagree with older ones.

Short length scales would fit them all, with slopes so wrong that the vehicle stalls.
"""


@dataclass(frozen=True)
class ModelData:
    """All that a model is made from, and all that is saved of it."""

    period: float
    kinematics: Kinematics
    samples: Samples
    hyperparameters: dict[str, list[list[float]]] = field(default_factory=dict)
    """For each process, under the `frame` of the model that they were fitted for."""
    min_length_share: float = 0.0
    """While driving, no length scale is refitted to less than this share of its typical value."""
    lag: float = 0.0
    """How much later (s) than its known delay the vehicle was found to obey."""


class Rollout(NamedTuple):
    """What a model predicts for a sequence of controls."""

    positions: Points
    """After each step, in m."""
    entropy: float
    """How much the processes would learn there: the paper's H."""
    linearisation: Array
    """x and y after each step, their Jacobian column by column, and the entropy's gradient."""
    heading: float
    """After the first step, in rad."""


class _TrainingSet(NamedTuple):
    """The data of processes that share their inputs. `targets` and `priors` have an entry for each."""

    inputs: Array
    targets: Array
    precision: Array
    priors: list[Prior]

    def likeliest(self, row: int, start: Array, evaluations: int) -> list[float]:
        return likeliest(
            self.inputs, self.targets[row], self.precision, start, self.priors[row], evaluations
        ).tolist()


class _Prediction(NamedTuple):
    """Of a group of processes, over the horizon."""

    processes: DynamicsProcesses
    inputs: Array
    means: Array
    slopes: Array


class MotionModel(ABC):
    frame: ClassVar[str]
    noise_share: ClassVar[float]

    def __init__(self, model_data: ModelData) -> None:
        self.period = model_data.period
        self.kinematics = model_data.kinematics
        self.lag = model_data.lag
        self.samples = model_data.samples
        self._chains: dict[int, InPlaceFunction] = {}
        self._learned = 0
        self._revised = 0
        self._min_length_share = model_data.min_length_share
        data = self._training_sets()
        self._hyperparameters = list(model_data.hyperparameters.get(self.frame, ())) or [
            each.likeliest(row, prior.typical, _FULL_FIT)
            for each in data
            for row, prior in enumerate(each.priors)
        ]
        self._condition(data)

    @property
    def model_data(self) -> ModelData:
        return ModelData(
            self.period,
            self.kinematics,
            self.samples,
            {self.frame: list(self._hyperparameters)},
            self._min_length_share,
            self.lag,
        )

    def learn(self, sample: Samples, window: int) -> None:
        """Adds the sample, and drops the oldest ones beyond `window`."""
        self.samples = self.samples.followed_by(sample, window)
        self._refit(self._min_length_share)

    def revise(self, sample: Samples, window: int) -> None:
        """Adds the sample in place of the oldest of those that are most like it.

        So a long straight does not make the model forget how the vehicle turns.
        """
        known = self.samples
        if len(known.turn) >= window:
            gaps = sum(
                ((values - value) / max(np.ptp(values), 0.05)) ** 2
                for values, value in (
                    (known.mean_speed, sample.mean_speed),
                    (known.steering, sample.steering),
                )
            )
            oldest = np.argsort(gaps, kind="stable")[:_ALIKE].min()
            known = known.where(np.arange(len(known.turn)) != oldest)
        self.samples = known.followed_by(sample, window)
        self._revised += 1
        if self._revised <= _EAGER_REVISIONS or self._revised % _REFIT_EVERY == 0:
            self._refit(MIN_LENGTH_SHARE)
        else:
            self._condition(self._training_sets())

    def _refit(self, min_length_share: float) -> None:
        """The processes take turns, which bounds the time taken."""
        data = self._training_sets()
        turn = self._learned % 3
        processes = [(each, row) for each in data for row in range(len(each.targets))]
        each, row = processes[turn]
        signal, noise, *lengths = each.likeliest(row, np.array(self._hyperparameters[turn]), _REFIT)
        shortest = min_length_share * each.priors[row].typical[2:]
        self._hyperparameters[turn] = [signal, noise, *np.maximum(lengths, shortest).tolist()]
        self._learned += 1
        self._condition(data)

    def following(self, state: State, control: Array) -> State:
        """The state one period later."""
        rollout = self.rollout(state, control[:, None], with_entropy=False)
        return State(
            complex(rollout.positions[0]), rollout.heading, float(state.speed + self.period * control[0])
        )

    def rollout(self, state: State, controls: Array, with_entropy: bool) -> Rollout:
        horizon = controls.shape[1]
        entropy = 0.0
        arguments = []
        for processes, points, means, slopes in self._predictions(state, controls):
            value, by_points = processes.log_determinant(points) if with_entropy else (0.0, (0.0,))
            entropy += value
            arguments += [means, slopes.reshape(-1, points.shape[1]), by_points]
        start = (state.position.real, state.position.imag, state.heading, state.speed)
        (result,) = self.prepared(horizon)(start, controls, *arguments)
        stacked = result[0].copy()
        return Rollout(stacked[: 2 * horizon].view(complex), entropy, stacked[:-1], float(stacked[-1]))

    def prepared(self, horizon: int) -> InPlaceFunction:
        """The compiled chain. The first call for a horizon is slow, so make it before the vehicle drives."""
        if horizon not in self._chains:
            self._chains[horizon] = InPlaceFunction(self._chain(horizon))
        return self._chains[horizon]

    def _condition(self, data: list[_TrainingSet]) -> None:
        """Conditions the processes on the data, under the present hyperparameters."""
        fitted = iter(self._hyperparameters)
        self._processes = [
            DynamicsProcesses(*each[:3], np.array([next(fitted) for _ in each.priors]), self.noise_share)
            for each in data
        ]

    def _inputs(self, state: State, controls: Array, within: float) -> Array:
        """For each step, its speed after the share `within` of the period, and its steering angle."""
        drive = controls.T.copy()
        drive[:, 0] = state.speed + self.period * (controls[0].cumsum() - (1 - within) * controls[0])
        return drive

    @abstractmethod
    def _training_sets(self) -> list[_TrainingSet]: ...

    @abstractmethod
    def _predictions(self, state: State, controls: Array) -> list[_Prediction]: ...

    @abstractmethod
    def _chain(self, horizon: int) -> casadi.Function: ...


class WorldModel(MotionModel):
    """The paper's: Δθ from (v, α), and Δx and Δy from (cos θ, sin θ, v, α).

    The paper leaves the mean function open. It is the bicycle here: a window of 100 steps misses many
    headings, and with a zero mean the vehicle would seem not to move in those.
    """

    frame = "world"
    noise_share = 0.0
    kinematics: Bicycle

    def _training_sets(self) -> list[_TrainingSet]:
        samples = self.samples
        precision = np.ones(len(self.samples.turn))
        drive = np.column_stack([samples.speed, samples.steering])
        inputs = np.column_stack([np.cos(samples.heading), np.sin(samples.heading), drive])
        forward, left, turn = samples.motion - np.array(
            self.kinematics.motion(samples.speed * self.period, samples.steering)
        )
        move = (forward + 1j * left) * np.exp(1j * samples.heading)
        # The noise is mostly the acceleration's doing, which these inputs leave out.
        turning = Prior(np.array([0.05, 0.03, 4, 2]), 0.2)
        moving = Prior(np.array([0.02, 0.03, 2, 2, 4, 2]), 0.2)
        return [
            _TrainingSet(drive, turn[None], precision, [turning]),
            _TrainingSet(inputs, np.array([move.real, move.imag]), precision, [moving] * 2),
        ]

    def _predictions(self, state: State, controls: Array) -> list[_Prediction]:
        turning, moving = self._processes
        drive = self._inputs(state, controls, 0.0)
        turns, slopes = turning.mean(drive)
        whole = turns + self.kinematics.curvature(drive[:, 1]) * self.period * drive[:, 0]
        headings = (state.heading + whole.cumsum() - whole).T
        inputs = np.concatenate([np.cos(headings), np.sin(headings), drive], axis=1)
        return [_Prediction(turning, drive, turns, slopes), _Prediction(moving, inputs, *moving.mean(inputs))]

    def _chain(self, horizon: int) -> casadi.Function:
        return world_chain(horizon, self.period, self.kinematics)


class BodyModel(MotionModel):
    """What the kinematics get wrong (forward, left, turn), from the mean speed and the steering.

    So one sample serves every heading, and acceleration is accounted for.
    """

    frame = "body"
    noise_share = 0.01

    def motion(self, mean_speed: Array, steering: Array, share: float = 1.0) -> Array:
        """Forward (m), left (m) and turn (rad) in that share of a period, for each speed and steering."""
        seconds = share * self.period
        errors = self._processes[0].mean(np.c_[mean_speed, steering])[0]
        nominal = np.array(self.kinematics.step(mean_speed, steering, seconds))
        return nominal + self.kinematics.error_scale(mean_speed, seconds) * errors

    def deviation(self, mean_speed: Array, steering: Array) -> Array:
        """The standard deviations of `motion` over one period."""
        scale = self.kinematics.error_scale(mean_speed, self.period)
        return scale * self._processes[0].deviation(np.c_[mean_speed, steering])

    def _training_sets(self) -> list[_TrainingSet]:
        samples = self.samples
        drive = np.column_stack([samples.mean_speed, samples.steering])
        speed = np.maximum(samples.mean_speed, 1e-6 / self.period)
        scale = self.kinematics.error_scale(speed, self.period)
        errors = (
            samples.motion - np.array(self.kinematics.step(speed, samples.steering, self.period))
        ) / scale
        lengths = 2 * np.maximum(abs(drive).max(axis=0), 0.05)
        moving = Prior(np.array([0.05, 0.01, *lengths]), 1.0)
        turning = Prior(np.array([0.1 / (self.kinematics.wheelbase or _TRACK), 0.01, *lengths]), 1.0)
        precision = scale**2
        if self._revised:
            # What is left of the built-in samples was never measured, and must not outvote what was.
            precision = np.where(abs(errors).max(axis=0) < 1e-9, _PLACEHOLDER_WEIGHT, 1.0) * precision
        return [_TrainingSet(drive, errors, precision, [moving, moving, turning])]

    def _predictions(self, state: State, controls: Array) -> list[_Prediction]:
        drive = self._inputs(state, controls, 0.5)
        (processes,) = self._processes
        return [_Prediction(processes, drive, *processes.mean(drive))]

    def _chain(self, horizon: int) -> casadi.Function:
        return body_chain(horizon, self.period, self.kinematics)
