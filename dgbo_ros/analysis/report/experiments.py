"""The sections on experiments, and on what the models make of them."""

from collections.abc import Iterator

import numpy as np

from dgbo_ros.analysis.public_study import PublicStudy
from dgbo_ros.analysis.report.elements import (
    ALARM,
    INK,
    Element,
    axis_of,
    colour_of,
    label,
    line,
    numbers,
    plot,
    section,
    table,
    text,
)
from dgbo_ros.analysis.report.fitted_models import FittedModels
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.state.decisions import POINTS, Experiment
from dgbo_ros.tuning.study.parameters import Choice, described
from dgbo_ros.tuning.study.trial import Trial

_MOST_AGENTS, _MOST_SLICES, _MOST_DOTS = 12, 12, 300
_PREFERENCES = {-1: "better", 0: "same", 1: "worse", None: "neither"}


def progress_section(data: RunData, study: PublicStudy) -> Element | None:
    shown = sorted(data.trials.items())[:_MOST_AGENTS]
    plots = [
        _progress(agent, list(trials.values()), colour_of(n), study)
        for n, (agent, trials) in enumerate(shown)
    ]
    names = list(study.space.parameters)
    rows = (
        [agent, step, *map(trial.setting.get, names), trial.cost, _remark(trial)]
        for agent, trials in data.trials.items()
        for step, trial in trials.items()
    )
    proposed = {
        step: points[: study.space.width]
        for step, each in data.decisions.items()
        if isinstance(each, Experiment)
        and (points := next((each.proposal[n] for n in POINTS if n in each.proposal), None)) is not None
    }
    return section(
        "Progress",
        *plots,
        table("experiments", ["agent", "step", *names, "cost", "remark"], rows, folded=True),
        table(
            "the fleet's proposals",
            ["step", *names],
            ([step, *study.space.decode(point).values()] for step, point in proposed.items()),
            folded=bool(shown),
        ),
    )


def failures_section(data: RunData) -> Element | None:
    rows = [
        [agent, "failed" if trial.failure else "unacceptable", _remark(trial), described(trial.setting)]
        for agent, trials in data.trials.items()
        for trial in trials.values()
        if trial.went_wrong
    ]
    rows += [[agent, kind, reason, ""] for (agent, _, kind), reason in data.mishaps.items()]
    nothing = text("No experiment failed, was aborted or was voided.") if data.trials and not rows else None
    return section("Failures", table("failures", ["agent", "what", "cause", "setting"], rows), nothing)


def model_sections(
    data: RunData, study: PublicStudy, fitted: FittedModels, answer: Array | None
) -> Iterator[Element | None]:
    names, shares = list(study.space.parameters), fitted.importance()
    order = np.argsort(-shares, kind="stable")[:_MOST_SLICES].tolist()
    pool = study.space.pool[:1024]
    centre = pool[np.argmin(fitted.total(pool)[0])] if answer is None else answer
    where = "the models' best guess" if answer is None else "the answer"
    yield section(
        "The models",
        text(
            f"Each agent's cost along one parameter, with the others at {where} (dashed), and two "
            "standard deviations. Dots are experiments; the fainter, the farther from the slice."
        ),
        *(_slice(data, fitted, centre, index) for index in order),
    )
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(100 * shares[order[::-1]]),
        "y": [label(names[n]) for n in order[::-1]],
        "marker": {"color": colour_of(0)},
    }
    yield section(
        "Which parameters matter",
        plot(
            "Share of the cost's variation over the whole range",
            [bars],
            "%",
            axis_of("", type="category"),
        ),
        table("importance", ["parameter", "share"], zip(names, shares, strict=True), folded=True),
    )
    if answer is not None:
        rivals, rows = fitted.rivals(answer), []
        for agent, model in fitted.models.items():
            costs, _, deviations = model(rivals)
            own = int(np.argmin(costs + deviations))
            rows.append(
                [
                    agent,
                    costs[0],
                    costs[own],
                    max(costs[0] - costs[own], 0),
                    described(study.space.decode(rivals[own])),
                ]
            )
        header = ["agent", "cost with the answer", "with its own best", "given up", "its own best setting"]
        yield section("What each agent gives up", text("By its model."), table("compromise", header, rows))


def _remark(trial: Trial) -> str:
    verdict = (
        trial.judgement
        and f"{_PREFERENCES[trial.judgement.preference]} beside {described(trial.judgement.against)}"
    )
    return (
        trial.failure or (trial.broken_limits and f"broke {', '.join(trial.broken_limits)}") or verdict or ""
    )


def _progress(agent: str, trials: list[Trial], colour: str, study: PublicStudy) -> Element | None:
    counts, x = np.arange(1, len(trials) + 1), axis_of("experiment")
    if study.optimiser.by_preference and any(trial.judgement for trial in trials):
        verdicts = [_PREFERENCES[trial.judgement.preference] if trial.judgement else None for trial in trials]
        y = axis_of("", type="category", categoryarray=["neither", "worse", "same", "better"])
        return plot(
            f"{agent}: each setting beside an earlier one",
            [line(counts, verdicts, agent, colour, "markers")],
            x,
            y,
        )
    costs = np.array([trial.cost for trial in trials], dtype=float)
    good = np.array([not trial.broken_limits for trial in trials], dtype=bool) & np.isfinite(costs)
    if not np.isfinite(costs).any():
        return None
    kept = slice(None, None, len(trials) // 2000 + 1)
    marked = np.where(np.isfinite(costs), costs, np.nanmax(costs))
    traces = [
        line(counts[good][kept], costs[good][kept], "cost", colour, "markers"),
        line(
            counts[kept],
            np.fmin.accumulate(np.where(good, costs, np.nan))[kept],
            "lowest so far",
            colour,
            line={"shape": "hv"},
        ),
        line(
            counts[~good][kept],
            marked[~good][kept],
            "failed or unacceptable",
            ALARM,
            "markers",
            marker={"symbol": "x"},
        ),
    ]
    wide = np.nanmin(costs) > 0 and np.nanmax(costs) > 100 * np.nanmin(costs)
    return plot(agent, traces, x, axis_of("cost", type="log" if wide else "linear"), showlegend=False)


def _slice(data: RunData, fitted: FittedModels, centre: Array, index: int) -> Element | None:
    space = fitted.space
    (name, parameter), own = list(space.parameters.items())[index], space.parameter_index == index
    listed = isinstance(parameter, Choice)
    points = np.tile(centre, (parameter.width if listed else 60, 1))
    points[:, own] = np.eye(len(points)) if listed else np.linspace(0, 1, len(points))[:, None]
    points, written = space.snap(points), str if listed else float
    x, traces = [written(space.decode(point)[name]) for point in points], []
    for number, (agent, model) in enumerate(list(fitted.models.items())[:_MOST_AGENTS]):
        (cost, below, above), colour, group = model(points), colour_of(number), {"legendgroup": label(agent)}
        quiet: Element = {**group, "showlegend": False}
        if listed:
            traces.append(
                line(
                    x,
                    cost,
                    agent,
                    colour,
                    "markers",
                    error_y={"array": numbers(2 * above), "arrayminus": numbers(2 * below)},
                    marker={"symbol": "diamond", "size": 9},
                    **group,
                )
            )
        else:
            band = np.append(cost + 2 * above, (cost - 2 * below)[::-1])
            traces.append(
                line(
                    x + x[::-1],
                    band,
                    agent,
                    colour,
                    fill="toself",
                    fillcolor=f"{colour}22",
                    line={"width": 0},
                    hoverinfo="skip",
                    **quiet,
                )
            )
            traces.append(line(x, cost, agent, colour, **group))
        trials = [
            trial for trial in data.trials[agent].values() if trial.cost is not None and not trial.judgement
        ][-_MOST_DOTS:]
        if trials and not (data.study and data.study.optimiser.by_preference):
            away = np.abs(space.encode([trial.setting for trial in trials]) - centre)[:, ~own].max(
                axis=1, initial=0
            )
            dots = {"opacity": numbers(np.clip(1 - 2 * away, 0.12, 1)), "size": 5}
            traces.append(
                line(
                    [written(t.setting[name]) for t in trials],
                    [t.cost for t in trials],
                    agent,
                    colour,
                    "markers",
                    marker=dots,
                    **quiet,
                )
            )
    here = numbers([written(space.decode(centre)[name])])[0]
    mark = {
        "type": "line",
        "x0": here,
        "x1": here,
        "y0": 0,
        "y1": 1,
        "yref": "paper",
        "line": {"dash": "dash", "color": INK, "width": 1},
    }
    if isinstance(parameter, Choice):
        kind = "category"
    elif parameter.log:
        kind = "log"
    else:
        kind = "linear"
    return plot(name, traces, axis_of(name, type=kind), "cost", shapes=[mark])
