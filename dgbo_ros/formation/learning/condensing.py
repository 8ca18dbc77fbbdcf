"""From many periods of driving to a model of 100 points."""

import itertools
import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from dgbo_ros.core.arrays import Array
from dgbo_ros.formation.dynamics.models import BodyModel, Knowledge
from dgbo_ros.robot.kinematics import Bicycle, Samples

_POINTS = 100
_FOLDS = 5
_MOST_HELD_OUT = 1000
_LENGTHS, _NOISES = (0.5, 1, 2), (1e-4, 1e-3, 1e-2, 1e-1, 10)  # of the inputs' reach; of a period's distance


def condensed(samples: Samples, bicycle: Bicycle, period: float) -> Knowledge:
    """Each process gets the hyperparameters that best predict stretches of the log that are held out.

    The likelihood would not do: the errors of neighbouring rows are alike, and it takes that for signal.
    """
    reach = np.maximum(abs(np.array([samples.mean_speed, samples.steering])).max(axis=1), 0.05)
    signal, distance = 0.05, period * float(np.median(samples.mean_speed))
    options = [
        [signal, signal * noise * distance, *(length * reach).tolist()]
        for length, noise in itertools.product(_LENGTHS, _NOISES)
    ]
    misses = np.zeros((len(options), 3))
    folds = np.arange(len(samples.turn)) * _FOLDS // len(samples.turn)
    for fold in range(_FOLDS):
        points, held_out = (
            _typical(samples.where(folds != fold), bicycle, period),
            samples.where(folds == fold),
        )
        held_out = held_out.where(slice(None, None, 1 + len(held_out.turn) // _MOST_HELD_OUT))
        for index, option in enumerate(options):
            model = BodyModel(Knowledge(period, bicycle, points, {BodyModel.frame: [option] * 3}))
            misses[index] += abs(model.motion(held_out.mean_speed, held_out.steering) - held_out.motion).sum(
                axis=1
            )
    best = [options[index] for index in misses.argmin(axis=0)]
    return Knowledge(period, bicycle, _typical(samples, bicycle, period), {BodyModel.frame: best})


def _typical(samples: Samples, bicycle: Bicycle, period: float) -> Samples:
    """The medians of groups of like speed and steering, in which noise and outliers cancel."""
    drive = np.column_stack([samples.mean_speed, samples.steering])
    scaled = drive / np.maximum(drive.std(axis=0), 1e-3)
    first = scaled[np.lexsort(drive.T)[np.linspace(0, len(drive) - 1, min(_POINTS, len(drive))).astype(int)]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about empty groups
        groups = kmeans2(scaled, first, minit="matrix")[1]

    def nominal(speed: Array, steering: Array) -> Array:
        return np.array(bicycle.motion(speed * period, steering))

    table = np.vstack([drive.T, samples.motion - nominal(*drive.T)])
    medians = np.array([np.median(table[:, groups == group], axis=1) for group in np.unique(groups)])
    # In an order in which any stretch spans them all, since a window forgets from the start.
    speed, steering, *errors = medians[np.argsort(np.arange(len(medians)) * 0.618034 % 1)].T
    heading = np.arange(len(speed), dtype=float) * 2.6026 % (2 * np.pi)  # the motion holds for any
    return Samples(heading, speed, speed, steering, *(nominal(speed, steering) + errors))
