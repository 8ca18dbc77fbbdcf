"""Waypoints from a CSV file, as drawn or as recorded. Positions are x + iy, in m."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array, Points
from dgbo_ros.core.config.headerless import name_columns
from dgbo_ros.core.config.table import Table
from dgbo_ros.core.config.units import to_si
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.notices import on_lines, warn_once

_SPELLINGS = {axis: (axis, f"pos_{axis}", f"position.{axis}", f"t{axis}") for axis in "xy"}
# A stretch between two bends is no driving if either bend exceeds an angle (°) and it is below a length (m).
_JITTER = ((30, 0.02), (100, 0.1), (150, 0.5))
_MOST_PASSES = 20


def read_waypoints(path: Path) -> Points:
    columns = read_lengths(path)
    return columns["x"] + 1j * columns["y"]


def read_lengths(path: Path, optional: Sequence[str] = ()) -> dict[str, Array]:
    """The columns x, y and these, in m, less the rows where the vehicle jittered at rest or rolled back."""

    def name_first_two(cells: list[str]) -> list[str]:
        if names := name_columns(cells):
            return names
        if len(cells) > 2:
            warn_once(f"{path}: has no header, so its first two columns are taken as x and y.")
        return ["x", "y", *[""] * (len(cells) - 2)]

    table = Table(
        path, ("x", "y"), optional, suffixes=True, spellings=_SPELLINGS, name_columns=name_first_two
    )
    try:
        factors = {column: to_si(table.units[column], "length") for column in table.columns}
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    rows = table.numbers(table.columns)
    for row, numbers in zip(table.rows, rows, strict=True):
        for column, value in numbers.items():
            if value is None or abs(value) > 1e9:
                raise table.error(row, column, "is not a length. Correct it, or remove the row.")
    columns = {
        column: factor * np.array([row[column] for row in rows], dtype=float)
        for column, factor in factors.items()
    }
    kept = without_jitter(columns["x"] + 1j * columns["y"])
    if dropped := [table.rows[row].line for row in np.setdiff1d(np.arange(len(rows)), kept)]:
        warn_once(f"{path}: left out {on_lines(dropped)}, where the path jitters or rolls back.")
    return {column: values[kept] for column, values in columns.items()}


def without_jitter(points: Points) -> NDArray[np.int_]:
    """The indices of the points to keep. A single corner stays, however sharp it is."""
    everything = np.arange(len(points))
    if len(points) < 3:
        return everything
    kept = distinct = everything[np.r_[True, abs(np.diff(points)) > 1e-6]]
    longest = 0.1 * np.hypot(np.ptp(points.real), np.ptp(points.imag))
    for _ in range(_MOST_PASSES):
        radii = _jitter_radii(points[kept], longest)
        if not radii.any():
            break
        kept = kept[_spaced(points[kept], radii)]
    return everything if kept is distinct else kept


def _jitter_radii(points: Points, longest: float) -> Array:
    """For each point, the distance (m) within which moves mean nothing. No jitter exceeds `longest`."""
    radii = np.zeros(len(points))
    if len(points) < 3:
        return radii
    steps = np.diff(points)
    along = np.r_[0.0, abs(steps).cumsum()]
    turns = np.r_[0.0, abs(np.angle(steps[1:] * steps[:-1].conj(), deg=True)), 0.0]
    bends = np.r_[0, np.flatnonzero(turns > _JITTER[0][0]), len(points) - 1]
    starts, ends = along[bends[:-1]], along[bends[1:]]
    sharpest = np.maximum(turns[bends[:-1]], turns[bends[1:]])
    is_jitter = np.logical_or.reduce(
        [(sharpest > angle) & (ends - starts < min(length, longest)) for angle, length in _JITTER]
    )
    for start, end in zip(starts[is_jitter], ends[is_jitter], strict=True):
        radius = 2 * (end - start)
        first, last = np.searchsorted(along, [start - radius, end + radius])
        radii[first:last] = np.maximum(radii[first:last], radius)
    return radii


def _spaced(points: Points, radii: Array) -> list[int]:
    """The indices of the two ends, and of each point beyond its radius from the one kept before."""
    kept = [0]
    for index in range(1, len(points)):
        if abs(points[index] - points[kept[-1]]) > radii[index]:
            kept.append(index)
    return [*kept[: max(len(kept) - 1, 1)], len(points) - 1]
