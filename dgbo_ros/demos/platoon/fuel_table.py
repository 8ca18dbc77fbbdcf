"""A truck's own fuel table: a CSV file of steady speeds and the consumption at each."""

import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

from dgbo_ros.core.config.table import Table
from dgbo_ros.core.config.units import to_si
from dgbo_ros.core.errors import InputError
from dgbo_ros.demos.lane.settings import KMH

GRAMS_PER_LITRE = 835.0  # of diesel
_MOST_LITRES_PER_KM = 3.0
_LITRES_PER_KM: dict[str, Callable[[float, float], float]] = {
    "l/km": lambda value, _: value,
    "l/100km": lambda value, _: value / 100,
    "g/km": lambda value, _: value / GRAMS_PER_LITRE,
    "l/h": lambda value, speed_kmh: value / speed_kmh,
    "km/l": lambda value, _: 1 / value,
}
_NAMES = ("consumption", "fuel", "fuel_consumption", "fuel_use")
_SPELLINGS = {
    "speed": ("speed", "velocity", "v"),
    "consumption": _NAMES,
    **{
        unit: [
            f"{name}{spelling}"
            for name in ("", *(f"{name}_" for name in _NAMES))
            for spelling in (
                unit,
                unit.replace("/", "_"),
                unit.replace("/", "_per_"),
                unit.replace("l/", "litres_per_"),
            )
        ]
        for unit in _LITRES_PER_KM
    },
}


def read_fuel_table(path: Path, in_grams: bool) -> list[tuple[float, float]]:
    """Rising speeds (km/h), each with its litres or grams per km. Rows of one speed are averaged."""
    table = Table(path, ["speed"], ["consumption", *_LITRES_PER_KM], suffixes=True, spellings=_SPELLINGS)
    if len(table.columns) < 2:
        raise InputError(f"{path}: has no column of the consumption. Name it as in 'consumption [l/100km]'.")
    column = table.columns[1]
    named = table.units[column] or ("" if column == "consumption" else column)
    unit = re.sub(r"lit(re|er)s?", "l", named.casefold().replace("per", "/").replace(" ", ""))
    unit = unit or ("g/km" if in_grams else "l/km")
    if unit not in _LITRES_PER_KM:
        raise InputError(
            f"{path}: '{named}' is not a known unit of consumption. Use one of: {', '.join(_LITRES_PER_KM)}."
        )
    try:
        to_kmh = to_si(table.units["speed"] or "km/h", "speed") / KMH
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None

    by_speed = defaultdict(list)
    for row, (speed, value) in zip(table.rows, table.numbers(["speed", column]).tolist(), strict=True):
        if not speed > 0:
            raise table.error(row, "speed", "is not a speed above 0. Correct it, or remove the row.")
        if not value > 0:
            raise table.error(row, column, "is not a consumption above 0. Correct it, or remove the row.")
        litres = _LITRES_PER_KM[unit](value, speed * to_kmh)
        if litres > _MOST_LITRES_PER_KM:
            raise table.error(
                row, column, f"is too much in {unit}. Name its unit, as in 'consumption [l/100km]'."
            )
        by_speed[round(speed * to_kmh, 6)].append(litres * (GRAMS_PER_LITRE if in_grams else 1.0))
    if len(by_speed) < 2:
        raise InputError(f"{path}: holds fewer than two speeds. Add rows.")
    return [(speed, fmean(values)) for speed, values in sorted(by_speed.items())]
