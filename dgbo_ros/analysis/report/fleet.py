"""The sections on the fleet: who does what, the network, and ADMM."""

import math

import networkx as nx
import numpy as np

from dgbo_ros.analysis.report.elements import (
    ALARM,
    FAINT,
    Element,
    axis_of,
    colour_of,
    label,
    line,
    plot,
    section,
    table,
    text,
)
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.core.network.membership import changes_in
from dgbo_ros.tuning.state.decisions import Answer, Experiment

_MOST_DRAWN = 400  # links
_SILENT = 3.0  # s
_FIGURES = {
    "lead_error_m": "leader from the reference, m",
    "formation_error_m": "between neighbours, m",
    "min_distance_m": "closest pair, m",
    "step_ms_p99": "computing per step, 99th percentile, ms",
}
_HIDDEN = {"visible": False}


def missing_from(data: RunData) -> tuple[str, ...]:
    changes = changes_in(data.log, data.study.graph) if data.study else []
    lost = changes[-1].missing if changes else ()
    return (*lost, *(data.conclusion.away if data.conclusion else ()))


def status_section(data: RunData, now: float | None) -> Element | None:
    """`now` is None where silence means nothing: in one process, a busy agent holds up all."""
    rows, missing = [], missing_from(data)
    for agent in dict.fromkeys([*data.description.get("members", ()), *data.statuses]):
        status = data.statuses.get(agent)
        state = "not heard" if status is None else status.state
        if status and state != "finished" and now is not None and now - data.heard_at[agent] > _SILENT:
            state = f"silent for {now - data.heard_at[agent]:.0f} s"
        elif status and status.waiting_for:
            state = f"{state}: waiting for {status.waiting_for}"
        done = [f"{status.experiments} of {status.budget}", status.failed] if status else ["", ""]
        rows.append([agent, f"lost ({state})" if agent in missing else state, *done])
    return section("The fleet now", table("agents", ["agent", "state", "done", "failed"], rows))


def formation_section(data: RunData) -> Element | None:
    rows = [
        [words, data.figures[key]] for key, words in _FIGURES.items() if data.figures.get(key) is not None
    ]
    status = (
        text(f"The run is {data.figures['status']}. Errors are the largest in steady state.")
        if rows
        else None
    )
    return section("The formation", status, table("formation", ["figure", "value"], rows))


def network_section(data: RunData) -> Element | None:
    known = data.study.graph.edges if data.study else data.description.get("edges", ())
    edges = sorted({(a, b) for a, b in (*known, *data.traffic)})
    if not edges:
        return None
    changes = changes_in(data.log, data.study.graph) if data.study else []
    gaps = ([*link, start - data.began, end - start] for link, start, end in data.outages)
    unknown = (
        None if data.traffic else text("Only a bag tells of traffic and outages: add --record to the run.")
    )
    return section(
        "The network",
        unknown or (None if data.outages else text("No link was silent for more than 3 s.")),
        _graph(data, edges) if len(edges) <= _MOST_DRAWN else None,
        table(
            "changes of members",
            ["step", "missing from then on"],
            ([each.step, ", ".join(each.missing) or "no one"] for each in changes),
        ),
        table("outages", ["from", "to", "at, s", "for, s"], gaps),
        table(
            "traffic",
            ["from", "to", "kB"],
            ([*link, size / 1e3] for link, size in sorted(data.traffic.items())),
            folded=True,
        ),
    )


def residuals_section(data: RunData) -> Element | None:
    steps = []
    for step, decision in data.decisions.items():
        if isinstance(decision, Experiment | Answer):
            vectors = decision.proposal if isinstance(decision, Experiment) else decision.conclusion.details
            steps += [(step, *vectors["residuals"])] if "residuals" in vectors else []
    series = {
        name: np.array(rows)
        for name, rows in list(({"fleet": steps} if steps else data.residuals).items())[:8]
        if rows
    }
    plots = (
        plot(
            title,
            [
                line(rows[:, 0], rows[:, column], name, colour_of(n))
                for n, (name, rows) in enumerate(series.items())
            ],
            "step",
            axis_of("", type="log"),
        )
        for column, title in (
            (1, "Primal: how far the agents are apart"),
            (2, "Dual: how far the consensus moves"),
        )
    )
    return section("ADMM residuals", *plots)


def _graph(data: RunData, edges: list[tuple[str, str]]) -> Element | None:
    graph, traffic = nx.Graph(edges), data.traffic
    places, most = (
        nx.circular_layout(list(nx.dfs_preorder_nodes(graph))),
        max(traffic.values(), default=1),
    )
    broken, missing, traces = {frozenset(link) for link, *_ in data.outages}, missing_from(data), []
    for a, b in graph.edges:
        size = traffic[a, b] + traffic[b, a]
        x, y = np.transpose([places[a], (places[a] + places[b]) / 2, places[b]])
        colour, width = ALARM if {a, b} in broken else FAINT, 1 + 3 * math.sqrt(size / most)
        words = ["", f"{size / 1e6:.2f} MB" if size and len(graph) <= 12 else "", ""]
        traces.append(
            line(
                x,
                y,
                f"{a} and {b}",
                colour,
                "lines+text",
                line={"width": width},
                text=words,
                textposition="top center",
                hoverinfo="name",
            )
        )
    x, y = np.transpose(list(places.values()))
    marker = {"size": 16, "color": [ALARM if name in missing else colour_of(0) for name in places]}
    traces.append(
        line(
            x,
            y,
            "agents",
            FAINT,
            "markers+text",
            text=list(map(label, places)),
            textposition="top center",
            marker=marker,
            hoverinfo="text",
        )
    )
    axis = {**_HIDDEN, "range": [-1.4, 1.4]}
    return plot(
        "Links and their traffic (red: an outage, or a missing agent)",
        traces,
        axis,
        {**axis, "scaleanchor": "x"},
        showlegend=False,
        height=340,
    )
