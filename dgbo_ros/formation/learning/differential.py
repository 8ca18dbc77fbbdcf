"""What is particular to the log of a differential drive: recognising it, and timing its twists."""

from dataclasses import replace

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.learning.log import Log, Signal
from dgbo_ros.formation.learning.periods import TURNING, periods_at, without_faults
from dgbo_ros.formation.learning.settings import LearnSettings
from dgbo_ros.robot.kinematics import Samples

_TIGHTEST_CAR = 0.3  # m of turning radius
_LEAST_TIGHT_TURNING = 1.0  # s, which is longer than a jump of the pose
_SHIFTS = np.arange(-20, 21) * 0.05  # s
_CLEAR_GAIN = 0.8  # a shift must leave less than this share of the squared error
_YAW_GAINS = (0.2, 3.0)


def is_differential(log: Log, starts: Array, settings: LearnSettings) -> bool:
    """Without a steering angle, it is one if it speaks twists, or turns more tightly than any car."""
    if "steering" in log.signals:
        if settings.kinematics == "differential":
            raise InputError(
                f"{log.path}: holds a steering angle, which a differential drive has not. Leave out "
                "'kinematics', or name that column with --set columns.yaw_rate=NAME if it is a yaw rate."
            )
        return False
    if settings.kinematics or "wheelbase" in settings.model_fields_set:
        return settings.kinematics == "differential"
    if "odometry" in log.sources or "yaw_rate_command" in log.signals:
        return True
    samples, usable, _ = periods_at(log, starts, settings.model_copy(update={"kinematics": "differential"}))
    yaw_rate = np.minimum(abs(samples.steering), abs(samples.turn) / settings.period)
    tight = usable & (yaw_rate > TURNING) & (samples.mean_speed < _TIGHTEST_CAR * yaw_rate)
    return bool(tight.sum() * np.median(np.diff(starts)) > _LEAST_TIGHT_TURNING)


def in_step_with_poses(log: Log, starts: Array, settings: LearnSettings) -> Log:
    """Moves each twist in time, to where it best explains the periods that begin at `starts`.

    A command comes before the motion, and a smoothed odometry after it. Either would seem a weak gain.
    """
    samples, usable, _ = without_faults(periods_at(log, starts, settings), settings)
    distance = np.hypot(samples.forward, samples.left)
    signals, notes = dict(log.signals), list(log.notes)
    for name, motion in (("speed", distance), ("yaw_rate", samples.turn), ("yaw_rate_command", samples.turn)):
        if name not in signals or not usable.any():
            continue
        signal, commanded = signals[name], name.endswith("command")
        errors = np.array(
            [
                _unexplained(motion[usable], signal.mean(starts[usable] - shift, settings.period, commanded))
                for shift in _SHIFTS
            ]
        )
        if errors.min() < _CLEAR_GAIN * errors[len(_SHIFTS) // 2]:
            shift = float(_SHIFTS[errors.argmin()])
            signals[name] = Signal(signal.times + shift, signal.values)
            use = " That is about the robot's hardware.delay." if commanded and shift > 0 else ""
            notes.append(
                f"The {name} comes {abs(shift):.2f} s {'before' if shift > 0 else 'after'} the motion, and "
                f"was moved by that for both models.{use}"
            )
    return replace(log, signals=signals, notes=notes)


def check_yaw_rate(log: Log, samples: Samples, period: float) -> None:
    gain = samples.steering @ samples.turn / (period * samples.steering @ samples.steering + 1e-12)
    if not _YAW_GAINS[0] < gain < _YAW_GAINS[1]:
        raise InputError(
            f"{log.path}: the vehicle turns {gain:.2g} times as fast as its yaw rate says. Drive bends, log "
            "the yaw rate anticlockwise, or give its unit, such as --set units.yaw_rate=deg/s."
        )


def _unexplained(motion: Array, signal: Array) -> float:
    """The squared error of the best proportion between them."""
    return float(motion @ motion - (motion @ signal) ** 2 / (signal @ signal + 1e-12))
