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

_PREFIXES = ("", "pos_", "position_", "position.", "pose.position.", "pose.pose.position.", "t")
_SPELLINGS = {axis: [prefix + axis for prefix in _PREFIXES] for axis in "xy"}
_THIRD = "third column"  # of a file without a header
# A stretch between two bends is no driving if either bend exceeds an angle (°) and it is below a length (m).
_JITTER = ((30, 0.02), (100, 0.1), (150, 0.5))
_LEAST_RADIUS = 0.5  # m; between closer points, a drift of centimetres at rest is a tight bend
_HEADING_ERROR = 0.3  # rad; a third column that is so near the direction of travel confirms x and y
_MOST_PASSES = 20


def read_waypoints(path: Path) -> Points:
    columns = read_lengths(path)
    return columns["x"] + 1j * columns["y"]


def read_lengths(path: Path, optional: Sequence[str] = ()) -> dict[str, Array]:
    """The columns x, y and these, in m, less the rows where the vehicle jittered at rest or rolled back."""
    table = Table(
        path, ("x", "y"), [*optional, _THIRD], suffixes=True, spellings=_SPELLINGS, name_columns=_names_for
    )
    if _THIRD in table.columns:
        _check_first_two(table)
    names = [name for name in table.columns if name != _THIRD]
    usual_unit = table.units["x"] or table.units["y"]
    try:
        factors = {name: to_si(table.units[name] or usual_unit, "length") for name in names}
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    rows = table.numbers(names)
    for row, column in np.argwhere(~(abs(rows) <= 1e9)):
        raise table.error(table.rows[row], names[column], "is not a length. Correct it, or remove the row.")
    columns = {name: factors[name] * values for name, values in zip(names, rows.T, strict=True)}
    kept = without_jitter(columns["x"] + 1j * columns["y"])
    if dropped := [table.rows[row].line for row in np.setdiff1d(np.arange(len(rows)), kept)]:
        warn_once(f"{path}: left out {on_lines(dropped)}, where the path jitters or rolls back.")
    return {column: values[kept] for column, values in columns.items()}


def _names_for(cells: list[str]) -> list[str]:
    return name_columns(cells) or ["x", "y", _THIRD, *[""] * len(cells)][: len(cells)]


def _check_first_two(table: Table) -> None:
    """Where a file without a header has more columns, its first may be a time or a count and not x."""
    x, y, third = table.numbers(["x", "y", _THIRD]).T
    may_be_time = (np.diff(x) > 0).all() and abs(np.diff(third)).sum() > 0
    if may_be_time and np.median(abs(np.arctan2(np.diff(y), np.diff(x)) - third[1:])) > _HEADING_ERROR:
        raise InputError(
            f"{table.path}: has no header, and its first column only rises, so it may be x or a time. "
            "Add a row that names the columns, such as x,y,yaw or t,x,y."
        )
    warn_once(f"{table.path}: has no header, so its first two columns are taken as x and y.")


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
        radius = max(2 * (end - start), min(_LEAST_RADIUS, longest))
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
