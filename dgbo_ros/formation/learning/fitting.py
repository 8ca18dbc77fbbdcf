"""Fits a model to the first 70% of a log, and scores it on the rest beside the bicycle alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result
from dgbo_ros.formation.dynamics.models import BodyModel, Knowledge
from dgbo_ros.formation.learning.condensing import condensed
from dgbo_ros.formation.learning.log import Log
from dgbo_ros.formation.learning.periods import FEWEST, check_agreement, periods_at, without_faults
from dgbo_ros.formation.learning.settings import LearnSettings
from dgbo_ros.robot.kinematics import Bicycle, Samples, fit_bicycle

LONG_SPAN = 2.0
_TRAINING = 0.7
_MOST_PERIODS, _MOST_SPANS = 50_000, 5000


def learn(log: Log, settings: LearnSettings) -> tuple[Knowledge, Result]:
    period, times = settings.period, log.signals["x"].times
    for name in (name for name, signal in log.signals.items() if len(signal.times) < 2):
        raise InputError(f"{log.path}: has fewer than two readings of the {name}. Name a longer log.")
    starts, split = _thinned(times, _MOST_PERIODS), times[int(_TRAINING * len(times))]
    periods = periods_at(log, starts, settings)
    check_agreement(log, periods, settings)
    samples, sound, moving = without_faults(periods, period)
    training = samples.where(sound & moving & (starts + period <= split))
    tested = starts[sound & (starts >= split)]
    if len(training.turn) < FEWEST or not len(tested):
        raise InputError(
            f"{log.path}: needs forward driving in its first 70%, and readings in the rest. Trim it."
        )
    bicycle = _bicycle(log, training, period)
    model = BodyModel(condensed(training, bicycle, period))

    predictors: dict[str, Callable[[Array, Array], Any]] = {
        "rmse": model.motion,
        "nominal_rmse": lambda speed, steering: bicycle.motion(speed * period, steering),
    }
    steps = max(round(LONG_SPAN / period), 1)
    return model.knowledge, Result(
        format=RESULT_FORMAT,
        status="finished",
        samples=len(training.turn) + len(tested),
        training_samples=len(training.turn),
        **_scores(log, tested, 1, predictors, settings),
        **{
            f"{key}_2s": each
            for key, each in _scores(log, _thinned(tested, _MOST_SPANS), steps, predictors, settings).items()
        },
        period=period,
        bicycle=bicycle._asdict(),
        sources=log.sources,
        notes=log.notes + _notes(log, settings, int((~sound).sum()), len(sound)),
    )


def _bicycle(log: Log, samples: Samples, period: float) -> Bicycle:
    turning = samples.mean_speed * np.tan(samples.steering)
    agreement = turning @ samples.turn / (np.linalg.norm(turning) * np.linalg.norm(samples.turn) + 1e-12)
    if agreement < -0.3:
        raise InputError(f"{log.path}: the vehicle turns against its steering. Give --set steering_ratio=-1.")
    if agreement < 0.3:
        raise InputError(
            f"{log.path}: shows no turns that follow the steering. Drive bends, or name another column."
        )
    return fit_bicycle(samples, period)


def _scores(
    log: Log,
    starts: Array,
    steps: int,
    predictors: dict[str, Callable[[Array, Array], Any]],
    settings: LearnSettings,
) -> dict[str, dict[str, float] | None]:
    """The RMS errors after that many periods from the logged pose, given the logged speed and steering."""
    times = starts + settings.period * np.arange(steps)[:, None]
    flat, sound, _ = without_faults(periods_at(log, times.ravel(), settings), settings.period)
    samples = Samples(*np.reshape(flat, (-1, *times.shape))[:, :, sound.reshape(times.shape).all(axis=0)])
    if not samples.turn.size:
        return dict.fromkeys(predictors)

    def travel(forward: Array, left: Array, turn: Array) -> Array:
        move = ((forward + 1j * left) * np.exp(1j * (samples.heading[0] + turn.cumsum(axis=0) - turn))).sum(
            axis=0
        )
        return np.array([move.real, move.imag, turn.sum(axis=0)])

    scores: dict[str, dict[str, float] | None] = {}
    for name, predict in predictors.items():
        motion = np.stack(
            [predict(*drive) for drive in zip(samples.mean_speed, samples.steering, strict=True)], axis=1
        )
        errors = np.sqrt(np.mean((travel(*motion) - travel(*samples.motion)) ** 2, axis=1))
        scores[name] = dict(zip(("x", "y", "heading"), errors.tolist(), strict=True))
    return scores


def _notes(log: Log, settings: LearnSettings, faulty: int, total: int) -> list[str]:
    notes = {
        f"{faulty} of {total} periods were left out: in a gap, in reverse, or with a jump.": faulty
        > 0.01 * total,
        "No speed was logged, so it was taken from the positions, which flatters the errors.": "speed"
        not in log.signals,
        "No steering was logged, so it was taken from the yaw rate and a wheelbase of "
        f"{settings.wheelbase:g} m, which flatters the errors.": "steering" not in log.signals,
    }
    return [note for note, holds in notes.items() if holds]


def _thinned(values: Array, most: int) -> Array:
    return values[:: -(-len(values) // most)]
