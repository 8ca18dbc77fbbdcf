"""What a what-if has found: as sentences, as keys of the result, and as a page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dgbo_ros.analysis.report.elements import (
    FAINT,
    INK,
    Element,
    axis_of,
    colour_of,
    line,
    plot,
    section,
    table,
    text,
)
from dgbo_ros.core.arrays import Points
from dgbo_ros.formation.world.geometry import distances_to

_MOST_POINTS = 20_000  # of one drive, in a plot


class Drive(NamedTuple):
    paths: dict[str, Points]
    """By vehicle."""
    cost: float | None
    failure: str = ""
    """Why it has no cost."""

    def __str__(self) -> str:
        return f"fails: {self.failure}" if self.cost is None else f"{self.cost:.5g}"


@dataclass(frozen=True)
class WhatIf:
    """The recorded drive, and two on the model. The unchanged one shows the model's own error."""

    subject: str
    cost_name: str
    remarks: list[str]
    reference: Points
    recorded: Drive
    unchanged: Drive
    changed: Drive

    @property
    def costs(self) -> dict[str, str]:
        drives = {
            "recorded": self.recorded,
            "on the model, unchanged": self.unchanged,
            "on the model, changed": self.changed,
        }
        return {name: str(drive) for name, drive in drives.items()}

    @property
    def figures(self) -> dict[str, Any]:
        """The keys of `result.json`."""
        error = _difference(self.recorded, self.unchanged)
        return {
            "vehicles": list(self.recorded.paths),
            "recorded_cost": self.recorded.cost,
            "unchanged_cost": self.unchanged.cost,
            "changed_cost": self.changed.cost,
            "failure": self.changed.failure or None,
            "path_change_m": _gap(self.unchanged, self.changed),
            "model_cost_error": error and abs(error),
            "model_path_error_m": _gap(self.recorded, self.unchanged),
        }

    @property
    def conclusion(self) -> str:
        figures, change = self.figures, _difference(self.unchanged, self.changed)
        error, off = figures["model_cost_error"], f"{figures['model_path_error_m']:.2g} m in the path"
        if (self.recorded.cost is None) != (self.unchanged.cost is None):
            return f"The model cannot tell: it does not end as the recorded drive did, and is off by {off}."
        own = (
            f"The model's own error is {'' if error is None else f'{error:.2g} in the cost and '}up to {off}."
        )
        if self.changed.cost is None:
            return f"With the change, the drive fails on the model: {self.changed.failure}. {own}"
        if change is None:
            return f"With the change, the drive no longer fails on the model. {own}"
        effect = (
            f"{'raises' if change > 0 else 'lowers'} the cost by {abs(change):.3g}"
            if change
            else "keeps the cost"
        )
        doubt = " The change of the cost is within that." if 0 < abs(change) <= error else ""
        return (
            f"The change {effect}, and moves the path by up to {figures['path_change_m']:.2g} m. {own}{doubt}"
        )


def page_of(findings: Sequence[WhatIf], name: str, overrides: Sequence[str]) -> dict[str, Any]:
    sections = [
        section(
            each.subject,
            text(each.conclusion, each.changed.cost is None),
            table("costs", ["drive", each.cost_name], each.costs.items()),
            _paths(each),
            *map(text, each.remarks),
        )
        for each in findings
    ]
    return {
        "title": f"{name}: what if {', '.join(overrides)}",
        "subtitle": "on a learned model",
        "sections": sections,
    }


def _paths(found: WhatIf) -> Element | None:
    traces = [
        line(found.reference.real, found.reference.imag, "reference", INK, line={"dash": "dash", "width": 1})
    ]
    styles = [(found.recorded, "#d0d7de", 6), (found.unchanged, FAINT, 1.5), (found.changed, colour_of(1), 2)]
    for name, (drive, colour, width) in zip(found.costs, styles, strict=True):
        thinning = sum(map(len, drive.paths.values())) // _MOST_POINTS + 1
        joined = np.concatenate([np.r_[path[::thinning], np.nan] for path in drive.paths.values()])
        traces.append(line(joined.real, joined.imag, name, colour, line={"width": width}))
    places = np.concatenate(list(found.recorded.paths.values()))
    extent = np.ptp([places.real, places.imag], axis=1)
    true_to_scale = {"scaleanchor": "x"} if extent.max() < 20 * extent.min() else {}
    return plot("From above", [*traces[1:], traces[0]], "x, m", axis_of("y, m", **true_to_scale), height=440)


def _gap(one: Drive, other: Drive) -> float:
    """How far the second drive's paths come from the first's."""
    shared = one.paths.keys() & other.paths.keys()
    return max(
        (float(distances_to(one.paths[name], other.paths[name]).max()) for name in shared), default=0.0
    )


def _difference(one: Drive, other: Drive) -> float | None:
    return None if one.cost is None or other.cost is None else other.cost - one.cost
