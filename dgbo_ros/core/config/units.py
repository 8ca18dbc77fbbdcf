"""Units in the names of columns: `x [mm]`, `speed(km/h)`, `heading_deg`."""

import math
import re
import unicodedata

from dgbo_ros.core.config.cells import readings_of

_DEGREE = math.pi / 180
_SPELLINGS = {
    "time": {
        "s sec secs seconds": 1,
        "ms msec millis milliseconds": 1e-3,
        "us μs usec micros microseconds": 1e-6,
        "ns nsec nanoseconds": 1e-9,
        "min": 60,
        "hours": 3600,
        "days": 86400,
    },
    "length": {
        "m meter meters metre metres": 1,
        "dm": 0.1,
        "cm centimeter centimeters centimetre centimetres": 0.01,
        "mm millimeter millimeters millimetre millimetres": 0.001,
        "km": 1000,
        "ft foot feet": 0.3048,
        "inch inches in": 0.0254,
    },
    "angle": {"rad radian radians": 1, "mrad": 0.001, "deg degree degrees °": _DEGREE},
    "speed": {
        "m/s m/sec mps ms": 1,
        "km/h km/hr kmh kph kmph": 1 / 3.6,
        "mph": 0.44704,
        "dm/s": 0.1,
        "cm/s cm/sec": 0.01,
        "mm/s mm/sec": 0.001,
        "ft/s ft/sec": 0.3048,
        "inch/s in/s": 0.0254,
    },
    "rate": {"rad/s rad/sec radps 1/s": 1, "deg/s deg/sec degps dps °/s": _DEGREE},
}
_FACTORS = {
    kind: {unit: factor for units, factor in spellings.items() for unit in units.split()}
    for kind, spellings in _SPELLINGS.items()
}
_UNITS = {unit for factors in _FACTORS.values() for unit in factors}
_BRACKETS = re.compile(r"(.*)[\[(]([^\[\]()]*)[\])]", re.DOTALL)
_SUFFIX = re.compile(r"(.+?)(?: in |[_ ])((?:[cm]?m|rad|deg)_s|km_h|[^_ ]+)")
_LONGEST_NAME = 500


def split_unit(heading: str, suffixes: bool = True) -> tuple[str, str]:
    """The column's name, and its unit or an empty text. Without `suffixes`, only brackets hold one."""
    text = unicodedata.normalize("NFKC", heading[:_LONGEST_NAME]).strip()
    if match := _BRACKETS.fullmatch(text):
        return match[1].strip(), match[2].strip().casefold()
    if suffixes and (match := _SUFFIX.fullmatch(text)):
        unit = match[2].casefold().replace("_", "/")
        if is_unit(unit) and unit != "in":  # which more often marks an input
            return match[1], unit
    return text, ""


def is_unit(text: str) -> bool:
    return text in _UNITS


def units_in_row(cells: list[str]) -> list[str]:
    """The unit in each cell, if this is a row of units, and otherwise an empty list."""
    texts = [unicodedata.normalize("NFKC", cell).lstrip("# ").casefold() for cell in cells]
    filled = [text for text in texts if text]
    evident = [text for text in filled if text in _UNITS or text == "-" or text[0] + text[-1] in ("[]", "()")]
    if not evident or 3 * len(evident) < len(filled) or any(map(readings_of, filled)):
        return []
    return [text.strip("[]() -") for text in texts]


def to_si(unit: str, kind: str) -> float:
    """The factor from that unit to SI. An unknown unit raises ValueError, with a sentence for the user."""
    if unit and unit.casefold() not in _FACTORS[kind]:
        known = ", ".join(units.split()[0] for units in _SPELLINGS[kind])
        raise ValueError(f"'{unit}' is not a known unit of {kind}. Use one of: {known}.")
    return _FACTORS[kind].get(unit.casefold(), 1)


def si_unit(kind: str) -> str:
    return next(iter(_FACTORS[kind]))
