"""The sections on the runs: each agent's progress, and all that went wrong."""

from collections.abc import Sequence

import numpy as np

from dgbo_ros.analysis.public_study import PublicStudy
from dgbo_ros.analysis.report.elements import (
    ALARM,
    FAINT,
    MOST_SIDE_BY_SIDE,
    Element,
    axis_of,
    colour_of,
    label,
    line,
    one_of,
    plot,
    section,
    table,
    text,
)
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.runs import FAILED, UNACCEPTABLE, Run
from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.state.decisions import POINTS, Experiment
from dgbo_ros.tuning.study.parameters import described

_PREFERENCES = {-1: "better", 0: "same", 1: "worse", None: "neither"}
_MOST_DOTS = 2000


def progress_section(data: RunData, study: PublicStudy) -> Element | None:
    runs = data.runs
    if not runs:
        return section("Progress", _proposals(data, study))
    plots = [
        _progress(
            agent if data.agents[agent].weight else f"{agent} (a twin, which does not count)",
            each,
            colour_of(n),
        )
        for n, (agent, each) in enumerate(runs.items())
    ]
    if len(plots) > MOST_SIDE_BY_SIDE:
        plots = [_all_agents(runs), one_of("agent", dict(zip(runs, plots, strict=True)))]
    names = list(study.space.parameters)
    metrics = list(
        dict.fromkeys(name for each in runs.values() for run in each for name in run.trial.metrics)
    )
    rows = (
        [
            agent,
            run.number,
            *map(run.trial.setting.get, names),
            run.cost,
            *map(run.trial.metrics.get, metrics),
            _remark(run),
        ]
        for agent, each in runs.items()
        for run in each
    )
    header = [
        "agent",
        "run",
        *names,
        "cost",
        *(f"metric.{name}" if name == "cost" else name for name in metrics),
        "remark",
    ]
    return section("Progress", *plots, table("experiments", header, rows, folded=True), _totals(data, runs))


def failures_section(data: RunData) -> Element | None:
    runs = data.runs
    rows = [
        [agent, run.number, run.problem, run.cause, described(run.trial.setting)]
        for agent, each in runs.items()
        for run in each
        if run.problem
    ]
    if rows:
        remark: Element | None = text(
            "To void one that something else spoiled: `dgbo void STUDY RUN --agent AGENT`."
        )
    else:
        remark = (
            text("No experiment failed, was aborted or was voided.") if runs and not data.mishaps else None
        )
    rows += [[agent, "not charged", kind, cause, ""] for agent, kind, cause in data.mishaps]
    return section("Failures", table("failures", ["agent", "run", "what", "cause", "setting"], rows), remark)


def lowest_so_far(runs: list[Run]) -> tuple[list[int], Array]:
    """The numbers of the study's own runs, and after each the lowest cost of a run that went well."""
    numbered = {run.number: run for run in runs if isinstance(run.number, int)}
    costs = np.array([None if run.problem else run.cost for run in numbered.values()], dtype=float)
    return list(numbered), np.fmin.accumulate(costs)


def cost_axis(costs: Array, **keys: object) -> Element:
    costs = costs[np.isfinite(costs)]
    is_wide = len(costs) and costs.min() > 0 and costs.max() > 100 * costs.min()
    return axis_of("cost", type="log" if is_wide else "linear", **keys)


def _remark(run: Run) -> str:
    said = run.trial.judgement
    comparison = f"{_PREFERENCES[said.preference]} beside {described(said.against)}" if said else ""
    return "; ".join(filter(None, [": ".join(filter(None, [run.problem, run.cause])), comparison]))


def _totals(data: RunData, runs: dict[str, list[Run]]) -> Element | None:
    rows = (
        [
            agent,
            data.agents[agent].weight,
            len(each),
            *(sum(run.problem == problem for run in each) for problem in (FAILED, UNACCEPTABLE)),
            len(data.agents[agent].history),
            min((run.cost for run in each if run.cost is not None and not run.problem), default=None),
        ]
        for agent, each in runs.items()
    )
    header = ["agent", "weight", "runs", "failed", "unacceptable", "from its history", "lowest cost"]
    return table("agents", header, rows, folded=len(runs) <= MOST_SIDE_BY_SIDE)


def _proposals(data: RunData, study: PublicStudy) -> Element | None:
    """All that is public of the search."""
    proposals = (each.proposal for each in data.decisions.values() if isinstance(each, Experiment))
    points = (next((each[name] for name in POINTS if name in each), None) for each in proposals)
    space = study.space
    settings = [space.shared_part(space.decode(each[: space.width])) for each in points if each is not None]
    return table(
        "the fleet's proposals, in order",
        list(settings[0]) if settings else [],
        (list(each.values()) for each in settings),
    )


def _all_agents(runs: dict[str, list[Run]]) -> Element | None:
    curves = {agent: lowest_so_far(each) for agent, each in runs.items()}
    traces = [
        line(*curve, agent, colour_of(n), line={"shape": "hv", "width": 1})
        for n, (agent, curve) in enumerate(curves.items())
    ]
    y = cost_axis(np.concatenate([costs for _, costs in curves.values()]))
    return plot(f"The lowest cost so far of all {len(runs)} agents", traces, "run", y)


def _progress(title: str, runs: list[Run], colour: str) -> Element | None:
    """Runs without a cost have a strip of their own, above the costs."""
    runs = [run for run in runs if isinstance(run.number, int)]
    thinning = len(runs) // _MOST_DOTS + 1
    good, bad = [run for run in runs if not run.problem][::thinning], [run for run in runs if run.problem]
    compared = any(run.trial.judgement for run in runs)
    marked = [run for run in bad if run.cost is not None and not compared]
    apart = [run for run in bad if run.cost is None or compared]
    domain = [0, 0.72 if apart else 1]
    if compared:
        said = [_PREFERENCES[run.trial.judgement.preference] if run.trial.judgement else None for run in good]
        traces = [_dots(good, said, "beside an earlier setting", colour, "circle")]
        y = axis_of("", type="category", categoryarray=["neither", "worse", "same", "better"], domain=domain)
    else:
        numbers, lowest = lowest_so_far(runs)
        traces = [
            _dots(good, [run.cost for run in good], "cost", colour, "circle"),
            line(numbers[::thinning], lowest[::thinning], "lowest so far", colour, line={"shape": "hv"}),
            _dots(marked, [run.cost for run in marked], UNACCEPTABLE, ALARM, "diamond-open"),
        ]
        y = cost_axis(np.array([run.cost for run in runs], dtype=float), domain=domain)
    for problem in (FAILED, UNACCEPTABLE, "left out"):
        kind = [run for run in apart if (run.problem if run.is_learned_from else "left out") == problem]
        shade = FAINT if problem == "left out" else ALARM
        traces.append(_dots(kind, [problem] * len(kind), problem, shade, "x") | {"yaxis": "y2"})
    strip: Element = {"yaxis2": {"type": "category", "domain": [0.8, 1], "anchor": "x"}} if apart else {}
    x = axis_of("run", tickformat="d", **({"dtick": 1} if len(runs) < 10 else {}))
    return plot(title, [trace for trace in traces if trace["x"]], x, y, showlegend=False, **strip)


def _dots(
    runs: list[Run], heights: Sequence[float | str | None], name: str, colour: str, symbol: str
) -> Element:
    causes = [label(run.cause[:80]) for run in runs]
    return line(
        [run.number for run in runs],
        heights,
        name,
        colour,
        "markers",
        marker={"symbol": symbol},
        hovertext=causes,
    )
