"""Fits a model to the first 70% of a log, and keeps of it what beats plain kinematics on the last 30%."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result
from dgbo_ros.formation.dynamics.models import BodyModel, ModelData
from dgbo_ros.formation.learning.condensing import OUTPUTS, condense, correcting_only, nominal_motion
from dgbo_ros.formation.learning.differential import check_yaw_rate, in_step_with_poses, is_differential
from dgbo_ros.formation.learning.log import Log
from dgbo_ros.formation.learning.periods import (
    FEWEST_PERIODS,
    UNITS_FIX,
    check_agreement,
    periods_at,
    without_faults,
)
from dgbo_ros.formation.learning.scoring import PoseErrors, Stretches
from dgbo_ros.formation.learning.settings import LearnSettings
from dgbo_ros.robot.kinematics import Bicycle, Differential, Samples, fit_bicycle

LONG_SPAN = 2.0  # s
_TRAINING_SHARE = 0.7
_WHEELBASES = (0.04, 12.0)  # m, from a palm-sized car to a bus
_MOST_PERIODS = 50_000
_MOST_LONG_STRETCHES = 5000

Corrections = tuple[str, ...]
"""The outputs in which a model corrects its kinematics."""
Scores = dict[str, PoseErrors]
"""By the suffix of their key in the result: none for one period, and `_2s`."""


def learn(log: Log, settings: LearnSettings) -> tuple[ModelData, Result]:
    """The model to save, and the content of its `result.json`."""
    for name, signal in log.signals.items():
        if len(signal.times) < 2:
            raise InputError(f"{log.path}: has fewer than two readings of the {name}. Name a longer log.")
    period = settings.period
    times = log.signals["x"].times
    starts = _thinned(times, _MOST_PERIODS)
    differential = is_differential(log, starts, settings)
    settings = settings.model_copy(update={"kinematics": "differential" if differential else "bicycle"})
    if differential:
        log = in_step_with_poses(log, starts[: int(_TRAINING_SHARE * len(starts))], settings)
    periods = periods_at(log, starts, settings)
    check_agreement(log, periods, settings)
    samples, usable, moving = without_faults(periods, settings)

    # A log often goes on after the vehicle has parked, and standing still is no test of a model.
    parked_at = starts[usable & moving].max(initial=times[0]) + 2 * period
    split = times[int(_TRAINING_SHARE * np.searchsorted(times, parked_at))]
    training = samples.where(usable & moving & (starts + period <= split))
    held_out = starts[usable & (starts >= split)]
    if len(training.turn) < FEWEST_PERIODS or not len(held_out):
        raise InputError(
            f"{log.path}: needs forward driving in its first 70%, and readings in the rest. Trim it."
        )
    if differential:
        check_yaw_rate(log, training, period)
    bicycle = None if differential else _fit_bicycle(log, training, period)
    model_data, useful = condense(training, bicycle or Differential(), period)
    baseline = "bicycle" if bicycle else "differential drive"
    scores = _score_corrections(model_data, useful, log, held_out, settings)
    kept = _best_corrections(scores)

    return correcting_only(kept, model_data), Result(
        format=RESULT_FORMAT,
        status="finished",
        kinematics=settings.kinematics,
        kept="learned" if kept else settings.kinematics,
        corrections=list(kept),
        message=_explain(kept, tuple(useful), scores, baseline),
        samples=len(training.turn) + len(held_out),
        training_samples=len(training.turn),
        **_error_keys("rmse", scores[kept]),
        **_error_keys("nominal_rmse", scores[()]),
        period=period,
        bicycle={"wheelbase": bicycle.wheelbase, "rear": bicycle.rear} if bicycle else None,
        sources=log.sources,
        units=log.units,
        rows=log.rows,
        dropped_rows=log.dropped_rows,
        notes=log.notes + _notes(log, settings, int((~usable).sum()), len(usable)),
    )


def _fit_bicycle(log: Log, samples: Samples, period: float) -> Bicycle:
    turning = samples.mean_speed * np.tan(samples.steering)
    correlation = turning @ samples.turn / (np.linalg.norm(turning) * np.linalg.norm(samples.turn) + 1e-12)
    if correlation < -0.3:
        raise InputError(f"{log.path}: the vehicle turns against its steering. Give --set steering_ratio=-1.")
    if correlation < 0.3:
        raise InputError(
            f"{log.path}: shows no turns that follow the steering. Drive bends, or name another column."
        )
    bicycle = fit_bicycle(samples, period)
    if not _WHEELBASES[0] <= bicycle.wheelbase <= _WHEELBASES[1]:
        raise InputError(
            f"{log.path}: the fit gives a wheelbase of {bicycle.wheelbase:.3g} m, which no vehicle has. "
            f"{UNITS_FIX}, or the steering's with --set units.steering=deg or --set steering_ratio=15."
        )
    return bicycle


def _score_corrections(
    model_data: ModelData, outputs: Sequence[str], log: Log, starts: Array, settings: LearnSettings
) -> dict[Corrections, Scores]:
    """The errors from these times on, for every selection of the outputs, from the smallest selection up."""
    long_steps = max(round(LONG_SPAN / settings.period), 1)
    spans = {
        "": Stretches(log, starts, 1, settings),
        "_2s": Stretches(log, _thinned(starts, _MOST_LONG_STRETCHES), long_steps, settings),
    }
    sizes = range(len(outputs) + 1)
    selections = [selection for size in sizes for selection in itertools.combinations(outputs, size)]
    scores: dict[Corrections, Scores] = {selection: {} for selection in selections}
    for suffix, stretches in spans.items():
        if not stretches.count:
            continue
        learned = stretches.predicted_by(BodyModel(model_data).motion)
        nominal = stretches.predicted_by(partial(nominal_motion, model_data.kinematics, model_data.period))
        for selection in selections:
            corrected = np.array([output in selection for output in OUTPUTS])
            motion = np.where(corrected[:, None, None], learned, nominal)
            scores[selection][suffix] = stretches.errors_of(motion)
    return scores


def _best_corrections(scores: dict[Corrections, Scores]) -> Corrections:
    """Of the selections that are nowhere worse than the bicycle, the one that gains most."""
    ratios = {selection: _ratios(scores[selection], scores[()]) for selection in scores}
    never_worse = [selection for selection in scores if (ratios[selection] <= 1).all()]
    return min(never_worse, key=lambda selection: ratios[selection].sum())


def _ratios(scores: Scores, bicycle: Scores) -> Array:
    """Each error over the bicycle's."""
    tiny = 1e-30  # so that two errors of 0 count as equal
    return (np.array(list(scores.values())) + tiny) / (np.array(list(bicycle.values())) + tiny)


def _explain(kept: Corrections, useful: Corrections, scores: dict[Corrections, Scores], baseline: str) -> str:
    if kept:
        message = (
            f"Kept the learned model, with corrections to: {', '.join(kept)}. "
            f"On the last 30% of the log, none of its errors is above the {baseline}'s."
        )
        return message if kept == OUTPUTS else f"{message} The other corrections did not help."
    if not useful:
        return f"Kept the {baseline} alone, since its errors follow no pattern in speed and steering."
    worst = _ratios(scores[useful], scores[()]).max(initial=1)
    if worst < 1.01:
        return f"Kept the {baseline} alone, since what was learned does no better on the last 30% of the log."
    return (
        f"Kept the {baseline} alone. What was learned from the first 70% of the log did not hold in the last "
        f"30%, where it gave errors of up to {worst:.4g} times the {baseline}'s. Either there is little to "
        "learn, or the vehicle, the ground or the driving changed during the log."
    )


def _error_keys(key: str, scores: Scores) -> dict[str, dict[str, float] | None]:
    """A span of which the log holds no whole stretch has no errors."""
    keys: dict[str, dict[str, float] | None] = {key: None, f"{key}_2s": None}
    for suffix, errors in scores.items():
        keys[key + suffix] = {"x": errors.x, "y": errors.y, "heading": errors.heading}
    return keys


def _notes(log: Log, settings: LearnSettings, faulty: int, total: int) -> list[str]:
    notes = []
    if faulty > 0.01 * total:
        notes.append(f"{faulty} of {total} periods were left out: in a gap, in reverse, or with a jump.")
    if "speed" not in log.signals:
        notes.append("No speed was logged, so it was taken from the positions, which flatters the errors.")
    if settings.kinematics == "differential":
        notes.append("No steering was logged. If this is a car all the same, give --set kinematics=bicycle.")
        if "yaw_rate_command" not in log.signals:
            notes.append(
                "No command was logged, so the model cannot know how well the robot obeys its yaw rate."
            )
    elif "steering" not in log.signals:
        source = "the yaw rate" if {"yaw_rate", "yaw_rate_command"} & set(log.signals) else "the headings"
        notes.append(
            f"No steering was logged, so it was taken from {source} and a wheelbase of "
            f"{settings.wheelbase:g} m, which flatters the errors. If this is a differential drive, "
            "give --set kinematics=differential."
        )
    return notes


def _thinned(values: Array, most: int) -> Array:
    return values[:: math.ceil(len(values) / most)]
