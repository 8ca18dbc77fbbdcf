"""The section on an objective's named numbers: their trade-offs, and the answer under another `cost`."""

import ast
from collections.abc import Iterator, Sequence

import numpy as np

from dgbo_ros.analysis.report.elements import Element, colour_of, label, numbers, section, table, text
from dgbo_ros.analysis.report.fitted_models import FittedModels
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.runs import Run
from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.prediction import Posterior
from dgbo_ros.tuning.study.formulas import Formula
from dgbo_ros.tuning.study.scoring import OWN_COST, Scoring
from dgbo_ros.tuning.study.shared import shared_scoring
from dgbo_ros.tuning.study.trial import Measurement, Trial, measured

_FACTORS, _FEW_FACTORS = (0.25, 0.5, 2, 4), (0.25, 4)
_MOST_FITS = 200  # of one agent's model; beyond that, only the few factors are tried
_MOST_DOTS = 500


def metrics_section(data: RunData, fitted: FittedModels | None, formulas: Sequence[str]) -> Element | None:
    """`formulas` are the user's own other costs."""
    own = shared_scoring(data.study.shared).cost if data.study else OWN_COST
    runs = {
        agent: [run for run in each if run.cost is not None][-_MOST_DOTS:]
        for agent, each in data.runs.items()
        if data.agents[agent].weight
    }
    given = [name for each in runs.values() for run in each for name in _numbers_of(run.trial, own)]
    names = list(dict.fromkeys([*(name for name in Formula(own).names if name in given), *given]))
    for formula in formulas:
        _check(formula, names, fitted)
    if len(names) < 2 and not formulas:
        return None
    parts: list[Element | None] = [
        text("Each dot is a run. Rings mark the answer, and diamonds the runs that were unacceptable."),
        _trade_off(data, runs, names, own),
    ]
    if fitted and data.study and not data.study.optimiser.by_preference:
        reweighted = list(other_weights(own))
        if len(reweighted) * len(fitted.agents) > _MOST_FITS:
            reweighted = list(other_weights(own, _FEW_FACTORS))
        parts += _other_answers(fitted, own, list(dict.fromkeys([*reweighted, *formulas])))
    return section("The metrics", *parts)


def other_weights(formula: str, factors: Sequence[float] = _FACTORS) -> Iterator[str]:
    """The sum with one of its terms scaled. Scaling the first of two terms is scaling the second."""
    terms = list(_terms(ast.parse(formula.strip(), mode="eval").body, 1.0))
    varied = [index for index, (_, term) in enumerate(terms) if Formula(term).names]
    for index in varied[1:] if len(varied) <= 2 else varied:
        for factor in factors:
            scaled = [
                (weight * (factor if place == index else 1), term)
                for place, (weight, term) in enumerate(terms)
            ]
            yield " ".join(_signed(weight, term) for weight, term in scaled).removeprefix("+ ")


def _terms(node: ast.expr, weight: float) -> Iterator[tuple[float, str]]:
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
            yield from _terms(left, weight)
            yield from _terms(right, weight if isinstance(operator, ast.Add) else -weight)
        case ast.BinOp(ast.Constant(int() | float() as factor), ast.Mult(), term):
            yield from _terms(term, weight * factor)
        case ast.BinOp(term, ast.Mult(), ast.Constant(int() | float() as factor)):
            yield from _terms(term, weight * factor)
        case ast.BinOp(op=ast.Mod()):
            yield weight, f"({ast.unparse(node)})"
        case _:
            yield weight, ast.unparse(node)


def _signed(weight: float, term: str) -> str:
    return f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} * '}{term}"


def _numbers_of(trial: Trial, formula: str) -> dict[str, float]:
    """As the objective gave them. Under a formula, its own cost is among the metrics already."""
    return trial.metrics | ({OWN_COST: trial.cost} if formula == OWN_COST and trial.cost is not None else {})


def _check(formula: str, names: list[str], fitted: FittedModels | None) -> None:
    if fitted is None or not names:
        raise InputError("--cost: there are too few costs here for a model. Name the folder of a longer run.")
    try:
        needed = Formula(formula).names
    except InputError as error:
        raise InputError(f"--cost: {error}") from None
    for name in needed:
        if name not in names:
            raise InputError(f"--cost: no run here gave '{name}'. {suggest(name, names)}")


def _trade_off(data: RunData, runs: dict[str, list[Run]], names: list[str], formula: str) -> Element:
    """The page draws any two of its columns against each other."""
    answers, order = data.own_answers, list(data.runs)
    series = [
        {
            "name": label(agent),
            "colour": colour_of(order.index(agent)),
            "runs": [f"run {run.number}" for run in each],
            "unacceptable": [bool(run.problem) for run in each],
            "answer": [run.trial.setting == answers.get(agent) for run in each],
            "columns": [
                numbers([_numbers_of(run.trial, formula).get(name) for run in each]) for name in names
            ],
        }
        for agent, each in runs.items()
    ]
    return {"pairs": "trade-off", "names": names, "labels": [*map(label, names)], "series": series}


def _other_answers(fitted: FittedModels, own: str, others: list[str]) -> list[Element | None]:
    how = 'To see the answer under another cost, add such as `--cost "a + 2 * b"` to `dgbo report`.'
    if not others:
        return [text(how)]
    space, formulas = fitted.space, [own, *others]
    names = list(dict.fromkeys(name for formula in formulas for name in Formula(formula).names))
    metrics = [_posterior(fitted, own, name) for name in names]
    shared, rows = list(space.shared_part(space.decode(fitted.centre))), list[list[object]]()
    blanks = [None] * (len(shared) + len(names))
    for formula in formulas:
        posterior = fitted.posterior if formula == own else _posterior(fitted, own, formula)
        if posterior.counted_agents != fitted.agents:
            rows.append([formula, *blanks, "too few runs gave its numbers"])
            continue
        point = posterior.best_point()
        driven = {agent: posterior.own_point(agent, point)[None] for agent in fitted.agents}
        if fitted.went_wrong_at(np.vstack(list(driven.values()))).any():
            rows.append([formula, *blanks, "no setting was found that is acceptable to every agent"])
            continue
        remarks = ["the study's own"] if formula == own else []
        if not posterior.is_known(np.vstack(list(driven.values()))).all():
            remarks.append("unknown: nothing was tried nearby")
        means = (_fleet_mean(each, driven, fitted.weights) for each in metrics)
        rows.append([formula, *map(space.decode(point).get, shared), *means, "; ".join(remarks)])
    words = (
        "For each cost, the models' best setting, and the metrics that they expect of it, as the mean over "
        f"{'the fleet' if fitted.is_whole else ', '.join(fitted.agents)}. None of these is validated. "
        f"To adopt one, put it into the study's `cost` and run it again, which keeps every run. {how}"
    )
    return [text(words), table("the answer under other weights", ["cost", *shared, *names, "remark"], rows)]


def _fleet_mean(metric: Posterior, points: dict[str, Array], weights: dict[str, float]) -> float | None:
    if not set(metric.agents) >= points.keys():
        return None
    means = [metric.of_agent(agent, point).mean[0] for agent, point in points.items()]
    return float(np.average(means, weights=[weights[agent] for agent in points]))


def _posterior(fitted: FittedModels, own: str, formula: str) -> Posterior:
    """The runs keep their limits and their failures. One that lacks a number says nothing."""
    scoring, trials = Scoring(formula), {agent: list[Trial]() for agent in fitted.trials}
    for agent, each in fitted.trials.items():
        for trial in each:
            reported = measured(None, trial.constraints, _numbers_of(trial, own))
            if not isinstance(trial.outcome, Measurement):
                trials[agent].append(trial)
            elif not scoring.missing_in(reported):
                trials[agent].append(Trial(trial.setting, scoring.score(reported)))
    return Posterior(fitted.space, trials, fitted.weights)
