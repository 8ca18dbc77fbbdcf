"""The section on how the vehicles drove."""

from collections.abc import Sequence

import numpy as np

from dgbo_ros.analysis.report.elements import (
    FAINT,
    Element,
    axis_of,
    colour_of,
    in_natural_order,
    line,
    one_of,
    plot,
    section,
    text,
)
from dgbo_ros.analysis.report.tracks import RecordedDrive, Tracks
from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import Space

_MOST_SAMPLES = 40_000  # in one plot
_MOST_IN_ROWS = 8  # vehicles


def driving_section(
    tracks: Tracks, space: Space | None, best: Setting | None, live: bool, scenery: Sequence[Element] = ()
) -> Element | None:
    """`scenery` is drawn with the paths: its last trace over them, and the others under them."""
    vehicles = {
        name: kept
        for name in in_natural_order(tracks.vehicles)
        if (kept := [drive for drive in tracks.vehicles[name] if drive.samples])
    }
    if not vehicles:
        return None
    left_out = text(f"{len(tracks.left_out)} more vehicles are not drawn.", True) if tracks.left_out else None
    if live or not any(drives[0].setting for drives in vehicles.values()) or not space:
        latest = {name: (drives[-1], colour_of(n)) for n, (name, drives) in enumerate(vehicles.items())}
        steers = all(tracks.wheelbases.get(name) for name in vehicles)
        return section("The vehicles", left_out, *_plots("", latest, steers, live, scenery))
    rows = {}
    for number, (name, drives) in enumerate(vehicles.items()):
        pair = {"before": (drives[0], FAINT), "after": (_nearest(drives, space, best), colour_of(number))}
        rows[name] = _plots(name, pair, bool(tracks.wheelbases.get(name)), live, scenery)
    plots = [part for row in rows.values() for part in row]
    if len(rows) > _MOST_IN_ROWS:
        plots = [
            one_of("vehicle", dict(zip(rows, column, strict=True)))
            for column in zip(*rows.values(), strict=True)
        ]
    after = "the recent one nearest to the answer" if best else "its latest"
    remark = text(f"Before is each vehicle's first drive, and after is {after}.")
    return section("The vehicles", remark, left_out, *plots)


def _nearest(drives: list[RecordedDrive], space: Space, best: Setting | None) -> RecordedDrive:
    if not best:
        return drives[-1]
    points = space.encode([best, *(drive.setting or best for drive in reversed(drives))])
    return drives[-1 - int(np.argmin(np.square(points[1:] - points[0]).sum(axis=1)))]


def _plots(
    title: str,
    drives: dict[str, tuple[RecordedDrive, str]],
    steers: bool,
    live: bool,
    scenery: Sequence[Element],
) -> list[Element | None]:
    thinning = (
        sum(len(drive.samples) for drive, _ in drives.values()) // (_MOST_SAMPLES // (8 if live else 1)) + 1
    )
    tables: dict[str, Array] = {
        name: np.array(drive.samples[::-thinning][::-1]) for name, (drive, _) in drives.items()
    }
    for rows in tables.values():
        rows[:, 0] -= rows[0, 0]
        rows[:, 4] *= 180 / np.pi

    def traces(x: int, y: int, ends: bool = False) -> list[Element]:
        lines = [line(rows[:, x], rows[:, y], name, drives[name][1]) for name, rows in tables.items()]
        dots = (
            line(
                rows[-1:, x],
                rows[-1:, y],
                name,
                drives[name][1],
                "markers",
                marker={"size": 10},
                showlegend=False,
            )
            for name, rows in tables.items()
        )
        return [*lines, *(dots if ends else ())]

    extent = np.ptp(np.vstack(list(tables.values()))[:, 1:3], axis=0)
    true_to_scale = {"scaleanchor": "x"} if scenery or extent.max() < 20 * extent.min() else {}
    large: Element = {"height": 520, "wide": True} if scenery else {}
    prefix = f"{title}: " if title else ""
    return [
        plot(
            f"{prefix}from above",
            [*scenery[:-1], *traces(1, 2, ends=True), *scenery[-1:]],
            "x, m",
            axis_of("y, m", **true_to_scale),
            **large,
        ),
        plot(f"{prefix}speed", traces(0, 3), "time, s", "m/s"),
        plot(
            f"{prefix}{'steering' if steers else 'yaw rate'}",
            traces(0, 4),
            "time, s",
            "degrees" if steers else "degrees/s",
        ),
    ]
