"""From the end of the search to the verdict: candidates are driven until one is accepted, or none is left."""

from dataclasses import replace
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.agent.validation_runs import ValidationRuns, compare_with_start
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.safe_points import nearest_safe_for_all
from dgbo_ros.tuning.state.decisions import (
    Conclusion,
    Experiment,
    Proposal,
    Rejection,
    Validation,
    ValidationFigures,
    Verdict,
)
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import among
from dgbo_ros.tuning.verdict import is_worse

_MOST_FALLBACKS = 256  # the latest shared settings, among which a known good one is looked for


def decide(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, away: tuple[str, ...]
) -> Program[Validation | Proposal]:
    rejected: tuple[Rejection, ...] = ()
    if validation := _under_way(optimiser.observations, totals):
        finding = yield from _review(optimiser, fleet, validation)
        if isinstance(finding, Validation):
            return finding
        if isinstance(finding, Conclusion):
            return Proposal(replace(finding, away=away))
        rejected = (*validation.rejected, finding) if finding else validation.rejected

    validation, unopposed = yield from _next_candidate(optimiser, fleet, totals, rejected)
    if (yield from _can_be_validated(optimiser.observations, fleet, validation)):
        return validation
    conclusion = yield from _conclude_without_driving(optimiser, fleet, totals, validation, unopposed)
    return Proposal(replace(conclusion, away=away))


def withdrawn_trials(observations: Observations) -> int:
    """How many trials that bore on the choice of a candidate no longer count."""
    count = 0
    for step in observations.steps:
        if (trial := step.recorded_trial) and not step.learned_trial:
            went_well = not trial.failure and not trial.broken_limits
            count += not (went_well and isinstance(step.decision, Validation))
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
    """Of the safest settings that every agent has driven acceptably, that with the lowest summed cost."""
    observations, space = optimiser.observations, optimiser.space
    shared = observations.points if fleet.size == 1 else optimiser.shared_points(totals)
    shared = space.repair(shared[-_MOST_FALLBACKS:])
    shared = shared[~among(shared, space.encode([each.setting for each in rejected]))]
    points = np.vstack([space.encode([space.start] if space.start else []), shared])

    model = observations.constraint_model
    ruled_out = model.went_wrong_at(points) | (model.limit_excess(points) > 0)
    if observations.takes_part:
        ruled_out |= ~among(points, observations.points)
    ruled_out, crash_risk = yield from fleet.sum(
        "known good", [ruled_out, model.crash_excess(points, 0)], scale=1.0
    )
    if ruled_out.all():
        return None
    good = np.flatnonzero((ruled_out == 0) & (crash_risk <= crash_risk[ruled_out == 0].min()))
    start_is_good = space.start is not None and good[0] == 0
    if start_is_good and any(each.worse_than_start for each in rejected):
        return space.start  # the search's measurements have been shown to mislead

    # Summed only now, since a setting that few have driven would give their costs away.
    costs = [_measured_costs(observations, points[row]) for row in good]
    own = [float(np.mean(each)) for each in costs]
    if start_is_good:
        own[0] = min(costs[0])  # another setting must beat its best run, in case conditions have changed
    best = points[good[np.argmin((yield from fleet.sum("known costs", own)))]]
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
