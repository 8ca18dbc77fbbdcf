"""Where a vehicle and its neighbours belong over the horizon of one control step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.formation.study.schedule import RouteProgress
from dgbo_ros.formation.study.settings import FormationSettings
from dgbo_ros.formation.study.study import Course
from dgbo_ros.formation.world.geometry import unit

_TANGENT_TIME = 0.02  # s of the timetable


class Horizon(NamedTuple):
    """Plans are exchanged for the steps of the fleet's clock. A vehicle that obeys late plans further on."""

    times: Array
    """Of the timetable, after each step."""
    slots: Points
    """At those times, for this vehicle (row 0) and its neighbours."""
    shift: Points
    """From a position on the fleet's clock to the one that the vehicle plans for."""
    here: complex
    """The slot that belongs to the state from which it plans."""
    directions: Points
    """In which its slot moves: now, and after each step."""


def horizon_of(
    settings: FormationSettings,
    course: Course,
    vehicles: Sequence[str],
    progress: RouteProgress,
    lead: float,
    speed: float,
) -> Horizon:
    """`lead` is how late (s) the first of the vehicles obeys, and `speed` is its own."""
    steps, late = settings.algorithm.horizon, lead / settings.period
    timetable = [progress.time]
    for _ in range(steps + math.ceil(late)):
        progress = course.schedule.after(progress)
        timetable.append(progress.time)
    times = np.array(timetable[1 : steps + 1])
    slots = course.slots.at(vehicles, times)
    ahead = np.interp(np.arange(steps + 1) + late, np.arange(len(timetable)), timetable)
    own, onward = course.slots.at(vehicles[:1], np.r_[ahead, ahead + _TANGENT_TIME])[0].reshape(2, -1)
    shift = np.zeros(steps, dtype=complex)
    if lead:
        # A vehicle that cannot keep up with its slot is no farther on for obeying late.
        shift = own[1:] - slots[0]
        shift *= min(2 * speed * lead / max(abs(shift[0]), 1e-3) + 0.1, 1.0)
    return Horizon(times, slots, shift, complex(own[0]), unit(onward - own))
