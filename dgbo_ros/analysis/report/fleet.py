"""The sections on the fleet: who does what, the network, and ADMM."""

import math
from collections import Counter
from typing import NamedTuple

import networkx as nx
import numpy as np

from dgbo_ros.analysis.report.elements import (
    ALARM,
    FAINT,
    Element,
    axis_of,
    colour_of,
    in_natural_order,
    label,
    line,
    natural_key,
    plot,
    section,
    table,
    text,
)
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.core.network.membership import changes_in
from dgbo_ros.tuning.state.decisions import Answer, Experiment, Stop

INCOMPLETE = "stopped: the route is not completed"
_MOST_DRAWN = 400  # links
_SILENT = 3.0  # s
_MOST_NAMED = 30  # agents
_HIDDEN = {"visible": False}
_ENDED = ("finished", "interrupted", "failed")
_EXPLAINED = {
    "away": "away: its robot does not work",
    "failed": "failed: its own terminal says why",
    "no_quorum": "without a majority",
}


class Ending(NamedTuple):
    """How what the live view watched has ended."""

    state: str | None
    """That of every agent that was still at work. None if only the watching has ended."""
    words: str


def missing_from(data: RunData) -> tuple[str, ...]:
    return (*data.lost, *(data.conclusion.away if data.conclusion else ()))


def status_section(data: RunData, now: float | None, ending: Ending | None) -> Element | None:
    """`now` is None where silence means nothing: in one process, a busy agent holds up all."""
    rows, states = [], agent_states(data, now, ending)
    for agent, state in states.items():
        status = data.statuses.get(agent)
        rows.append(
            [
                agent,
                state,
                *([f"{status.experiments} of {status.budget}", status.failed] if status else ["", ""]),
            ]
        )
    counts = Counter(state.partition(":")[0] for state in states.values())
    summary = (
        text(", ".join(f"{count} {state}" for state, count in counts.items()))
        if len(rows) > _MOST_NAMED
        else None
    )
    return section("The fleet now", summary, table("agents", ["agent", "state", "done", "failed"], rows))


def agent_states(data: RunData, now: float | None, ending: Ending | None) -> dict[str, str]:
    """Each is a word or two, and then perhaps a colon and its cause."""
    last, lost, states = data.last_decision, data.lost, {}
    left_behind = data.conclusion.away if data.conclusion else ()
    for agent in in_natural_order({*data.description.get("members", ()), *data.statuses}):
        status = data.statuses.get(agent)
        state = "not heard" if status is None else status.state
        silence = now - data.heard_at[agent] if status and now is not None else 0
        if agent in left_behind:
            state = "away: it was left behind, since its robot does not work"
        elif isinstance(last, Stop) and (state == "finished" or ending or silence > _SILENT):
            state = (
                "failed: its robot does not work"
                if agent in last.agents
                else "stopped early: the fleet cannot go on"
            )
        elif ending and ending.state == INCOMPLETE:
            state = INCOMPLETE
        elif ending and ending.state and state not in _ENDED and agent not in lost:
            state = "stopped: the run has failed" if ending.state == "failed" else ending.state
        elif state not in _ENDED and silence > _SILENT:
            state = (
                "finished"
                if data.conclusion and agent not in lost
                else f"silent: for {silence:.0f} s, and last {state}"
            )
        elif status and status.waiting_for and state not in _ENDED:
            state = f"{_EXPLAINED.get(state, state)}: waiting for {status.waiting_for}"
        state = _EXPLAINED.get(state, state)
        states[agent] = f"lost: the fleet has gone on without it ({state})" if agent in lost else state
    return states


def network_section(data: RunData) -> Element | None:
    known = data.study.graph.edges if data.study else data.description.get("edges", ())
    traffic = data.traffic
    edges = sorted({(a, b) for a, b in (*known, *traffic)}, key=lambda link: [*map(natural_key, link)])
    if not edges:
        return None
    changes = changes_in(data.log, data.study.graph) if data.study else []
    gaps = ([*link, start - data.began, end - start] for link, start, end in data.outages)
    unknown = (
        None if data.traffic else text("Only a bag tells of traffic and outages: add --record to the run.")
    )
    result = data.result
    effort = (
        f"The run took {result['rounds']} neighbour rounds and {result['bytes'] / 1e6:.2f} MB of messages."
        if "rounds" in result
        else ""
    )
    return section(
        "The network",
        text(effort) if effort else None,
        unknown or (None if data.outages else text("No link was silent for more than 3 s.")),
        _graph(data, edges)
        if len(edges) <= _MOST_DRAWN
        else text(f"Its {len(edges)} links are too many to draw."),
        table(
            "changes of members",
            ["step", "missing from then on"],
            ([each.step, ", ".join(each.missing) or "no one"] for each in changes),
        ),
        table("outages", ["from", "to", "at, s", "for, s"], gaps),
        table(
            "traffic",
            ["from", "to", "kB"],
            ([*link, traffic[link] / 1e3] for link in edges if link in traffic),
            folded=True,
        ),
    )


def residuals_section(data: RunData) -> Element | None:
    steps = []
    for step, decision in data.decisions.items():
        if isinstance(decision, Experiment | Answer):
            vectors = decision.proposal if isinstance(decision, Experiment) else decision.conclusion.details
            steps += [(step, *vectors["residuals"])] if "residuals" in vectors else []
    series = {"fleet": np.array(steps)} if steps else {}
    for name in in_natural_order(data.drives):
        if rows := data.drives[name].rows:
            thinned = rows[:: len(rows) // 500 + 1]
            series[name] = np.array([(row.step, row.primal_residual, row.dual_residual) for row in thinned])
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
    marker = {
        "size": 16 if len(graph) <= _MOST_NAMED else 7,
        "color": [ALARM if name in missing else colour_of(0) for name in places],
    }
    traces.append(
        line(
            x,
            y,
            "agents",
            FAINT,
            "markers+text" if len(graph) <= _MOST_NAMED else "markers",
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
