"""The parts of a page, as JSON data. Plots are in Plotly's terms."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

Element = dict[str, Any]
COLOURS = ["#0b63c5", "#b84a00", "#2b8a3e", "#862e9c", "#c2255c", "#0b7285", "#8a6d00", "#495057"]
INK, FAINT, ALARM = "#1b1f24", "#8c959f", "#b00020"
_MOST_ROWS = 5000


def section(title: str, *parts: Element | None) -> Element | None:
    kept = [part for part in parts if part]
    return {"title": title, "parts": kept} if kept else None


def text(words: str, warning: bool = False) -> Element:
    return {"text": words, "warning": warning}


def table(
    name: str, header: Sequence[str], rows: Iterable[Sequence[Any]], folded: bool = False
) -> Element | None:
    kept = [[_cell(cell) for cell in row] for row in rows]
    if len(kept) > _MOST_ROWS:
        name, kept = f"{name} (the first {_MOST_ROWS} of {len(kept)})", kept[:_MOST_ROWS]
    return {"table": name, "header": list(header), "rows": kept, "folded": folded} if kept else None


def plot(
    title: str, traces: list[Element], x: str | Element = "", y: str | Element = "", **layout: Any
) -> Element | None:
    """`x` and `y` are an axis's title, or all its keys."""
    axes = {
        name: axis if isinstance(axis, dict) else axis_of(axis) for name, axis in (("xaxis", x), ("yaxis", y))
    }
    return {"plot": title, "data": traces, "layout": {**axes, **layout}} if traces else None


def axis_of(title: str, **keys: Any) -> Element:
    return {"title": {"text": label(title)}, **keys}


def line(x: Any, y: Any, name: str, colour: str, mode: str = "lines", **keys: Any) -> Element:
    style = {
        "line": {"color": colour, **keys.pop("line", {})},
        "marker": {"color": colour, **keys.pop("marker", {})},
    }
    return {"x": numbers(x), "y": numbers(y), "name": label(name), "mode": mode, **style, **keys}


def colour_of(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def label(words: object) -> str:
    """Plotly reads tags in its texts."""
    return html.escape(str(words), quote=False)


def numbers(values: Any) -> list[Any]:
    return [
        label(each) if isinstance(each, str | bool) else _cell(each, 7)
        for each in np.asarray(values, dtype=object).tolist()
    ]


def _cell(value: Any, digits: int = 17) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.{digits}g}") if math.isfinite(value) else None
    return value[:500] if isinstance(value, str) else value
