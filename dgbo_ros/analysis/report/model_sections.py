"""The sections on what the models make of the runs."""

from collections.abc import Iterator

import numpy as np

from dgbo_ros.analysis.report.elements import (
    ALARM,
    COLOURS,
    FAINT,
    INK,
    MOST_SIDE_BY_SIDE,
    Element,
    axis_of,
    colour_of,
    label,
    line,
    numbers,
    one_of,
    plot,
    section,
    shaded,
    table,
    text,
)
from dgbo_ros.analysis.report.fitted_models import FittedModels, Slice
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.runs import Run
from dgbo_ros.tuning.band_check import BandCheck, CheckedPosterior
from dgbo_ros.tuning.prediction import Prediction
from dgbo_ros.tuning.study.parameters import Choice, described

_MOST_DOTS = 300
_SLIGHT = 0.05  # of all effects, and of the gap between a typical setting and the best


def model_sections(data: RunData, fitted: FittedModels) -> Iterator[Element | None]:
    has_answer = bool(data.conclusion and data.conclusion.best)
    slices = [fitted.slices[index] for index in np.argsort(-fitted.importance, kind="stable")]
    by_preference = bool(data.study and data.study.optimiser.by_preference)
    runs = {} if by_preference else data.runs
    plots = [_slice_plot(fitted, each, runs) for each in slices]
    if len(plots) > MOST_SIDE_BY_SIDE:
        plots = [one_of("parameter", {each.name: part for each, part in zip(slices, plots, strict=True)})]
    where = "the answer" if has_answer else "the models' best guess"
    whose = (
        "Each agent's cost"
        if _shows_each_agent(fitted)
        else f"The summed cost of {len(fitted.agents)} agents"
    )
    dots = (
        " Dots are runs; the fainter, the farther from the slice."
        if runs and _shows_each_agent(fitted)
        else ""
    )
    words = (
        f"{whose} along one parameter, with the others at {where} (dashed), and its 95% band. "
        f"Where nothing was tried nearby, it is unknown (grey).{dots}"
    )
    posterior = fitted.posterior
    about_bands = _about_bands(posterior.band_check) if isinstance(posterior, CheckedPosterior) else None
    yield section("The models", text(words), about_bands, *plots)
    yield _importance_section(fitted, slices)
    if has_answer:
        yield _compromise_section(fitted)


def _about_bands(check: BandCheck) -> Element:
    if not check.tested:
        return text("The runs are too few or too alike to test these bands on.", True)
    found = (
        f"Fitted without the runs near them, the bands held {check.held} of {check.tested} measured costs."
    )
    return text(f"{found} Those shown are widened to hold 95%." if check.margin else found)


def _shows_each_agent(fitted: FittedModels) -> bool:
    return len(fitted.agents) <= len(COLOURS)


def _importance_section(fitted: FittedModels, slices: list[Slice]) -> Element | None:
    shares = sorted(fitted.importance, reverse=True)
    findings = [_finding(fitted, each, share) for each, share in zip(slices, shares, strict=True)]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": numbers([100 * share for share in shares]),
        "y": [label(each.name) for each in slices],
        "text": ["unknown" if finding.startswith("unknown") else "" for finding in findings],
        "textposition": "outside",
        "marker": {"color": colour_of(0)},
    }
    y = axis_of("", type="category", autorange="reversed")
    rows = zip((each.name for each in slices), shares, findings, strict=True)
    known = fitted.known_share
    guess = (
        f"Runs lie near {known:.0%} of all settings. For the others, the shares rest on the models' guess."
    )
    return section(
        "Which parameters matter",
        plot(
            "Share of the cost's variation over the whole range", [bars], "%", y, height=90 + 26 * len(slices)
        ),
        table("importance", ["parameter", "share", "finding"], rows),
        text(guess, known < 0.5) if known < 0.99 else None,
    )


def _finding(fitted: FittedModels, along: Slice, share: float) -> str:
    """A small share may only mean that the runs have not looked."""
    if share >= _SLIGHT:
        return "it matters"
    if along.is_untried.any():
        return "unknown: some of its values were never tried near the best setting"
    high, low = along.total.high[along.is_known], along.total.low[along.is_known]
    if len(high) < 2 or high.max() - low.min() > _SLIGHT * fitted.spread:
        return "unknown: the runs cannot rule out an effect"
    return "it has little effect"


def _compromise_section(fitted: FittedModels) -> Element | None:
    space, rows = fitted.space, []
    for agent in fitted.agents:
        points = np.vstack([fitted.centre_of(agent), fitted.acceptable_points])
        cost = fitted.posterior.of_agent(agent, points)
        own = int(np.argmin(cost.cautious(robots=1)))
        given_up = max(cost.mean[0] - cost.mean[own], 0)
        rows.append([agent, cost.mean[0], cost.mean[own], given_up, described(space.decode(points[own]))])
    header = ["agent", "cost with the answer", "with its own best", "given up", "its own best setting"]
    remark = text("By its model, among the settings that no agent's runs speak against.")
    return section("What each agent gives up", remark, table("compromise", header, rows))


def _slice_plot(fitted: FittedModels, along: Slice, runs: dict[str, list[Run]]) -> Element | None:
    space, name = fitted.space, along.name
    parameter, varied = space.parameters[name], space.parameter_index == list(space.parameters).index(name)
    written = str if isinstance(parameter, Choice) else float
    x, traces = [written(space.decode(point)[name]) for point in along.points], []
    if not _shows_each_agent(fitted):
        traces = _band(x, along, along.total, "the fleet", colour_of(0))
    for agent in fitted.agents if _shows_each_agent(fitted) else ():
        colour = colour_of(list(runs or fitted.agents).index(agent))
        traces += _band(
            x,
            along,
            fitted.posterior.of_agent(agent, fitted.moved(agent, along.points, varied)),
            agent,
            colour,
        )
        if shown := [run for run in runs.get(agent, ()) if run.cost is not None][-_MOST_DOTS:]:
            offsets = np.abs(space.encode([run.trial.setting for run in shown]) - fitted.centre_of(agent))
            marker = {
                "opacity": numbers(np.clip(1 - 2 * offsets[:, ~varied].max(axis=1, initial=0), 0.12, 1)),
                "size": 5,
                "color": [ALARM if run.problem else colour for run in shown],
                "symbol": ["diamond-open" if run.problem else "circle" for run in shown],
            }
            places, costs = [written(run.trial.setting[name]) for run in shown], [run.cost for run in shown]
            traces.append(line(places, costs, agent, colour, "markers", marker=marker, **_grouped(agent)))
    here = numbers([written(space.decode(fitted.centre)[name])])[0]
    dashed = {"dash": "dash", "color": INK, "width": 1}
    shapes = (
        []
        if parameter.per_agent
        else [{"type": "line", "x0": here, "x1": here, "y0": 0, "y1": 1, "yref": "paper", "line": dashed}]
    )
    if isinstance(parameter, Choice):
        axis = axis_of(name, type="category", categoryarray=numbers(x))
        ticks, margin = np.arange(len(x), dtype=float), 0.5
    else:
        axis = axis_of(name, type="log" if parameter.log else "linear")
        ticks, margin = np.array(x, dtype=float), 0.0
    shapes += shaded(ticks, along.is_untried, FAINT, "unknown", margin)
    shapes += shaded(ticks, ~along.is_allowed, ALARM, "not allowed", margin)
    y = axis_of("cost", **_range_without_bands(traces))
    return plot(name, traces, axis, y, shapes=shapes, height=300)


def _range_without_bands(traces: list[Element]) -> Element:
    """A band may be far wider than all costs, and then runs off the plot instead of flattening it."""
    costs = [cost for trace in traces if "fill" not in trace for cost in trace["y"] if cost is not None]
    margin = 0.25 * (max(costs) - min(costs)) if costs else 0
    return {"range": [min(costs) - margin, max(costs) + margin]} if margin else {}


def _band(x: list[float | str], along: Slice, cost: Prediction, name: str, colour: str) -> list[Element]:
    """Only where it is known."""
    mean = np.where(along.is_known, cost.mean, np.nan)
    if isinstance(x[0], str):
        bars = {"array": numbers(cost.high - mean), "arrayminus": numbers(mean - cost.low)}
        marker = {"symbol": "diamond", "size": 9}
        return [line(x, mean, name, colour, "markers", error_y=bars, marker=marker, **_grouped(name, True))]
    traces = [line(x, mean, name, colour, **_grouped(name, True))]
    for stretch in np.ma.clump_unmasked(np.ma.masked_invalid(mean)):
        outline = np.append(cost.high[stretch], cost.low[stretch][::-1])
        fill: Element = {
            "fill": "toself",
            "fillcolor": f"{colour}22",
            "line": {"width": 0},
            "hoverinfo": "skip",
        }
        traces.append(line(x[stretch] + x[stretch][::-1], outline, name, colour, **fill, **_grouped(name)))
    return traces


def _grouped(name: str, in_legend: bool = False) -> Element:
    return {"legendgroup": label(name), "showlegend": in_legend}
