"""From the end of the search to the verdict: candidates are driven until one is accepted, or none is left."""

import itertools
from dataclasses import replace
from typing import Any

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.agent.comparison import compare_with_start
from dgbo_ros.tuning.agent.fallback import (
    Lead,
    best_known,
    best_known_to_the_spent,
    is_known_good,
    is_outdone,
    lead_of,
)
from dgbo_ros.tuning.agent.validation_runs import ValidationRuns, own_setting, went_wrong
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.safe_points import nearest_safe_for_all
from dgbo_ros.tuning.state.decisions import (
    Conclusion,
    Experiment,
    MembersChanged,
    ProvisionalAnswer,
    Rejection,
    StudyChanged,
    Validation,
    ValidationFigures,
    Verdict,
)
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.verdict import is_worse


def decide(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, away: tuple[str, ...]
) -> Program[Validation | ProvisionalAnswer]:
    rejected: tuple[Rejection, ...] = ()
    if validation := _under_way(optimiser.observations, totals):
        finding = yield from _review(optimiser, fleet, validation)
        if isinstance(finding, Validation | Conclusion):
            finding = (
                yield from _replacement(optimiser, fleet, totals, validation.candidate, finding)
            ) or finding
        if isinstance(finding, Validation):
            return finding
        if isinstance(finding, Conclusion):
            return ProvisionalAnswer(replace(finding, away=away))
        rejected = (*validation.rejected, finding) if finding else validation.rejected

    validation, unopposed = yield from _next_candidate(optimiser, fleet, totals, rejected)
    if (yield from _can_be_validated(optimiser, fleet, validation)):
        return validation
    if optimiser.observations.state.edition and optimiser.observations.task.validate != 0:
        finding = yield from _conclude_after_edit(optimiser, fleet, totals, validation, unopposed)
    else:
        finding = yield from _conclude_without_driving(optimiser, fleet, totals, validation, unopposed)
    return finding if isinstance(finding, Validation) else ProvisionalAnswer(replace(finding, away=away))


def withdrawn_trials(observations: Observations) -> int:
    """How many trials that bore on the choice of a candidate no longer count, or came afterwards."""
    if observations.task.is_twin:
        return 0
    count = sum(1 + (each.trial is None) for each in observations.state.added)
    for step in observations.state.steps:
        if (trial := step.recorded_trial) and not step.learned_trial:
            count += trial.went_wrong or not isinstance(step.decision, Validation)
        count += len(step.superseded)
    return count


def _was_candidate(observations: Observations, setting: Setting, totals: Totals) -> bool:
    """Since the fleet last searched, withdrew a trial or took up an edit."""
    for decision in (step.decision for step in reversed(observations.steps)):
        if isinstance(decision, Experiment):
            break
        if isinstance(decision, Validation) and decision.candidate == setting:
            return decision.withdrawn_trials == totals["withdrawn"]
    return False


def _standing_answer(observations: Observations, totals: Totals) -> Setting | None:
    """The answer from before an edit, if nothing has happened since that could change it."""
    step = observations.state.last_step_of(StudyChanged, Validation, Experiment)
    if (
        step
        and isinstance(step.decision, StudyChanged)
        and step.decision.withdrawn_trials == totals["withdrawn"]
    ):
        return step.decision.answer
    return None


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
        "went wrong": went_wrong(observations, own_setting(optimiser, candidate)),
        "start went wrong": start is not None and went_wrong(observations, start),
        "owes candidate": runs.owes_candidate,
        "owes start": runs.owes_start,
        "out of budget": observations.counts and observations.unspent <= 0,
        "undriven": observations.counts and not runs.of_candidate,
        "driven": len(runs.of_candidate),
    }
    totals = dict(zip(own, (yield from fleet.sum("validation", list(own.values()), scale=1.0)), strict=True))
    if totals["went wrong"]:
        return Rejection(candidate, worse_than_start=False)

    is_start = candidate == start and not observations.space.per_agent.any()
    has_rival = start is not None and not is_start and not totals["start went wrong"]
    if not (optimiser.shared_experiments and totals["out of budget"]):
        if has_rival and totals["owes start"]:
            return replace(validation, drives_start=True)
        if totals["owes candidate"]:
            return replace(validation, drives_start=False)
    if totals["undriven"]:
        return None

    figures = ValidationFigures(int(totals["driven"]))
    verdict = Verdict.START if is_start else Verdict.DRIVEN
    if has_rival:
        figures, is_better = yield from compare_with_start(fleet, runs, figures)
        if is_worse(figures):
            return Rejection(candidate, worse_than_start=True)
        verdict = Verdict.BETTER if is_better else Verdict.DRIVEN
    return Conclusion(verdict, candidate, figures, validation.rejected, details=validation.details)


def _replacement(
    optimiser: Optimiser[Any],
    fleet: Fleet,
    totals: Totals,
    candidate: Setting,
    finding: Validation | Conclusion,
) -> Program[Validation | Conclusion | None]:
    """For a candidate whose runs fell short: the next one, or else a known setting that measured better."""
    observations, space, rejected = optimiser.observations, optimiser.space, finding.rejected
    if not optimiser.settings.learns_from_fleet or _members_changed_since_a_validation(observations):
        return None
    if space.start and isinstance(finding, Validation):
        return None  # the comparison with the start comes first
    # A missing robot still counts by its model, so the measured sums would be of another fleet.
    lacks_runs = totals["away"] or totals.get("stand-ins")
    known = None if lacks_runs else (yield from best_known(optimiser, fleet, totals, rejected))
    lead = (yield from lead_of(observations, fleet, known, candidate)) if known else Lead.NONE
    if space.start:
        # It has stood beside the start. Older runs, perhaps in other conditions, outweigh that only if exact.
        falls_short = lead is Lead.EXACT
    elif lead in (Lead.CLEAR, Lead.EXACT):
        falls_short = True
    else:
        point = space.snap(space.encode([candidate]))[0]
        falls_short = yield from optimiser.expects_better(
            fleet, totals, point, optimiser.shared_points(totals)
        )
    if not falls_short:
        return None

    successor, _ = yield from _next_candidate(optimiser, fleet, totals, rejected)
    is_new = not _was_candidate(observations, successor.candidate, totals)
    if is_new and (yield from _can_be_validated(optimiser, fleet, successor)):
        return successor
    if known is None or lead is Lead.NONE:
        return None
    again = replace(successor, candidate=known)
    if (yield from _can_be_validated(optimiser, fleet, again)):
        return again
    if isinstance(finding, Validation):
        return None
    verdict = Verdict.START if known == space.start else Verdict.DRIVEN
    return replace(finding, verdict=verdict, best=known, validation=None)


def _members_changed_since_a_validation(observations: Observations) -> bool:
    """The same settings would then be summed without an agent, and the difference would be its part."""
    decisions = (step.decision for step in observations.steps)
    since = itertools.dropwhile(lambda decision: not isinstance(decision, Validation), decisions)
    return any(isinstance(decision, MembersChanged) for decision in since)


def _next_candidate(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, rejected: tuple[Rejection, ...]
) -> Program[tuple[Validation, bool]]:
    """The optimiser's answer by all that is known now, and whether no agent objects to it."""
    observations = optimiser.observations
    details = yield from optimiser.answer(fleet, totals)
    if standing := _standing_answer(observations, totals):
        del details["point"]
        return Validation(standing, False, int(totals["withdrawn"]), rejected, details), True
    point, random = details.pop("point"), optimiser.shared_random("safeguard")
    point, unopposed = yield from nearest_safe_for_all(
        fleet, observations, point, random, for_answer=True, own_point=optimiser.own_point(point)
    )
    candidate = observations.space.setting_at((yield from fleet.adopt("answer", point)))
    return Validation(candidate, False, int(totals["withdrawn"]), rejected, details), unopposed


def _can_be_validated(optimiser: Optimiser[Any], fleet: Fleet, validation: Validation) -> Program[bool]:
    observations = optimiser.observations
    if observations.task.validate == 0 or any(
        each.setting == validation.candidate for each in validation.rejected
    ):
        return False
    runs = ValidationRuns(observations, validation.candidate)
    cannot_drive = observations.counts and not runs.of_candidate and observations.unspent <= 0
    obstacle = cannot_drive or went_wrong(observations, own_setting(optimiser, validation.candidate))
    return not (yield from fleet.sum("obstacles", obstacle, scale=1.0))


def _conclude_after_edit(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, validation: Validation, unopposed: bool
) -> Program[Validation | Conclusion]:
    """Some agent has no budget left for the candidate, and the runs so far served another study."""
    observations, candidate, rejected = optimiser.observations, validation.candidate, validation.rejected
    untested = Conclusion(Verdict.UNTESTED, candidate, None, rejected, details=validation.details)
    if _standing_answer(observations, totals) and (yield from is_known_good(observations, fleet, candidate)):
        return replace(
            untested, verdict=Verdict.START if candidate == optimiser.space.start else Verdict.DRIVEN
        )
    known = yield from best_known_to_the_spent(optimiser, fleet, totals, rejected)
    if known and not _was_candidate(observations, known, totals):
        return replace(validation, candidate=known)

    conclusion = yield from _conclude_without_driving(optimiser, fleet, totals, validation, unopposed)
    if conclusion.best is None or conclusion.verdict is Verdict.UNTESTED:
        return conclusion
    may_stand_untested = unopposed and not rejected
    if may_stand_untested and (yield from is_outdone(optimiser, fleet, totals, conclusion.best, candidate)):
        return untested
    # What was validated before the edit is judged again by those runs, and so keeps its figures.
    again = replace(validation, candidate=conclusion.best)
    is_new = conclusion.verdict is Verdict.DRIVEN and not _was_candidate(
        observations, again.candidate, totals
    )
    return again if is_new and (yield from _can_be_validated(optimiser, fleet, again)) else conclusion


def _conclude_without_driving(
    optimiser: Optimiser[Any], fleet: Fleet, totals: Totals, validation: Validation, unopposed: bool
) -> Program[Conclusion]:
    """The best setting known to be good. A model's answer stands only where no validation was possible."""
    observations, rejected = optimiser.observations, validation.rejected
    untested = Conclusion(Verdict.UNTESTED, validation.candidate, None, rejected, details=validation.details)
    if observations.task.validate == 0 and unopposed:
        return untested
    best = yield from best_known(optimiser, fleet, totals, rejected)
    if best is not None:
        verdict = Verdict.START if best == observations.space.start else Verdict.DRIVEN
        return replace(untested, verdict=verdict, best=best)
    return untested if unopposed and not rejected else replace(untested, verdict=Verdict.NONE, best=None)
