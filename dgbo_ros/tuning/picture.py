"""`run.png`: the verdict, every agent's costs, and the settings that the fleet tried."""

import math
import textwrap
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from dgbo_ros.core.pictures import picture
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Value
from dgbo_ros.tuning.study.trial import BETTER, SAME, WORSE, Judgement

_MOST_AGENTS = 8
_MOST_PARAMETERS = 12
_COLUMNS = 4
_ROW_INCHES = 2.6
_CAPTION_LINE_INCHES = 0.2
_CAPTION_WIDTH = 130  # characters
_UNACCEPTABLE = 2  # on the axis of preferences, which goes from BETTER to WORSE
_MOST_CHOICE_LABELS = 20


def draw_run(setup: TuningSetup, states: dict[str, AgentState], result: Result) -> Path:
    drawn_states = dict(list(states.items())[:_MOST_AGENTS])
    parameters = dict(list(setup.study.space.parameters.items())[:_MOST_PARAMETERS])
    admm = result.get("admm", {})
    has_residuals = bool(admm.get("primal_residuals"))
    rows = [_row_count(len(drawn_states)), _row_count(len(parameters))]
    if has_residuals:
        rows.append(1)
    caption = _caption_lines(result)

    path = setup.out / "run.png"
    with picture(path, _ROW_INCHES * sum(rows) + _CAPTION_LINE_INCHES * len(caption)) as figure:
        figure.suptitle("\n".join(caption), fontsize=10, fontweight="bold")
        parts = figure.subfigures(len(rows), 1, height_ratios=rows, squeeze=False)[:, 0]
        _draw_agents(parts[0], drawn_states, len(states), setup.optimiser.by_preference)
        _draw_parameters(parts[1], parameters, drawn_states, result)
        if has_residuals:
            _draw_residuals(parts[2], admm)
    return path


def _caption_lines(result: Result) -> list[str]:
    text = result.get("message", "The run has no answer yet.")
    if result.verdict:
        text = f"Verdict: {result.verdict}. {text}"
    return textwrap.wrap(text, _CAPTION_WIDTH, max_lines=4)


def _row_count(panels: int) -> int:
    return math.ceil(panels / _COLUMNS)


def _add_panel(figure: SubFigure, index: int, count: int, title: str) -> Axes:
    axes = figure.add_subplot(_row_count(count), min(count, _COLUMNS), index + 1)
    axes.set(title=title, xlabel="experiment")
    axes.locator_params(axis="x", integer=True)
    return axes


def _draw_agents(figure: SubFigure, states: dict[str, AgentState], total: int, by_preference: bool) -> None:
    subject = "Each setting beside an earlier one" if by_preference else "Cost of each experiment"
    figure.suptitle(f"{subject} (hollow: broke a limit; ×: failed), for {len(states)} of {total} agents")
    for index, (agent, state) in enumerate(states.items()):
        axes = _add_panel(figure, index, len(states), agent)
        _draw_outcomes(axes, state, f"C{index}", by_preference)


def _draw_outcomes(axes: Axes, state: AgentState, colour: str, by_preference: bool) -> None:
    within_limits: dict[int, float] = {}
    beyond_limits: dict[int, float] = {}
    failed = []
    for number, trial in enumerate(state.trials, start=1):
        height = _preference_height(trial.judgement) if by_preference else trial.cost
        if height is not None:
            heights = beyond_limits if trial.broken_limits else within_limits
            heights[number] = height
        elif trial.went_wrong:
            failed.append(number)
    for heights, fill in ((within_limits, "full"), (beyond_limits, "none")):
        axes.plot(list(heights), list(heights.values()), "o", color=colour, markersize=4, fillstyle=fill)
    # A failure has no cost, so it is marked along the top edge.
    axes.plot(failed, [0.97] * len(failed), "x", color="black", transform=axes.get_xaxis_transform())
    if by_preference:
        axes.set_yticks([BETTER, SAME, WORSE, _UNACCEPTABLE], ["better", "same", "worse", "unacceptable"])
        axes.set_ylim(-1.4, 2.6)


def _preference_height(judgement: Judgement | None) -> float | None:
    if judgement is None:
        return None
    is_unacceptable, _ = judgement.unacceptable
    return _UNACCEPTABLE if is_unacceptable else judgement.preference


def _draw_parameters(
    figure: SubFigure, parameters: dict[str, Parameter], states: dict[str, AgentState], result: Result
) -> None:
    rejected = [each["setting"] for each in result.get("rejected", ())]
    legend = []
    if result.best is not None:
        legend.append("dashed: the answer")
    if rejected:
        legend.append("dotted: rejected in validation")
    figure.suptitle(f"Settings tried ({'; '.join(legend)})" if legend else "Settings tried")

    for index, (name, parameter) in enumerate(parameters.items()):
        axes = _add_panel(figure, index, len(parameters), name)
        _draw_values(axes, name, parameter, states)
        for setting in (each for each in rejected if name in each):
            axes.axhline(_value_height(parameter, setting[name]), color="red", linestyle=":", linewidth=1)
        answers = (summary["best"] or {} for summary in result.agents.values())
        for value in dict.fromkeys(answer[name] for answer in answers if name in answer):
            axes.axhline(_value_height(parameter, value), color="black", linestyle="--", linewidth=1)


def _draw_values(axes: Axes, name: str, parameter: Parameter, states: dict[str, AgentState]) -> None:
    for index, state in enumerate(states.values()):
        heights = [_value_height(parameter, trial.setting[name]) for trial in state.trials]
        # Agents often try the same setting: later ones are drawn smaller, so that all show.
        size = 7 - 5 * index / len(states)
        axes.plot(range(1, len(heights) + 1), heights, "o", color=f"C{index}", markersize=size)
    if isinstance(parameter, Choice):
        named = range(0, parameter.width, math.ceil(parameter.width / _MOST_CHOICE_LABELS))
        axes.set_yticks(named, [str(parameter.choices[place]) for place in named])
    elif parameter.log:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")


def _value_height(parameter: Parameter, value: Value) -> float:
    """A choice that the study no longer has is not drawn."""
    if isinstance(parameter, Choice):
        return parameter.choices.index(value) if parameter.allows(value) else math.nan
    return float(value)


def _draw_residuals(figure: SubFigure, admm: dict[str, Any]) -> None:
    for axes, kind in zip(figure.subplots(1, 2), ("primal", "dual"), strict=True):
        residuals = admm[f"{kind}_residuals"]
        axes.semilogy(range(1, len(residuals) + 1), residuals, "o-", color="black", markersize=3)
        axes.set(title=f"{kind} residual", xlabel="ADMM iteration")
        axes.locator_params(axis="x", integer=True)
