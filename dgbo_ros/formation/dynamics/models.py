"""Three Gaussian processes that predict a vehicle's positions over a horizon.

Controls have two rows, the accelerations (m/s²) and the steering angles (rad). Derivatives are by the
flattened controls.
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
from dgbo_ros.robot.kinematics import Bicycle, Samples, State

# How often the likelihood is evaluated: for a first fit, and after each new sample.
_FULL_FIT = 150
_REFIT = 4


@dataclass(frozen=True)
class ModelData:
    """All that a model is made from, and all that is saved of it."""

    period: float
    bicycle: Bicycle
    samples: Samples
    hyperparameters: dict[str, list[list[float]]] = field(default_factory=dict)
    """For each process, under the `frame` of the model that they were fitted for."""
    min_length_share: float = 0.0
    """While driving, no length scale is refitted to less than this share of its typical value."""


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
        self.bicycle = model_data.bicycle
        self.samples = model_data.samples
        self._chains: dict[int, InPlaceFunction] = {}
        self._learned = 0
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
            self.bicycle,
            self.samples,
            {self.frame: list(self._hyperparameters)},
            self._min_length_share,
        )

    def learn(self, sample: Samples, window: int) -> None:
        """Adds the sample, and drops the oldest ones beyond `window`.

        The processes take turns to be refitted, which bounds the time taken.
        """
        self.samples = self.samples.followed_by(sample, window)
        data = self._training_sets()
        turn = self._learned % 3
        processes = [(each, row) for each in data for row in range(len(each.targets))]
        each, row = processes[turn]
        signal, noise, *lengths = each.likeliest(row, np.array(self._hyperparameters[turn]), _REFIT)
        shortest = self._min_length_share * each.priors[row].typical[2:]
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

    def _training_sets(self) -> list[_TrainingSet]:
        samples = self.samples
        precision = np.ones(len(self.samples.turn))
        drive = np.column_stack([samples.speed, samples.steering])
        inputs = np.column_stack([np.cos(samples.heading), np.sin(samples.heading), drive])
        forward, left, turn = samples.motion - np.array(
            self.bicycle.motion(samples.speed * self.period, samples.steering)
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
        whole = turns + self.bicycle.curvature(drive[:, 1]) * self.period * drive[:, 0]
        headings = (state.heading + whole.cumsum() - whole).T
        inputs = np.concatenate([np.cos(headings), np.sin(headings), drive], axis=1)
        return [_Prediction(turning, drive, turns, slopes), _Prediction(moving, inputs, *moving.mean(inputs))]

    def _chain(self, horizon: int) -> casadi.Function:
        return world_chain(horizon, self.period, self.bicycle)


class BodyModel(MotionModel):
    """What the bicycle gets wrong per metre (forward, left, turn), from the mean speed and the steering.

    So one sample serves every heading, acceleration is accounted for, and a standing vehicle stays put.
    """

    frame = "body"
    noise_share = 0.01

    def motion(self, mean_speed: Array, steering: Array) -> Array:
        """Forward (m), left (m) and turn (rad) in one period, for each speed (m/s) and steering (rad)."""
        distance = mean_speed * self.period
        errors = self._processes[0].mean(np.c_[mean_speed, steering])[0]
        return np.array(self.bicycle.motion(distance, steering)) + distance * errors

    def _training_sets(self) -> list[_TrainingSet]:
        samples = self.samples
        drive = np.column_stack([samples.mean_speed, samples.steering])
        distance = np.maximum(samples.mean_speed * self.period, 1e-6)
        errors = (samples.motion - np.array(self.bicycle.motion(distance, samples.steering))) / distance
        lengths = 2 * np.maximum(abs(drive).max(axis=0), 0.05)
        moving = Prior(np.array([0.05, 0.01, *lengths]), 1.0)
        turning = Prior(np.array([0.1 / self.bicycle.wheelbase, 0.01, *lengths]), 1.0)
        return [_TrainingSet(drive, errors, distance**2, [moving, moving, turning])]

    def _predictions(self, state: State, controls: Array) -> list[_Prediction]:
        drive = self._inputs(state, controls, 0.5)
        (processes,) = self._processes
        return [_Prediction(processes, drive, *processes.mean(drive))]

    def _chain(self, horizon: int) -> casadi.Function:
        return body_chain(horizon, self.period, self.bicycle)
