"""From the end of the search to the verdict: candidates are driven until one is accepted, or none is left."""

from dataclasses import replace
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.safe_points import nearest_safe_for_all
from dgbo_ros.tuning.state.decisions import (
    Conclusion,
    Experiment,
    ProvisionalAnswer,
    Rejection,
    Validation,
    ValidationFigures,
    Verdict,
)
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import among
from dgbo_ros.tuning.study.trial import WORSE, Trial
from dgbo_ros.tuning.verdict import is_better, is_worse, with_interval, with_paired_interval

_MOST_FALLBACKS = 256  # the latest shared settings, among which a known good one is looked for


class ValidationRuns:
    """With `validate: N`, both are driven in turn. By default, the start's runs from the search count too."""

    def __init__(self, observations: Observations, candidate: Setting) -> None:
        self.observations, self.candidate = observations, candidate
        self.in_pairs = observations.task.validate is not None
        self.of_candidate: list[Trial] = []
        self.of_start: list[Trial] = []
        """In this validation."""
        for step in observations.steps if observations.takes_part else ():
            decision, trial = step.decision, step.learned_trial
            if isinstance(decision, Experiment):
                self.of_candidate, self.of_start = [], []
            elif isinstance(decision, Validation) and trial:
                # A calibrator's ride of the start is a comparison with one candidate, and serves no other.
                is_relevant = decision.candidate == candidate
                if decision.drives_start and (is_relevant or not observations.task.by_preference):
                    self.of_start.append(trial)
                elif is_relevant:
                    self.of_candidate.append(trial)
        start = observations.space.start
        self.all_of_start = [trial for trial in observations.own_trials if trial.setting == start]

    @property
    def can_drive(self) -> bool:
        return self.observations.takes_part and self.observations.unspent > 0

    @property
    def owes_candidate(self) -> bool:
        observations, task = self.observations, self.observations.task
        one_is_enough = not self.in_pairs and observations.is_exact and not observations.has_failed
        wanted = 1 if one_is_enough else task.validation_runs
        return self.can_drive and len(self.of_candidate) < wanted

    @property
    def owes_start(self) -> bool:
        of_start = self.of_start if self.in_pairs else self.all_of_start
        return self.can_drive and len(of_start) < len(self.of_candidate)

    @property
    def preferences(self) -> list[int]:
        """In each comparison of the two, whether the candidate was BETTER, the SAME or WORSE."""
        start, found = self.observations.space.start, []
        for trial in (*self.of_candidate, *self.of_start):
            if trial.judgement and trial.judgement.preference is not None:
                pair = (trial.setting, trial.judgement.against)
                if pair == (self.candidate, start):
                    found.append(trial.judgement.preference)
                elif pair == (start, self.candidate):
                    found.append(-trial.judgement.preference)
        return found


def compare_with_start(
    fleet: Fleet, runs: ValidationRuns, figures: ValidationFigures
) -> Program[tuple[ValidationFigures, bool]]:
    """The figures, and whether they show the candidate to be better. No run of either went wrong."""
    if runs.observations.task.by_preference:
        return (yield from _compare_preferences(fleet, runs, figures))
    pairs = yield from _summed_pairs(fleet, runs, _costs(runs.of_candidate), _costs(runs.of_start))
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
    lacking = runs.observations.takes_part and np.arange(count) >= min(len(of_candidate), len(of_start))
    complete = int(((yield from fleet.sum("pairs", np.resize(lacking, count), scale=1.0)) == 0).sum())
    own = np.zeros((complete, 2))
    if complete and runs.observations.takes_part:
        own[:] = np.column_stack([of_candidate[:complete], of_start[-complete:]])
    return (yield from fleet.sum("paired costs", own)) if complete else own


def _compare_means(
    fleet: Fleet, runs: ValidationRuns, figures: ValidationFigures
) -> Program[ValidationFigures]:
    """Welch's comparison of sums: each agent estimates its own noise from its runs of both settings."""
    answer = start = variance = pairs = 0.0
    freedom, taking_part, lacks_start, noise_unknown = 1, runs.observations.takes_part, False, False
    if taking_part:
        of_candidate, all_of_start = _costs(runs.of_candidate), _costs(runs.all_of_start)
        of_start = (runs.in_pairs and _costs(runs.of_start)) or all_of_start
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
    preferences = [float(each) for each in runs.preferences]
    own = [float(np.mean(preferences)) if preferences else 0.0, preferences.count(WORSE), len(preferences)]
    difference, dissent, comparisons = (yield from fleet.sum("preferences", own)).tolist()
    if not comparisons:
        return figures, False
    figures = replace(figures, pairs=1, difference=difference)
    pairs = yield from _summed_pairs(fleet, runs, preferences, [0.0] * len(preferences))
    if len(pairs) > 1:
        figures = with_paired_interval(figures, pairs[:, 0])
    return figures, is_better(figures) or (difference < 0 and not dissent)


def _costs(trials: list[Trial]) -> list[float]:
    return [trial.cost for trial in trials if trial.cost is not None]


def decide(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, away: tuple[str, ...]
) -> Program[Validation | ProvisionalAnswer]:
    rejected: tuple[Rejection, ...] = ()
    if validation := _under_way(optimiser.observations, totals):
        finding = yield from _review(optimiser, fleet, validation)
        if isinstance(finding, Validation):
            return finding
        if isinstance(finding, Conclusion):
            return ProvisionalAnswer(replace(finding, away=away))
        rejected = (*validation.rejected, finding) if finding else validation.rejected

    validation, unopposed = yield from _next_candidate(optimiser, fleet, totals, rejected)
    if (yield from _can_be_validated(optimiser.observations, fleet, validation)):
        return validation
    conclusion = yield from _conclude_without_driving(optimiser, fleet, totals, validation, unopposed)
    return ProvisionalAnswer(replace(conclusion, away=away))


def withdrawn_trials(observations: Observations) -> int:
    """How many trials that bore on the choice of a candidate no longer count."""
    count = 0
    for step in observations.steps:
        if (trial := step.recorded_trial) and not step.learned_trial:
            count += trial.went_wrong or not isinstance(step.decision, Validation)
        count += len(step.superseded)
    return count


def _under_way(observations: Observations, totals: Totals) -> Validation | None:
    """The latest step of a validation, unless the fleet has searched or withdrawn a trial since."""
    step = observations.state.last_step_of(Validation, Experiment)
    if (
        step
        and isinstance(step.decision, Validation)
        and step.decision.withdrawn_trials == totals["withdrawn"]
    ):
        return step.decision
    return None


def _review(
    optimiser: Optimiser[Any], fleet: Fleet, validation: Validation
) -> Program[Validation | Conclusion | Rejection | None]:
    """The candidate's next run, its acceptance or its rejection. None if some agent could not drive it."""
    observations, candidate = optimiser.observations, validation.candidate
    runs, start = ValidationRuns(observations, candidate), observations.space.start
    own = {
        "went wrong": _went_wrong(observations, candidate),
        "start went wrong": start is not None and _went_wrong(observations, start),
        "owes candidate": runs.owes_candidate,
        "owes start": runs.owes_start,
        "out of budget": observations.takes_part and observations.unspent <= 0,
        "undriven": observations.takes_part and not runs.of_candidate,
        "driven": len(runs.of_candidate),
    }
    totals = dict(zip(own, (yield from fleet.sum("validation", list(own.values()), scale=1.0)), strict=True))
    if totals["went wrong"]:
        return Rejection(candidate, worse_than_start=False)

    has_rival = start not in (None, candidate) and not totals["start went wrong"]
    if not (optimiser.shared_experiments and totals["out of budget"]):
        if has_rival and totals["owes start"]:
            return replace(validation, drives_start=True)
        if totals["owes candidate"]:
            return replace(validation, drives_start=False)
    if totals["undriven"]:
        return None

    figures = ValidationFigures(int(totals["driven"]))
    verdict = Verdict.START if candidate == start else Verdict.DRIVEN
    if has_rival:
        figures, is_better = yield from compare_with_start(fleet, runs, figures)
        if is_worse(figures):
            return Rejection(candidate, worse_than_start=True)
        verdict = Verdict.BETTER if is_better else Verdict.DRIVEN
    return Conclusion(verdict, candidate, figures, validation.rejected, details=validation.details)


def _next_candidate(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, rejected: tuple[Rejection, ...]
) -> Program[tuple[Validation, bool]]:
    """The optimiser's answer by all that is known now, and whether no agent objects to it."""
    observations = optimiser.observations
    details = yield from optimiser.answer(fleet, totals)
    random = optimiser.shared_random("safeguard")
    point, unopposed = yield from nearest_safe_for_all(
        fleet, observations, details.pop("point"), random, for_answer=True
    )
    candidate = observations.space.setting_at((yield from fleet.adopt("answer", point)))
    return Validation(candidate, False, int(totals["withdrawn"]), rejected, details), unopposed


def _can_be_validated(observations: Observations, fleet: Fleet, validation: Validation) -> Program[bool]:
    if observations.task.validate == 0 or any(
        each.setting == validation.candidate for each in validation.rejected
    ):
        return False
    runs = ValidationRuns(observations, validation.candidate)
    cannot_drive = observations.takes_part and not runs.of_candidate and observations.unspent <= 0
    obstacle = cannot_drive or _went_wrong(observations, validation.candidate)
    return not (yield from fleet.sum("obstacles", obstacle, scale=1.0))


def _conclude_without_driving(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, validation: Validation, unopposed: bool
) -> Program[Conclusion]:
    """The best setting known to be good. A model's answer stands only where no validation was possible."""
    observations, rejected = optimiser.observations, validation.rejected
    untested = Conclusion(Verdict.UNTESTED, validation.candidate, None, rejected, details=validation.details)
    if observations.task.validate == 0 and unopposed:
        return untested
    best = yield from _best_known(optimiser, fleet, totals, rejected)
    if best is not None:
        verdict = Verdict.START if best == observations.space.start else Verdict.DRIVEN
        return replace(untested, verdict=verdict, best=best)
    return untested if unopposed and not rejected else replace(untested, verdict=Verdict.NONE, best=None)


def _best_known(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, rejected: tuple[Rejection, ...]
) -> Program[Setting | None]:
    """Of the settings that every agent has driven acceptably, the best by cost and risk of crashes."""
    observations, space = optimiser.observations, optimiser.space
    shared = observations.points if fleet.size == 1 else optimiser.shared_points(totals)
    shared = space.repair(shared[-_MOST_FALLBACKS:])
    shared = shared[~among(shared, space.encode([each.setting for each in rejected]))]
    points = np.vstack([space.encode([space.start] if space.start else []), shared])

    model = observations.constraint_model
    ruled_out = model.went_wrong_at(points) | (model.limit_excess(points) > 0)
    if observations.takes_part:
        ruled_out |= ~among(points, observations.points)
    own_loss = model.crash_loss(points, fleet.size, validated=False)
    ruled_out, crash_loss = yield from fleet.sum("known good", [ruled_out, own_loss], scale=1.0)
    if ruled_out.all():
        return None
    good = np.flatnonzero(ruled_out == 0)
    start_is_good = space.start is not None and good[0] == 0
    if start_is_good and any(each.worse_than_start for each in rejected):
        return space.start  # the search's measurements have been shown to mislead

    # Summed only now, since a setting that few have driven would give their costs away.
    costs = [_measured_costs(observations, points[row]) for row in good]
    own = [float(np.mean(each)) for each in costs]
    if start_is_good:
        own[0] = min(costs[0])  # another setting must beat its best run, in case conditions have changed
    total = yield from fleet.sum("known costs", own)
    best = points[good[np.argmin(total + (np.ptp(total) or 1.0) * crash_loss[good])]]
    return space.setting_at((yield from fleet.adopt("answer", best)))


def _measured_costs(observations: Observations, point: Array) -> list[float]:
    """With preferences, the one cost is how many more comparisons the setting lost than it won."""
    if not observations.takes_part:
        return [0.0]
    here = among(observations.points, point[None])
    if not observations.task.by_preference:
        return observations.costs[here].tolist()
    setting, losses = observations.trials[int(np.argmax(here))].setting, 0
    for trial in observations.trials:
        if trial.judgement and trial.judgement.preference:
            side = (trial.setting == setting) - (trial.judgement.against == setting)
            losses += side * trial.judgement.preference
    return [float(losses)]


def _went_wrong(observations: Observations, setting: Setting) -> bool:
    return bool(observations.constraint_model.went_wrong_at(observations.space.encode([setting]))[0])
