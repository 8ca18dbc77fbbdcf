"""Units in the names of columns: `x [mm]`, `speed(km/h)`, `heading_deg`."""

import math
import re
import unicodedata

_FACTORS = {
    "time": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60},
    "length": {"m": 1, "meters": 1, "metres": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": 0.3048},
    "angle": {"rad": 1, "radians": 1, **dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)},
    "speed": {
        **dict.fromkeys(("m/s", "mps", "ms"), 1),
        **dict.fromkeys(("km/h", "kmh", "kph", "kmph"), 1 / 3.6),
        **{"mph": 0.44704, "cm/s": 0.01, "mm/s": 0.001},
    },
    "rate": {"rad/s": 1, "radps": 1, **dict.fromkeys(("deg/s", "degps", "dps", "°/s"), math.pi / 180)},
}
_BRACKETS = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_SUFFIX = re.compile(r"(.+?)[_ ]((?:m|rad|deg)_s|km_h|[^_ ]+)")


def split_unit(heading: str, suffixes: bool = True) -> tuple[str, str]:
    """The column's name, and its unit or an empty text. Without `suffixes`, only brackets hold one."""
    text = unicodedata.normalize("NFKC", heading).strip()
    if match := _BRACKETS.fullmatch(text):
        return match[1], match[2].strip().casefold()
    if suffixes and (match := _SUFFIX.fullmatch(text)):
        unit = match[2].casefold().replace("_", "/")
        if any(unit in known for known in _FACTORS.values()):
            return match[1], unit
    return text, ""


def to_si(unit: str, kind: str) -> float:
    """The factor from that unit to SI. An unknown unit raises ValueError, with a sentence for the user."""
    if unit and unit.casefold() not in _FACTORS[kind]:
        raise ValueError(f"'{unit}' is not a known unit of {kind}. Use one of: {', '.join(_FACTORS[kind])}.")
    return _FACTORS[kind].get(unit.casefold(), 1)
