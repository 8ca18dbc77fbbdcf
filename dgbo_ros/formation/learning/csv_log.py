"""A log from a CSV file, whose columns are recognised by their names."""

import itertools
from pathlib import Path

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.table import loosely
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.config.units import split_unit, to_si
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.learning.csv_columns import DELIMITERS, cells_of, opened, read_columns
from dgbo_ros.formation.learning.log import Log, Signal, yaw_of
from dgbo_ros.formation.learning.settings import LearnSettings

# The kind of unit, and the usual names from the likeliest on. A name with a dot ends a message field's path.
_QUANTITIES = {
    "time": ("time", "time t timestamp stamp elapsed secs sec datetime rosbagtimestamp"),
    "x": ("length", "x posx positionx px xpos posex east easting position.x"),
    "y": ("length", "y posy positiony py ypos posey north northing position.y"),
    "heading": ("angle", "heading yaw psi theta phi yawangle ψ θ orientation.yaw"),
    "speed": ("speed", "speed velocity v vel vx velx velocityx linearvelocity linear.x"),
    "steering": (
        "angle",
        "steering steeringangle steer steerangle delta δ wheelangle alpha drive.steeringangle",
    ),
    "yaw_rate": ("rate", "yawrate omega ω wz angularvelocity angularz angular.z"),
    "sideways": ("speed", "vy vely velocityy linear.y"),
    **{f"q{axis}": ("angle", f"q{axis} quat{axis} orientation{axis} orientation.{axis}") for axis in "xyzw"},
}
_FORWARD = ("vx", "velx", "velocityx", "linear.x")


def read_csv_log(path: Path, settings: LearnSettings) -> Log:
    line, delimiter, header = _find_header(path, settings)
    found = _recognise(header, settings)
    for quantity, name in settings.columns:
        if name and quantity not in found:
            raise InputError(
                f"{path}:{line}: columns.{quantity}: there is no column '{name}'. {suggest(name, header)}"
            )
    for quantity in _missing(found):
        raise InputError(
            f"{path}:{line}: no column is known as the {quantity}, among {', '.join(header)[:400]}. "
            f"Name it with --set columns.{quantity}=NAME."
        )
    found = _needed(found, header, settings)
    units = {
        quantity: getattr(settings.units, quantity, None) or split_unit(header[at])[1]
        for quantity, at in found.items()
    }
    columns = dict(zip(found, read_columns(path, line, delimiter, list(found.values())), strict=True))
    for quantity, values in columns.items():
        if np.isfinite(values).sum() < 2:
            problem = f"the column '{header[found[quantity]]}' holds fewer than two numbers"
            raise InputError(f"{path}:{line}: {problem}. Name a longer log, or another column.")
        try:
            values *= to_si(units[quantity], _QUANTITIES[quantity][0])
        except ValueError as error:
            raise InputError(
                f"{path}:{line}: {quantity}: {error} Give it with --set units.{quantity}=UNIT."
            ) from None

    times = columns.pop("time")
    times -= np.nanmedian(times)
    notes = [] if units["time"] else _guess_time_unit(times)
    blanks = {
        header[found[name]]: int((~np.isfinite(each)).sum())
        for name, each in {"time": times, **columns}.items()
    }
    if counts := ", ".join(f"{count} in '{name}'" for name, count in blanks.items() if count):
        notes.append(f"Cells without a number were skipped: {counts}.")
    if "qw" in columns:
        columns["heading"] = yaw_of(*(columns.pop(f"q{axis}", 0.0) for axis in "xyzw"))
    if "sideways" in columns:
        columns["speed"] = np.hypot(columns["speed"], columns.pop("sideways"))
    signals = {name: Signal(times, values, is_angle=name == "heading") for name, values in columns.items()}
    return Log(path, signals, {quantity: header[at] for quantity, at in found.items()}, notes)


def _find_header(path: Path, settings: LearnSettings) -> tuple[int, str, list[str]]:
    """The line's number, the delimiter, and the names."""
    with opened(path) as text:
        lines = [line.lstrip("#% ") for line in itertools.islice(text, 100)]
    options = [
        (number, mark, cells_of(line, mark)) for number, line in enumerate(lines, 1) for mark in DELIMITERS
    ]
    if not any(cells for *_, cells in options):
        raise InputError(f"{path}: is empty. It needs columns for the time, x, y, heading and steering.")
    return max(
        options,
        key=lambda option: (len(_recognise(option[2], settings)), option[1] != " " and len(option[2])),
    )


def _bare(name: str) -> str:
    return loosely(split_unit(name)[0]).replace("/", ".")


def _recognise(header: list[str], settings: LearnSettings) -> dict[str, int]:
    bare = [_bare(cell) for cell in header]
    found: dict[str, int] = {}
    for quantity, name in settings.columns:
        for names, wanted in ((header, name), (bare, _bare(name))) if name else ():
            if wanted in names:
                found.setdefault(quantity, names.index(wanted))
    for quantity, (_, usual) in _QUANTITIES.items():
        for name in [] if getattr(settings.columns, quantity, None) else usual.split():
            for at, cell in enumerate(bare):
                if (cell == name or ("." in name and cell.endswith(f".{name}"))) and at not in found.values():
                    found.setdefault(quantity, at)
    return found


def _missing(found: dict[str, int]) -> list[str]:
    stand_ins = {"heading": "qw" in found and "qz" in found, "steering": "yaw_rate" in found}
    return [
        name
        for name in ("time", "x", "y", "heading", "steering")
        if name not in found and not stand_ins.get(name)
    ]


def _needed(found: dict[str, int], header: list[str], settings: LearnSettings) -> dict[str, int]:
    spare = {"qx", "qy", "qz", "qw"} if "heading" in found else set()
    if "steering" in found:
        spare.add("steering" if settings.columns.yaw_rate and not settings.columns.steering else "yaw_rate")
    if "speed" not in found or not _bare(header[found["speed"]]).endswith(_FORWARD):
        spare.add("sideways")
    return {quantity: at for quantity, at in found.items() if quantity not in spare}


def _guess_time_unit(times: Array) -> list[str]:
    """No log of driving has its rows a second or more apart. Scales the times in place."""
    steps = abs(np.diff(times))
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    for unit in ("s", "ms", "us", "ns"):
        if step * to_si(unit, "time") < 1:
            times *= to_si(unit, "time")
            return [] if unit == "s" else [f"The time has no unit, and was taken to be in {unit}."]
    return []
