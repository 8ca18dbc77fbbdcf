"""A log from a CSV file, whose columns are recognised by their names."""

from pathlib import Path

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.cells import readings_of
from dgbo_ros.core.config.csv_reader import CsvReader
from dgbo_ros.core.config.headerless import name_columns
from dgbo_ros.core.config.text import open_text, suggest
from dgbo_ros.core.config.units import si_unit, split_unit, to_si
from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.learning.columns import (
    QUANTITIES,
    QUATERNION,
    fraction_column,
    needless,
    recognise,
)
from dgbo_ros.formation.learning.log import Log, Signal, is_unfilled, yaw_of
from dgbo_ros.formation.learning.settings import LearnSettings

_REQUIRED = ("time", "x", "y", "heading")
_NEEDED = "It needs columns for the time, x, y and heading."
_SAME_UNIT = {"x": "y", "y": "x", "sideways": "speed"}
_CLOCK_CYCLES = (3600, 86400)  # s; a spreadsheet shows only minutes and seconds


def read_csv_log(path: Path, settings: LearnSettings) -> Log:
    with open_text(path) as text:
        reader = CsvReader(
            path, text, lambda cells: len(recognise(_names(cells), settings.columns)), name_columns
        )
        place = f"{path}:{reader.header_line}"
        if not reader.header:
            raise InputError(f"{path}: is empty. {_NEEDED}")
        if reader.lacks_header:
            raise InputError(f"{place}: the header is missing. Add a row that names the columns. {_NEEDED}")
        header = _names(reader.header)
        _require_named_cells(reader)
        positions = _positions(header, settings, place)
        fraction = fraction_column(header, positions["time"])
        if fraction:
            positions["fraction"] = fraction[0]
        columns = dict(zip(positions, reader.number_columns(list(positions.values())), strict=True))
    sources = {quantity: header[position] for quantity, position in positions.items()}
    units = _stated_units(positions, header, reader.units, settings)
    if fraction:
        _add_fraction(columns, sources, to_si(fraction[1], "time"))
    notes = _drop_unfilled(columns, sources, settings)
    if not units["time"]:
        units["time"] = guess = _guess_time_unit(columns["time"])
        if guess != "s":
            notes.append(f"The time has no unit, and was taken to be in {guess}.")
    for quantity, values in columns.items():
        if np.isfinite(values).sum() < 2:
            raise _too_few_numbers(reader, positions[quantity])
        try:
            values *= to_si(units[quantity], QUANTITIES[quantity].kind)
        except ValueError as error:
            fix = f"Give it with --set units.{quantity}=UNIT."
            raise InputError(f"{place}: {quantity}: {error} {fix}") from None

    notes += _notes_on_blanks(columns, sources)
    units = {
        name: units[name] or si_unit(QUANTITIES[name].kind) for name in columns if name not in QUATERNION
    }
    times = _without_rollovers(columns.pop("time"))
    _require_fine_times(times, columns["x"], f"{place}: the time in '{sources['time']}'")
    times[np.isfinite(columns["x"]) != np.isfinite(columns["y"])] = np.nan  # half a position
    dropped = reader.row_count - _rows_used(times, columns)
    return Log(path, _signals(times, columns), sources, notes, reader.row_count, dropped, units)


def _names(cells: list[str]) -> list[str]:
    """A header may be written as a comment, as `rostopic echo -p` and numpy do."""
    return [cells[0].lstrip("#% ").strip('"'), *cells[1:]]


def _require_named_cells(reader: CsvReader) -> None:
    """Where most rows hold more numbers than the header has names, the names may fit no column."""
    width = len(reader.header)
    wider = [(line, cells) for line, cells in reader.first_rows if any(map(readings_of, cells[width:]))]
    if 2 * len(wider) > len(reader.first_rows):
        line, cells = wider[0]
        raise InputError(
            f"{reader.path}:{line}: has {len(cells)} cells, but the header has {width}. Name every column. "
            "With decimal commas, separate the cells with ';'."
        )


def _too_few_numbers(reader: CsvReader, position: int) -> InputError:
    subject = f"the column '{reader.header[position]}'"
    filled = [
        (line, cells[position]) for line, cells in reader.first_rows if any(cells[position : position + 1])
    ]
    if len(filled) < 2:
        return InputError(
            f"{reader.path}:{reader.header_line}: {subject} holds fewer than two numbers. "
            "Name a longer log, or another column."
        )
    line, cell = filled[-1]
    return InputError(
        f"{reader.path}:{line}: '{cell[:60]}' in {subject} is neither a number nor a time such as "
        "2025-03-04 09:59:50.25. Write it so, with any unit in the header, or name another column."
    )


def _positions(header: list[str], settings: LearnSettings, place: str) -> dict[str, int]:
    """The column of each quantity that is to be read. Raises if one that is needed has none."""
    found = recognise(header, settings.columns)
    for quantity, name in settings.columns:
        if name and quantity not in found:
            raise InputError(
                f"{place}: columns.{quantity}: there is no column '{name}'. {suggest(name, header)}"
            )
    has_quaternion = "qw" in found and "qz" in found
    for quantity in _REQUIRED:
        if quantity not in found and not (quantity == "heading" and has_quaternion):
            raise InputError(
                f"{place}: no column is known as the {quantity}, among {', '.join(header)[:400]}. "
                f"Name it with --set columns.{quantity}=NAME."
            )
    unused = needless(found, header, settings.columns)
    positions = {quantity: position for quantity, position in found.items() if quantity not in unused}
    for position in positions.values():
        if header.count(header[position]) > 1:
            raise InputError(f"{place}: there are two columns '{header[position]}'. Rename or remove one.")
    return positions


def _stated_units(
    positions: dict[str, int], header: list[str], units_row: list[str], settings: LearnSettings
) -> dict[str, str]:
    """By the user, else in the column's name, else under it. An empty text stands where none is stated."""
    units = {
        quantity: getattr(settings.units, quantity, None) or split_unit(header[at])[1] or units_row[at]
        for quantity, at in positions.items()
    }
    units.update(dict.fromkeys(QUATERNION, ""))
    if ":" in units["time"] or units["time"] in ("utc", "iso"):  # the format of a clock time or a date
        units["time"] = "s"
    return {quantity: unit or units.get(_SAME_UNIT.get(quantity, ""), "") for quantity, unit in units.items()}


def _add_fraction(columns: dict[str, Array], sources: dict[str, str], to_seconds: float) -> None:
    """Unless the two columns each hold the whole time."""
    fraction = columns.pop("fraction") * to_seconds
    name = sources.pop("fraction")
    if not (columns["time"] % 1 > 0).any() and (fraction > 0).any() and not (fraction >= 1).any():
        columns["time"] += fraction
        sources["time"] += f" + {name}"


def _drop_unfilled(columns: dict[str, Array], sources: dict[str, str], settings: LearnSettings) -> list[str]:
    """Removes measurements that hold only zeros, since the poses can stand in for them. Returns notes."""
    notes = []
    for quantity in ("speed", "yaw_rate"):
        if quantity in columns and not getattr(settings.columns, quantity) and is_unfilled(columns[quantity]):
            del columns[quantity]
            notes.append(f"The column '{sources.pop(quantity)}' is empty or zero, and was not used.")
    if "speed" not in columns and "sideways" in columns:
        del columns["sideways"], sources["sideways"]
    return notes


def _guess_time_unit(times: Array) -> str:
    """No log of driving has its rows a second or more apart, but a coarse clock may repeat whole seconds."""
    steps = abs(np.diff(times[np.isfinite(times)]))
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    if step == 1 and (steps == 0).mean() >= 0.5:
        return "s"
    return next((unit for unit in ("s", "ms", "us", "ns") if step * to_si(unit, "time") < 1), "s")


def _without_rollovers(times: Array) -> Array:
    """Counted from the middle of the log, and on through midnight if they are a clock's readings."""
    known = np.isfinite(times)
    for cycle in _CLOCK_CYCLES:
        if times[known].min() >= 0 and cycle - 5 < times[known].max() < cycle:
            steps = np.diff(times[known])
            times[known] -= cycle * np.r_[0, (np.sign(steps) * (abs(steps) > cycle - 5)).cumsum()]
    return times - np.median(times[known])


def _require_fine_times(times: Array, x: Array, subject: str) -> None:
    known = np.isfinite(times) & np.isfinite(x)
    moves = np.diff(x[known]) != 0
    timeless = moves & (np.diff(times[known]) == 0)
    if timeless.sum() > 0.4 * moves.sum():
        raise InputError(
            f"{subject} is too coarse, since {timeless.sum()} rows repeat it while the vehicle moves. "
            "Save it with fractions of a second, or name another column with --set columns.time=NAME."
        )


def _rows_used(times: Array, columns: dict[str, Array]) -> int:
    """A row may hold the readings of one topic only, so it counts if it gives any signal a new time."""
    used = np.zeros(len(times), dtype=bool)
    for values in columns.values():
        rows = np.flatnonzero(np.isfinite(times) & np.isfinite(values))
        used[rows[np.unique(times[rows], return_index=True)[1]]] = True
    return int(used.sum())


def _signals(times: Array, columns: dict[str, Array]) -> dict[str, Signal]:
    if "qw" in columns:
        columns["heading"] = yaw_of(*(columns.pop(part, 0.0) for part in QUATERNION))
    if "sideways" in columns:
        columns["speed"] = np.hypot(columns["speed"], columns.pop("sideways"))
    return {name: Signal(times, values, is_angle=name == "heading") for name, values in columns.items()}


def _notes_on_blanks(columns: dict[str, Array], sources: dict[str, str]) -> list[str]:
    blanks = {sources[quantity]: int((~np.isfinite(values)).sum()) for quantity, values in columns.items()}
    counts = ", ".join(f"{count} in '{name}'" for name, count in blanks.items() if count)
    return [f"Cells without a number were skipped: {counts}."] if counts else []
