"""Whether a vehicle can steer round a track, judged before any lap is spent on it."""

import math

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.demos.laps.lap import simulated_lap
from dgbo_ros.demos.laps.settings import LapSettings
from dgbo_ros.demos.laps.track import Track
from dgbo_ros.demos.own_vehicle import LearnedCar

_BENDS = 3  # that are tried
_RUN_UP = 10  # wheelbases before and after a bend
_MOST_FAILURES = 3


def require_steerable(track: Track, settings: LapSettings, car: LearnedCar | None) -> None:
    """A bend that is tighter than the vehicle's lock can often be cut, so the tightest ones are simulated."""
    vehicle = settings.vehicle
    lock = math.radians(vehicle.max_steering_deg)
    needed = _steering_needed(track, vehicle.length)
    along = (settings.stretch[0] if settings.stretch else 0.0) + track.spacing * np.arange(len(needed))
    reach = _RUN_UP * vehicle.length
    for _ in range(_BENDS):
        worst = int(needed.argmax())
        if needed[worst] <= lock:
            return
        start, end = max(along[worst] - reach, along[0]), min(along[worst] + reach, along[-1])
        if track.closed:
            start = (along[worst] - min(reach, track.length / 3)) % track.length
            end = start + 2 * min(reach, track.length / 3)
        bend = settings.model_copy(update={"stretch": (start, end - 1e-6)})
        try:
            simulated_lap(
                bend, settings.controller, Track(track.waypoints, bend, track.widths), _MOST_FAILURES, car
            )
        except ExperimentError:
            place, radius = track.points[worst], vehicle.length / math.sin(lock)
            raise InputError(
                f"cannot be driven: near x = {place.real:.1f}, y = {place.imag:.1f}, it needs "
                f"{math.degrees(needed[worst]):.0f}° of steering, and the vehicle has "
                f"{vehicle.max_steering_deg:g}°. Round that bend to a radius of {radius:.2g} m, for example "
                f"with 'smoothing: {radius:.2g}', or correct vehicle.length and vehicle.max_steering_deg."
            ) from None
        needed[abs(along - along[worst]) < reach] = 0


def _steering_needed(track: Track, wheelbase: float) -> Array:
    """In rad, for the front wheel to stay on the path. The body trails it, as a trailer does."""
    angle, angles = 0.0, []
    for curvature in track.curvature.tolist():
        angle += track.spacing * (curvature - math.sin(angle) / wheelbase)
        angles.append(abs(angle))
    return np.array(angles)
