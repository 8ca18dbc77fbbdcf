"""The first section: the answer, and whether to trust it."""

from collections.abc import Iterator

import numpy as np

from dgbo_ros.analysis.public import PublicStudy
from dgbo_ros.analysis.report.beliefs import Beliefs
from dgbo_ros.analysis.report.digest import Digest
from dgbo_ros.analysis.report.parts import Part, section, table, text
from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.membership import changes_in
from dgbo_ros.core.network.messages import ANSWER, MEMBERS, STOP, Decision
from dgbo_ros.tuning.agent import validation
from dgbo_ros.tuning.optimisers.papers.mabo.acquisitions import log_expected_improvement
from dgbo_ros.tuning.study.parameters import Setting

_WORTHWHILE = 0.05  # of the costs' usual spread


def answer_of(digest: Digest) -> Decision | None:
    last = next((each for each in reversed(digest.log) if each.kind != MEMBERS), None)
    return last if last and last.kind == ANSWER else None


def start_of(digest: Digest, study: PublicStudy) -> Setting | None:
    """The study's, or else the first setting that was tried."""
    firsts = (each[min(each)].setting for each in digest.trials.values() if each)
    return study.space.start or next(firsts, None)


def answer_section(digest: Digest, study: PublicStudy, beliefs: Beliefs | None) -> Part | None:
    if not (answer := answer_of(digest)):
        stopped = any(each.kind == STOP for each in digest.log[-1:])
        why = (
            "The run stopped early, since an agent's experiments all failed"
            if stopped
            else "The fleet has not agreed yet"
        )
        return section(
            "The answer", text(f"{why}: there is no answer after {len(digest.decisions)} steps.", stopped)
        )
    point, start = answer.vectors["point"], start_of(digest, study)
    best, name = study.space.decode(point), "start" if study.space.start else "first tried"
    rows = (
        [key, best[key], *([start[key]] if start else []), str(each)]
        for key, each in study.space.parameters.items()
    )
    return section(
        "The answer",
        table("answer", ["parameter", "answer", *([name] if start else []), "allowed"], rows),
        *_evidence(digest, study, answer, best),
        *(_estimates(study, beliefs, point, start, name) if beliefs else ()),
    )


def _evidence(digest: Digest, study: PublicStudy, answer: Decision, best: Setting) -> Iterator[Part]:
    if "pairs" in answer.vectors:
        figures = validation.report(answer.vectors, study.optimiser.by_preference)
        yield text(validation.verdict(figures), not figures["interval"] or figures["interval"][1] >= 0)
    else:
        drivers = [
            agent
            for agent, trials in digest.trials.items()
            if any(t.setting == best for t in trials.values())
        ]
        driven = (
            f"It was driven by {', '.join(drivers)}, but" if drivers else "It is a model's answer, and was"
        )
        yield text(
            f"{driven} not validated. 'start' and 'validate: 3' in the study compare it by experiment.", True
        )
    if not all(answer.vectors.get("acceptable", [1])):
        yield text("Not every agent is sure to accept it.", True)
    if (changes := changes_in(digest.log, study.graph)) and changes[-1].missing:
        yield text(f"It was agreed without {', '.join(changes[-1].missing)}.", True)
    if not any(digest.trials.values()):
        yield text(
            "Costs are private. For what they say, report on the run's folder, or set 'publish_costs: true'."
        )


def _estimates(
    study: PublicStudy, beliefs: Beliefs, point: Array, start: Setting | None, name: str
) -> Iterator[Part]:
    whole = len(beliefs.models) == len(study.agents)
    whose = "the fleet's summed cost" if whole else f"the cost for {', '.join(beliefs.models)} alone"
    if study.optimiser.by_preference:
        whose += " (the share of all settings that are liked better)"
    costs, below, deviations = beliefs.total(beliefs.rivals(point))
    deviations = np.where(deviations < 1e-5 * abs(costs), 0, deviations)
    estimate = f"By the models, {whose} is {costs[0]:.5g} ± {2 * deviations[0]:.2g} with the answer"
    if start:
        (before,), _, (doubt,) = beliefs.total(study.space.encode([start]))
        estimate += (
            f", and {before:.5g} ± {2 * doubt * (doubt > 1e-5 * abs(before)):.2g} with the {name} setting"
        )
    yield text(f"{estimate} (two standard deviations).")
    if not whole:
        return
    # The expected improvement of the most promising rival, against how much settings usually differ.
    hope = float(np.exp(log_expected_improvement(costs, below, costs[0]).max()))
    spread = float(np.median(costs) - costs.min())
    if hope > _WORTHWHILE * spread:
        yield text(
            f"More experiments look worthwhile: the best next one is expected to gain {hope:.2g}, "
            f"where a typical setting is {spread:.2g} worse than the best. Raise the budget, and run again.",
            True,
        )
    else:
        yield text(
            "More experiments do not look worthwhile: the best next one is expected to gain "
            f"{hope:.2g}, where a typical setting is {spread:.2g} worse than the best."
        )
