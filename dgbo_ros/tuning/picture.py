"""A picture of a run: every agent's costs, and where the fleet looked."""

import math
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from dgbo_ros.core.pictures import picture
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Value

_MOST_AGENTS = 8
_MOST_PARAMETERS = 12
_COLUMNS = 4


def draw_run(setup: TuningSetup, states: dict[str, AgentState], result: Result) -> Path:
    shown = dict(list(states.items())[:_MOST_AGENTS])
    parameters = list(setup.study.space.parameters.items())[:_MOST_PARAMETERS]
    heights = [math.ceil(len(part) / _COLUMNS) for part in (shown, parameters)]
    admm = result.get("admm", {})
    if admm.get("primal_residuals"):
        heights.append(1)
    path = setup.out / "run.png"
    with picture(path, 2.6 * sum(heights)) as figure:
        top, bottom, *rest = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).flat
        by_preference = setup.optimiser.by_preference
        subject = "Each setting beside an earlier one" if by_preference else "Cost of each experiment"
        top.suptitle(f"{subject} (×: failed), for {len(shown)} of {len(states)} agents")
        bottom.suptitle("Settings tried (dashed: the agreed value)")
        for index, (agent, state) in enumerate(shown.items()):
            _draw_outcomes(_panel(top, index, len(shown), agent), state, f"C{index}", by_preference)
        for index, (name, parameter) in enumerate(parameters):
            _draw_values(
                _panel(bottom, index, len(parameters), name),
                name,
                parameter,
                shown,
                (result.best or {}).get(name),
            )
        for part in rest:
            _draw_residuals(part, admm)
    return path


def _panel(figure: SubFigure, index: int, count: int, title: str) -> Axes:
    axes = figure.add_subplot(math.ceil(count / _COLUMNS), min(count, _COLUMNS), index + 1)
    axes.set(title=title, xlabel="experiment")
    axes.locator_params(axis="x", integer=True)
    return axes


def _draw_outcomes(axes: Axes, state: AgentState, colour: str, by_preference: bool) -> None:
    numbered = list(enumerate(state.trials, start=1))
    heights = {number: trial.cost for number, trial in numbered if trial.cost is not None}
    if by_preference:
        said = {number: trial.judgement for number, trial in numbered if trial.judgement}
        heights = {
            number: 2 if each.unacceptable[0] else each.preference or 0 for number, each in said.items()
        }
        axes.set_yticks([-1, 0, 1, 2], ["better", "same", "worse", "unacceptable"])
        axes.set_ylim(-1.4, 2.6)
    failed = [number for number, trial in numbered if trial.failure]
    axes.plot(list(heights), list(heights.values()), "o", color=colour, markersize=4)
    axes.plot(failed, [0.97] * len(failed), "x", color="black", transform=axes.get_xaxis_transform())


def _draw_residuals(figure: SubFigure, admm: dict[str, Any]) -> None:
    for axes, kind in zip(figure.subplots(1, 2), ("primal", "dual"), strict=True):
        residuals = admm[f"{kind}_residuals"]
        axes.semilogy(range(1, len(residuals) + 1), residuals, "o-", color="black", markersize=3)
        axes.set(title=f"{kind} residual", xlabel="ADMM iteration")
        axes.locator_params(axis="x", integer=True)


def _draw_values(
    axes: Axes, name: str, parameter: Parameter, states: dict[str, AgentState], best: Value | None
) -> None:
    def height(value: Value) -> float:
        return parameter.choices.index(value) if isinstance(parameter, Choice) else float(value)

    for index, state in enumerate(states.values()):
        heights = [height(trial.setting[name]) for trial in state.trials]
        # Agents often try the same setting: later ones are drawn smaller, so that all show.
        size = 7 - 5 * index / len(states)
        axes.plot(range(1, len(heights) + 1), heights, "o", color=f"C{index}", markersize=size)
    if best is not None:
        axes.axhline(height(best), color="black", linestyle="--", linewidth=1)
    if isinstance(parameter, Choice):
        axes.set_yticks(range(parameter.width), list(map(str, parameter.choices)))
    elif parameter.log:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
