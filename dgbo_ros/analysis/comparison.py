"""Several runs side by side: what differs in their studies, and what they came to."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dgbo_ros.analysis.report.elements import (
    MOST_SIDE_BY_SIDE,
    Element,
    colour_of,
    in_natural_order,
    line,
    one_of,
    plot,
    section,
    table,
    text,
)
from dgbo_ros.analysis.report.experiments import cost_axis, lowest_so_far
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.runs import FAILED, UNACCEPTABLE
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.state.decisions import Stop
from dgbo_ros.tuning.study.parameters import shown
from dgbo_ros.tuning.study.shared import shared_scoring

Column = dict[str, str]
"""What one run has in each row."""
NOT_SET, UNKNOWN = "-", "unknown"
_SHARES = (0.25, 0.5, 1.0)  # of the longest run, after which the progress is given


class Comparison:
    def __init__(self, runs: Mapping[str, RunData]) -> None:
        """By the names that head their columns."""
        self.runs = runs
        for name, data in runs.items():
            if not data.description:
                raise InputError(f"{name}: holds no run of dgbo_ros. Name a run's folder, or its bag.")
        self._is_tuning = all(data.study for data in runs.values())
        if not self._is_tuning and any(data.study for data in runs.values()):
            raise InputError("a formation and a tuning run have nothing in common. Name runs of one kind.")

    def tables(self) -> dict[str, list[list[str]]]:
        """By title, rows of a label and one cell for each run."""
        runs = self.runs.values()
        tables = {"What differs in the studies": _study_differences(list(runs))}
        if not self._is_tuning:
            return tables | {"Results": _rows([_formation_result(data) for data in runs])}
        longest = max((len(each) for data in runs for each in data.runs.values()), default=0)
        return tables | {
            "Answers": _rows([dict(_answer(data)) for data in runs]),
            "Validation": _rows([dict(_validation(data)) for data in runs]),
            "Progress": _rows([dict(_progress(data, longest)) for data in runs]),
        }

    @property
    def warning(self) -> str:
        """Empty unless the runs are known to have measured different things."""
        goals = [_goal(data) for data in self.runs.values() if self._is_tuning]
        keys = {key for goal in goals for key in goal}
        if any(len({goal[key] for goal in goals if key in goal}) > 1 for key in keys):
            return "Their agents, objectives, weights or `cost` differ, so their costs may not be comparable."
        return ""

    def content(self) -> dict[str, Any]:
        """As a page."""
        sections = []
        for title, rows in self.tables().items():
            parts = [table(title.lower(), ["", *self.runs], rows) or text("Nothing.")]
            sections.append(section(title, *parts, *(self._plots() if title == "Progress" else ())))
        opening = [text(self.warning, True)] if self.warning else []
        return {
            "title": " and ".join(self.runs),
            "subtitle": "side by side",
            "opening": opening,
            "sections": sections,
        }

    def _plots(self) -> list[Element | None]:
        runs, plots = {name: data.runs for name, data in self.runs.items()}, {}
        for agent in in_natural_order({agent for each in runs.values() for agent in each}):
            curves = {name: lowest_so_far(each.get(agent, [])) for name, each in runs.items()}
            traces = [
                line(*curve, name, colour_of(n), line={"shape": "hv"})
                for n, (name, curve) in enumerate(curves.items())
            ]
            y = cost_axis(np.concatenate([costs for _, costs in curves.values()]))
            plots[agent] = plot(f"{agent}: the lowest cost so far", traces, "run", y)
        return [one_of("agent", plots)] if len(plots) > MOST_SIDE_BY_SIDE else list(plots.values())


def _rows(columns: list[Column]) -> list[list[str]]:
    labels = dict.fromkeys(label for column in columns for label in column)
    return [[label, *(column.get(label, NOT_SET) for column in columns)] for label in labels]


def _study_differences(runs: list[RunData]) -> list[list[str]]:
    rows = [row for row in _rows([dict(_study(data)) for data in runs]) if len(set(row[1:])) > 1]
    studies = [data.study for data in runs if data.study]
    agents = [set(study.agents) for study in studies]
    rows += _not_in_all("agents that not all have", agents)
    common = set.intersection(*agents) if agents else set()
    links = [{f"{a}>{b}" for a, b in study.shared["graph"] if {a, b} <= common} for study in studies]
    rows += _not_in_all("links that not all have", links)
    # Only a journal tells of an agent's own keys. A run without it neither differs nor agrees.
    states = [data.states for data in runs]
    for agent in in_natural_order({agent for each in states for agent in each}):
        own = [
            dict(_own_study(data, agent)) if agent in each else {}
            for data, each in zip(runs, states, strict=True)
        ]
        for label, *cells in _rows(own):
            known = {cell for cell, column in zip(cells, own, strict=True) if column}
            if len(known) > 1:
                rows.append(
                    [label, *(cell if column else UNKNOWN for cell, column in zip(cells, own, strict=True))]
                )
    return rows


def _not_in_all(label: str, sets: list[set[str]]) -> list[list[str]]:
    cells = [", ".join(in_natural_order(each - set.intersection(*sets))) or NOT_SET for each in sets]
    return [[label, *cells]] if len(set(cells)) > 1 else []


def _flattened(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened(f"{key}.{name}".lstrip("."), inner)
    elif value is not None:
        yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _study(data: RunData) -> Iterator[tuple[str, str]]:
    if not data.study:
        yield from _flattened("", data.description.get("journalled") or data.description["formation"])
        return
    left_out = ("parameter order", "agents", "graph")
    yield from _flattened("", {key: value for key, value in data.study.shared.items() if key not in left_out})
    budgets = {
        agent: str(each.description["budget"]) for agent, each in data.agents.items() if each.description
    }
    budgets |= {agent: str(state.steps[-1].budget) for agent, state in data.states.items() if state.steps}
    if len(set(budgets.values())) == 1:
        yield "budget", next(iter(budgets.values()))
    else:
        yield from ((f"agents.{agent}.budget", budgets[agent]) for agent in in_natural_order(budgets))


def _own_study(data: RunData, agent: str) -> Iterator[tuple[str, str]]:
    yield from _own_keys(data, agent)
    yield f"agents.{agent}.history", f"{len(data.agents[agent].history)} runs"


def _own_keys(data: RunData, agent: str) -> Iterator[tuple[str, str]]:
    started = data.states[agent].started
    assert started
    code = "/".join(part[:8] for part in started.fingerprint) if started.fingerprint else None
    own = {"objective": started.objective, "objective's code": code, "weight": started.weight}
    yield from _flattened(f"agents.{agent}", own)


def _goal(data: RunData) -> Column:
    """What decides the meaning of a cost."""
    assert data.study
    goal = {"agents": str(data.study.agents), "cost": shared_scoring(data.study.shared).cost}
    return goal | {f"agents.{agent}": str(sorted(_own_keys(data, agent))) for agent in data.states}


def _answer(data: RunData) -> Iterator[tuple[str, str]]:
    conclusion = data.conclusion
    if conclusion is None or data.study is None:
        yield (
            "verdict",
            "none yet: stopped early" if isinstance(data.last_decision, Stop) else "none yet: unfinished",
        )
        return
    yield "verdict", conclusion.verdict.value
    shared = data.study.space.shared_part(conclusion.best or {})
    yield from ((f"best.{name}", shown(value)) for name, value in shared.items())
    for agent in in_natural_order(answers := data.own_answers):
        yield from (
            (f"best.{name} on {agent}", shown(value))
            for name, value in answers[agent].items()
            if name not in shared
        )
    if missing := [*data.lost, *conclusion.away]:
        yield "agreed without", ", ".join(missing)


def _validation(data: RunData) -> Iterator[tuple[str, str]]:
    if not (conclusion := data.conclusion):
        return
    figures = conclusion.validation
    yield "times driven", str(figures.driven if figures else 0)
    yield "candidates rejected", str(len(conclusion.rejected))
    if figures:
        costs = {
            "cost with the answer": figures.answer,
            "cost with the start": figures.start,
            "difference": figures.difference,
        }
        yield from ((label, f"{value:.5g}") for label, value in costs.items() if value is not None)
    if figures and figures.interval:
        yield "its 95% interval", "{:.3g} to {:.3g}".format(*figures.interval)


def _progress(data: RunData, longest: int) -> Iterator[tuple[str, str]]:
    yield "decisions", str(len(data.log))
    runs = {agent: each for agent, each in data.runs.items() if data.agents[agent].weight}
    if not runs:
        return
    yield "runs", str(sum(map(len, runs.values())))
    for problem in (FAILED, UNACCEPTABLE):
        yield problem, str(sum(run.problem == problem for each in runs.values() for run in each))
    curves = {agent: lowest_so_far(each)[1] for agent, each in runs.items()}
    for count in dict.fromkeys(max(round(share * longest), 1) for share in _SHARES):
        lowest = [data.agents[agent].weight * each[:count][-1] for agent, each in curves.items() if len(each)]
        if lowest and np.isfinite(lowest).all():
            yield f"each agent's lowest cost in {count} runs, summed", f"{sum(lowest):.5g}"


def _formation_result(data: RunData) -> Column:
    from dgbo_ros.formation.summary import describe_figures  # loads the solvers

    result = data.result
    if not result:
        return {"status": "unknown without the run's folder"}
    halted = max(each["halted_steps"] for each in result["agents"].values())
    completed = result.get("completed", result["status"] == "finished")
    head = {"status": result["status"], "completed": "yes" if completed else result.get("message") or "no"}
    return {**head, **describe_figures(result), "halted steps": str(halted)}
