"""The parts of a page, as JSON data. Plots are in Plotly's terms."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgbo_ros.core.arrays import Array

Element = dict[str, Any]
COLOURS = ["#0b63c5", "#b84a00", "#2b8a3e", "#862e9c", "#c2255c", "#0b7285", "#8a6d00", "#495057"]
INK, FAINT, ALARM = "#1b1f24", "#8c959f", "#b00020"
MOST_SIDE_BY_SIDE = 16
"""Of more plots than this, the reader chooses one."""
_MOST_ROWS = 20_000
_MOST_IN_LEGEND = 16
_MOST_SHADES = 100


def section(title: str, *parts: Element | None) -> Element | None:
    kept = [part for part in parts if part]
    return {"title": title, "parts": kept} if kept else None


def text(words: str, warning: bool = False) -> Element:
    return {"text": words, "warning": warning}


def table(
    name: str, header: Sequence[str], rows: Iterable[Iterable[Any]], folded: bool = False
) -> Element | None:
    kept = [[_cell(cell) for cell in row] for row in rows]
    if len(kept) > _MOST_ROWS:
        name, kept = f"{name} (the first {_MOST_ROWS} of {len(kept)})", kept[:_MOST_ROWS]
    return {"table": name, "header": list(header), "rows": kept, "folded": folded} if kept else None


def plot(
    title: str,
    traces: list[Element],
    x: str | Element = "",
    y: str | Element = "",
    wide: bool = False,
    **layout: Any,
) -> Element | None:
    """`x` and `y` are an axis's title, or all its keys."""
    axes = {
        name: axis if isinstance(axis, dict) else axis_of(axis) for name, axis in (("xaxis", x), ("yaxis", y))
    }
    if sum(trace.get("showlegend", True) for trace in traces) > _MOST_IN_LEGEND:
        layout["showlegend"] = False  # pointing at a line names it
    return {"plot": title, "data": traces, "layout": {**axes, **layout}, "wide": wide} if traces else None


def one_of(name: str, plots: Mapping[str, Element | None]) -> Element | None:
    options = [{"name": key, "part": part} for key, part in plots.items() if part]
    return {"choose": name, "options": options} if options else None


def shaded(x: Array, chosen: NDArray[np.bool_], colour: str, words: str, margin: float = 0) -> list[Element]:
    """Shapes that cover each stretch of chosen places: up to its neighbours, or else with a `margin`."""
    shapes: list[Element] = []
    for stretch in np.ma.clump_masked(np.ma.masked_where(chosen, x))[:_MOST_SHADES]:
        first, last = stretch.start - (not margin), stretch.stop - bool(margin)
        x0, x1 = x[max(first, 0)] - margin, x[min(last, len(x) - 1)] + margin
        place = {"type": "rect", "x0": float(x0), "x1": float(x1), "y0": 0, "y1": 1, "yref": "paper"}
        side = "right" if x0 + x1 > x[0] + x[-1] else "left"  # so that it runs into the plot, and not off it
        caption = {"text": "" if shapes else words, "textposition": f"top {side}", "font": {"color": INK}}
        shapes.append(
            {**place, "fillcolor": f"{colour}26", "line": {"width": 0}, "layer": "below", "label": caption}
        )
    return shapes


def in_natural_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=natural_key)


def natural_key(name: str) -> str:
    """So that robot_2 comes before robot_10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name)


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
