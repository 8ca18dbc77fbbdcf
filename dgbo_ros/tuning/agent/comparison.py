"""Compares the validation runs of a candidate with the runs of the start, over the whole fleet."""

from dataclasses import replace

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.agent.validation_runs import ValidationRuns
from dgbo_ros.tuning.state.decisions import (
    ValidationFigures,
)
from dgbo_ros.tuning.study.trial import WORSE, Trial
from dgbo_ros.tuning.verdict import is_better, with_interval, with_paired_interval


def compare_with_start(
    fleet: Fleet, runs: ValidationRuns, figures: ValidationFigures
) -> Program[tuple[ValidationFigures, bool]]:
    """The figures, and whether they show the candidate to be better. No run of either went wrong."""
    if runs.observations.task.by_preference:
        return (yield from _compare_preferences(fleet, runs, figures))
    pairs = yield from _summed_pairs(
        fleet, runs, _costs(runs, runs.of_candidate), _costs(runs, runs.of_start)
    )
    if len(pairs) > 1:
        answer, start = pairs.mean(axis=0).tolist()
        figures = with_paired_interval(
            replace(figures, answer=answer, start=start), pairs[:, 0] - pairs[:, 1]
        )
    else:
        figures = yield from _compare_means(fleet, runs, figures)
    return figures, is_better(figures)


def _summed_pairs(
    fleet: Fleet, runs: ValidationRuns, of_candidate: list[float], of_start: list[float]
) -> Program[Array]:
    """Under `validate: N`, a row of the two summed values for each pair that every agent completed."""
    count = runs.observations.task.validate
    if not count:
        return np.empty((0, 2))
    lacking = runs.observations.counts and np.arange(count) >= min(len(of_candidate), len(of_start))
    complete = int(((yield from fleet.sum("pairs", np.resize(lacking, count), scale=1.0)) == 0).sum())
    own = np.zeros((complete, 2))
    if complete and of_candidate:
        own[:] = np.column_stack([of_candidate[:complete], of_start[-complete:]])
    return (yield from fleet.sum("paired costs", own)) if complete else own


def _compare_means(
    fleet: Fleet, runs: ValidationRuns, figures: ValidationFigures
) -> Program[ValidationFigures]:
    """Welch's comparison of sums: each agent estimates its own noise from its runs of both settings."""
    answer = start = variance = pairs = 0.0
    freedom, taking_part, lacks_start, noise_unknown = 1, runs.observations.counts, False, False
    if taking_part:
        of_candidate, all_of_start = _costs(runs, runs.of_candidate), _costs(runs, runs.all_of_start)
        of_start = (runs.in_pairs and _costs(runs, runs.of_start)) or all_of_start
        lacks_start = not of_start
    if taking_part and not lacks_start:
        answer, start = float(np.mean(of_candidate)), float(np.mean(of_start))
        pairs = min(len(of_candidate), len(of_start))
        repeats = len(of_candidate) + len(all_of_start) - 2
        if not runs.observations.is_exact:
            noise_unknown, freedom = not repeats, max(repeats, 1)
            squares = sum(len(each) * np.var(each) for each in (of_candidate, all_of_start))
            variance = float(squares / freedom * (1 / len(of_candidate) + 1 / len(of_start)))

    own = [lacks_start, noise_unknown, taking_part, pairs]
    lacking, unknown, agents, all_pairs = yield from fleet.sum("comparable", own, scale=1.0)
    if lacking:
        return figures
    answer, start, total_variance = (yield from fleet.sum("mean costs", [answer, start, variance])).tolist()
    figures = replace(
        figures, pairs=int(all_pairs / agents), answer=answer, start=start, difference=answer - start
    )
    if unknown:
        return figures
    if not total_variance:
        return with_interval(figures, 0.0, 1)
    # The Welch-Satterthwaite equation.
    total_freedom = 1 / (yield from fleet.sum("freedom", (variance / total_variance) ** 2 / freedom))
    return with_interval(figures, float(np.sqrt(total_variance)), float(total_freedom))


def _compare_preferences(
    fleet: Fleet, runs: ValidationRuns, figures: ValidationFigures
) -> Program[tuple[ValidationFigures, bool]]:
    """People seldom repeat a comparison, so it also counts as better if some prefer it and none objects."""
    preferences = [runs.observations.task.weight * each for each in runs.preferences]
    own = [
        float(np.mean(preferences)) if preferences else 0.0,
        runs.preferences.count(WORSE),
        len(preferences),
    ]
    difference, dissent, comparisons = (yield from fleet.sum("preferences", own)).tolist()
    if not comparisons:
        return figures, False
    figures = replace(figures, pairs=1, difference=difference)
    pairs = yield from _summed_pairs(fleet, runs, preferences, [0.0] * len(preferences))
    if len(pairs) > 1:
        figures = with_paired_interval(figures, pairs[:, 0])
    return figures, is_better(figures) or (difference < 0 and not dissent)


def _costs(runs: ValidationRuns, trials: list[Trial]) -> list[float]:
    """As they count in the fleet's sum."""
    return [runs.observations.task.weight * trial.cost for trial in trials if trial.cost is not None]
