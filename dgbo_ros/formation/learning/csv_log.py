"""A log from a CSV file, whose columns are recognised by their names."""

from pathlib import Path

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.csv_reader import CsvReader
from dgbo_ros.core.config.text import loosely, open_text, suggest
from dgbo_ros.core.config.units import split_unit, to_si
from dgbo_ros.core.errors import InputError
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
    with open_text(path) as text:
        reader = CsvReader(path, text, lambda cells: len(_recognise(_names(cells), settings)))
        if not reader.header:
            raise InputError(f"{path}: is empty. It needs columns for the time, x, y, heading and steering.")
        header = _names(reader.header)
        place = f"{path}:{reader.header_line}"
        positions = _positions(header, settings, place)
        columns = dict(zip(positions, reader.number_columns(list(positions.values())), strict=True))
    sources = {quantity: header[position] for quantity, position in positions.items()}
    units = {
        quantity: getattr(settings.units, quantity, None) or split_unit(name)[1]
        for quantity, name in sources.items()
    }
    for quantity, values in columns.items():
        if np.isfinite(values).sum() < 2:
            problem = f"the column '{sources[quantity]}' holds fewer than two numbers"
            raise InputError(f"{place}: {problem}. Name a longer log, or another column.")
        try:
            values *= to_si(units[quantity], _QUANTITIES[quantity][0])
        except ValueError as error:
            fix = f"Give it with --set units.{quantity}=UNIT."
            raise InputError(f"{place}: {quantity}: {error} {fix}") from None

    times = columns.pop("time")
    times -= np.nanmedian(times)
    notes = [] if units["time"] else _guess_time_unit(times)
    notes += _notes_on_blanks({"time": times, **columns}, sources)
    if "qw" in columns:
        columns["heading"] = yaw_of(*(columns.pop(f"q{axis}", 0.0) for axis in "xyzw"))
    if "sideways" in columns:
        columns["speed"] = np.hypot(columns["speed"], columns.pop("sideways"))
    signals = {name: Signal(times, values, is_angle=name == "heading") for name, values in columns.items()}
    return Log(path, signals, sources, notes)


def _names(cells: list[str]) -> list[str]:
    """A header may be written as a comment, as `rostopic echo -p` and numpy do."""
    return [cells[0].lstrip("#% ").strip('"'), *cells[1:]]


def _bare(name: str) -> str:
    """A column's name without its unit, in a form that ignores spelling."""
    return loosely(split_unit(name)[0]).replace("/", ".")


def _positions(header: list[str], settings: LearnSettings, place: str) -> dict[str, int]:
    """The column of each quantity that is to be read. Raises if one that is needed has none."""
    found = _recognise(header, settings)
    for quantity, name in settings.columns:
        if name and quantity not in found:
            raise InputError(
                f"{place}: columns.{quantity}: there is no column '{name}'. {suggest(name, header)}"
            )
    derivable = {"heading": "qw" in found and "qz" in found, "steering": "yaw_rate" in found}
    for quantity in ("time", "x", "y", "heading", "steering"):
        if quantity not in found and not derivable.get(quantity):
            raise InputError(
                f"{place}: no column is known as the {quantity}, among {', '.join(header)[:400]}. "
                f"Name it with --set columns.{quantity}=NAME."
            )
    unused = _unused(found, header, settings)
    return {quantity: position for quantity, position in found.items() if quantity not in unused}


def _recognise(header: list[str], settings: LearnSettings) -> dict[str, int]:
    """The column of each quantity that has one: first those that the user named, then by the usual names."""
    bare = [_bare(cell) for cell in header]
    named = {quantity: name for quantity, name in settings.columns if name}
    found: dict[str, int] = {}
    for quantity, name in named.items():
        if name in header:
            found[quantity] = header.index(name)
        elif _bare(name) in bare:
            found[quantity] = bare.index(_bare(name))
    for quantity, (_, usual_names) in _QUANTITIES.items():
        if quantity in named:
            continue
        for name in usual_names.split():
            for position, cell in enumerate(bare):
                matches = cell == name or ("." in name and cell.endswith(f".{name}"))
                if matches and position not in found.values():
                    found.setdefault(quantity, position)
    return found


def _unused(found: dict[str, int], header: list[str], settings: LearnSettings) -> set[str]:
    """The quantities that another column makes needless."""
    unused: set[str] = set()
    if "heading" in found:
        unused.update(("qx", "qy", "qz", "qw"))
    if "steering" in found:
        prefers_yaw_rate = settings.columns.yaw_rate and not settings.columns.steering
        unused.add("steering" if prefers_yaw_rate else "yaw_rate")
    if "speed" not in found or not _bare(header[found["speed"]]).endswith(_FORWARD):
        unused.add("sideways")
    return unused


def _guess_time_unit(times: Array) -> list[str]:
    """Scales the times to seconds in place, since no log of driving has its rows a second or more apart."""
    steps = abs(np.diff(times))
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    for unit in ("s", "ms", "us", "ns"):
        if step * to_si(unit, "time") < 1:
            times *= to_si(unit, "time")
            return [] if unit == "s" else [f"The time has no unit, and was taken to be in {unit}."]
    return []


def _notes_on_blanks(columns: dict[str, Array], sources: dict[str, str]) -> list[str]:
    blanks = {sources[quantity]: int((~np.isfinite(values)).sum()) for quantity, values in columns.items()}
    counts = ", ".join(f"{count} in '{name}'" for name, count in blanks.items() if count)
    return [f"Cells without a number were skipped: {counts}."] if counts else []
