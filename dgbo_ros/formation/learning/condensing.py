"""Condenses many periods of driving into a model of 100 points."""

import itertools
import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import kmeans2

from dgbo_ros.core.arrays import Array
from dgbo_ros.formation.dynamics.models import BodyModel, ModelData
from dgbo_ros.robot.kinematics import Kinematics, Samples

OUTPUTS = ("forward", "left", "turn")
"""The parts of a period's motion. Each has a Gaussian process that corrects the kinematics."""

_POINTS = 100
_FOLDS = 5
_MOST_PER_FOLD = 1000
_SIGNAL = 0.05  # the prior's standard deviation of the kinematics' error per metre
_LENGTHS = (0.5, 1, 2)  # times the largest speed and the largest steering angle
_NOISES = (1e-4, 1e-3, 1e-2, 1e-1, 10)  # times the signal over a typical period's distance
_GOLDEN_FRACTION = 0.618034  # its multiples, modulo 1, cover 0 to 1 evenly in any stretch
_HEADING_STEP = 2.6026  # rad; its multiples cover the circle


def condense(samples: Samples, kinematics: Kinematics, period: float) -> tuple[ModelData, list[str]]:
    """The model, and those of its outputs that beat the kinematics in cross-validation.

    Each process gets the hyperparameters that best predict stretches of the samples that are held out. The
    likelihood would not do: the errors of neighbouring rows are alike, and it takes that for signal.

    The measure is the squared error. The absolute error would reward a model for predicting the median of
    lopsided noise, such as that of late time stamps, and that bias adds up over a horizon.
    """
    candidates = _candidate_hyperparameters(samples, kinematics, period)
    errors = np.zeros((len(candidates), len(OUTPUTS)))
    nominal_errors = np.zeros(len(OUTPUTS))
    folds = np.arange(len(samples.turn)) * _FOLDS // len(samples.turn)
    for fold in range(_FOLDS):
        points = _typical(samples.where(folds != fold), kinematics, period)
        held_out = samples.where(folds == fold)
        held_out = held_out.where(slice(None, None, 1 + len(held_out.turn) // _MOST_PER_FOLD))
        inputs = (held_out.mean_speed, held_out.steering)
        nominal_errors += ((nominal_motion(kinematics, period, *inputs) - held_out.motion) ** 2).sum(axis=1)
        for index, candidate in enumerate(candidates):
            model = BodyModel(ModelData(period, kinematics, points, {BodyModel.frame: [candidate] * 3}))
            errors[index] += ((model.motion(*inputs) - held_out.motion) ** 2).sum(axis=1)
    best = [candidates[index] for index in errors.argmin(axis=0)]
    useful = list(itertools.compress(OUTPUTS, errors.min(axis=0) < nominal_errors))
    return ModelData(
        period, kinematics, _typical(samples, kinematics, period), {BodyModel.frame: best}
    ), useful


def correcting_only(outputs: Collection[str], model_data: ModelData) -> ModelData:
    """The same model, but in every other output it predicts exactly what its kinematics do."""
    points = model_data.samples
    nominal = nominal_motion(model_data.kinematics, model_data.period, points.mean_speed, points.steering)
    corrected = np.array([[output in outputs] for output in OUTPUTS])
    motion = np.where(corrected, points.motion, nominal)
    points = Samples(points.heading, points.speed, points.mean_speed, points.steering, *motion)
    return replace(model_data, samples=points)


def nominal_motion(kinematics: Kinematics, period: float, mean_speed: Array, steering: Array) -> Array:
    """Forward (m), left (m) and turn (rad) in one period, for each pair of speed (m/s) and steering."""
    return np.array(kinematics.step(mean_speed, steering, period))


def _candidate_hyperparameters(samples: Samples, kinematics: Kinematics, period: float) -> list[list[float]]:
    largest_inputs = np.maximum(abs(np.array([samples.mean_speed, samples.steering])).max(axis=1), 0.05)
    scale = kinematics.error_scale(float(np.median(samples.mean_speed)), period)
    return [
        [_SIGNAL, _SIGNAL * noise * scale, *(length * largest_inputs).tolist()]
        for length, noise in itertools.product(_LENGTHS, _NOISES)
    ]


def _typical(samples: Samples, kinematics: Kinematics, period: float) -> Samples:
    """The medians of groups of like speed and steering, in which noise and outliers cancel."""
    inputs = np.column_stack([samples.mean_speed, samples.steering])
    scaled = inputs / np.maximum(inputs.std(axis=0), 1e-3)
    evenly = np.linspace(0, len(inputs) - 1, min(_POINTS, len(inputs))).astype(int)
    first_centres = scaled[np.lexsort(inputs.T)[evenly]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about empty groups
        _, groups = kmeans2(scaled, first_centres, minit="matrix")

    table = np.vstack([inputs.T, samples.motion - nominal_motion(kinematics, period, *inputs.T)])
    medians = np.array([np.median(table[:, groups == group], axis=1) for group in np.unique(groups)])
    # A driving vehicle forgets the first points first, so any stretch of them must span all inputs.
    order = np.argsort(np.arange(len(medians)) * _GOLDEN_FRACTION % 1)
    speed, steering, *errors = medians[order].T
    heading = np.arange(len(speed), dtype=float) * _HEADING_STEP % (2 * np.pi)  # the motion holds for any
    motion = nominal_motion(kinematics, period, speed, steering) + errors
    return Samples(heading, speed, speed, steering, *motion)
