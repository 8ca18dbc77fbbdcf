"""The first section: the answer, and whether to trust it."""

from collections.abc import Iterator

import numpy as np

from dgbo_ros.analysis.public_study import PublicStudy
from dgbo_ros.analysis.report.elements import Element, section, table, text
from dgbo_ros.analysis.report.fitted_models import FittedModels
from dgbo_ros.analysis.report.fleet import missing_from
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.optimisers.papers.mabo.acquisitions import log_expected_improvement
from dgbo_ros.tuning.state.decisions import Answer, Conclusion, Stop, Verdict
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.verdict import WITHDRAWN, describe_figures, explain

_WORTHWHILE = 0.05  # of the costs' usual spread


def start_of(data: RunData, study: PublicStudy) -> Setting | None:
    """The study's, or else the first setting that was tried."""
    firsts = (each[min(each)].setting for each in data.trials.values() if each)
    return study.space.start or next(firsts, None)


def answer_section(data: RunData, study: PublicStudy, fitted: FittedModels | None) -> Element | None:
    conclusion = data.conclusion
    if conclusion is None:
        return section("The answer", _why_no_answer(data))
    if conclusion.best is None:
        return section("The answer", *_findings(data, study, conclusion))
    best, start = conclusion.best, start_of(data, study)
    name = "start" if study.space.start else "first tried"
    rows = (
        [key, best[key], *([start[key]] if start else []), str(parameter)]
        for key, parameter in study.space.parameters.items()
    )
    return section(
        "The answer",
        table("answer", ["parameter", "answer", *([name] if start else []), "allowed"], rows),
        *_findings(data, study, conclusion),
        *(_estimates(study, fitted, study.space.encode([best])[0], start, name) if fitted else ()),
    )


def _why_no_answer(data: RunData) -> Element:
    if isinstance(last := data.last_decision, Answer):
        return text(WITHDRAWN, True)
    steps = f"there is no answer after {len(data.log)} steps"
    if isinstance(last, Stop):
        robots = f"the robot of {', '.join(last.agents)}" if last.agents else "a robot"
        return text(f"The run stopped early, since {robots} does not work: {steps}.", True)
    return text(f"The fleet has not agreed yet: {steps}.")


def _findings(data: RunData, study: PublicStudy, conclusion: Conclusion) -> Iterator[Element]:
    is_doubtful = conclusion.verdict in (Verdict.UNTESTED, Verdict.NONE)
    yield text(f"Verdict: {conclusion.verdict.value}. {explain(conclusion)}", is_doubtful)
    if conclusion.validation:
        yield text(describe_figures(conclusion.validation))
    if missing := missing_from(data):
        yield text(f"It was agreed without {', '.join(missing)}.", True)
    if not any(data.trials.values()):
        yield text(
            "Costs are private. For what they say, report on the run's folder, or set 'publish_costs: true'."
        )


def _estimates(
    study: PublicStudy, fitted: FittedModels, point: Array, start: Setting | None, name: str
) -> Iterator[Element]:
    whole = len(fitted.models) == len(study.agents)
    whose = "the fleet's summed cost" if whole else f"the cost for {', '.join(fitted.models)} alone"
    if study.optimiser.by_preference:
        whose += " (the share of all settings that are liked better)"
    costs, below, deviations = fitted.total(fitted.rivals(point))
    deviations = np.where(deviations < 1e-5 * abs(costs), 0, deviations)
    estimate = f"By the models, {whose} is {costs[0]:.5g} ± {2 * deviations[0]:.2g} with the answer"
    if start:
        (before,), _, (deviation,) = fitted.total(study.space.encode([start]))
        margin = 2 * deviation if deviation > 1e-5 * abs(before) else 0
        estimate += f", and {before:.5g} ± {margin:.2g} with the {name} setting"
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
