"""The report's opening, and its first section: the answer, and whether to trust it."""

from collections.abc import Iterator

from dgbo_ros.analysis.public_study import PublicStudy
from dgbo_ros.analysis.report.elements import Element, in_natural_order, section, table, text
from dgbo_ros.analysis.report.fitted_models import FittedModels
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.tuning.best_so_far import UNLIKELY
from dgbo_ros.tuning.prediction import Prediction
from dgbo_ros.tuning.result import verdict_message
from dgbo_ros.tuning.state.decisions import Answer, Conclusion, Stop, Verdict
from dgbo_ros.tuning.study.parameters import Setting, described
from dgbo_ros.tuning.summary import describe_change, describe_convergence
from dgbo_ros.tuning.verdict import WITHDRAWN, describe_figures, explain, explain_stop, rejection_reason

_EXPORT = "Next, write it into your parameter file with `dgbo export`."
_NEXT = {
    Verdict.BETTER: _EXPORT,
    Verdict.DRIVEN: _EXPORT,
    Verdict.START: "Next, leave your parameter file as it is.",
    Verdict.UNTESTED: "Next, drive it with `dgbo evaluate` before you rely on it.",
    Verdict.NONE: "Next, read the failures below. Then change the bounds or the limits, or raise the budget.",
}


def opening(data: RunData, fitted: FittedModels | None, live: bool = False) -> list[Element]:
    """The verdict in one sentence, and what to do next."""
    conclusion, last = data.conclusion, data.last_decision
    if conclusion:
        reason = explain(conclusion).partition(". ")[0].removesuffix(".")
        verdict = f"The verdict is “{conclusion.verdict.value}”: {reason[0].lower()}{reason[1:]}."
        may_gain = conclusion.best and fitted and _may_gain(fitted)
        more = " To look for a better setting, raise the budget and run the study again." if may_gain else ""
        missing = ", ".join(in_natural_order({*data.lost, *conclusion.away}))
        without = [text(f"It was not tried on {missing}, and may not hold there.", True)] if missing else []
        return [text(verdict, _is_doubtful(conclusion)), *without, text(_next_step(conclusion) + more)]
    if isinstance(last, Answer):
        withdrawn, _, advice = WITHDRAWN.partition(". ")
        return [text(f"{withdrawn}.", True), text(advice)]
    if isinstance(last, Stop):
        advice = "Next, mend the robot or its objective (`dgbo evaluate` tries it), and run the study again."
        return [text(explain_stop(last), True), text(advice)]
    advice = "Next, run the study again to go on, or end its search with `dgbo finish`."
    return [] if live else [text("The run is unfinished, so it has no verdict yet.", True), text(advice)]


def answer_section(data: RunData, study: PublicStudy, fitted: FittedModels | None) -> Element | None:
    conclusion = data.conclusion
    if conclusion is None:
        return section("The answer", *_without_answer(data, study))
    return section(
        "The answer",
        *(_settings(data, study, conclusion.best) if conclusion.best else ()),
        *_findings(data, study, conclusion),
        *(_estimates(data, study, fitted) if fitted and conclusion.best else ()),
        *_savings(data),
    )


def describe_prediction(prediction: Prediction) -> str:
    """Of one point. A model is as sure as the digits shown only where exact runs were made."""
    mean, low, high = (f"{each[0]:.5g}" for each in (prediction.mean, prediction.low, prediction.high))
    return f"{mean} (as measured)" if low == high else f"{mean} (95%: {low} to {high})"


def _next_step(conclusion: Conclusion) -> str:
    figures = conclusion.validation
    if conclusion.verdict is Verdict.DRIVEN and figures and figures.difference is not None:
        return "Next, either keep your start, or take this setting on that evidence with `dgbo export`."
    return _NEXT[conclusion.verdict]


def _may_gain(fitted: FittedModels) -> bool:
    chance = fitted.chance_of_gain
    return bool(fitted.unexplored) or (fitted.is_whole if chance is None else chance >= UNLIKELY)


def _is_doubtful(conclusion: Conclusion) -> bool:
    return conclusion.verdict in (Verdict.UNTESTED, Verdict.NONE)


def _start_of(data: RunData, study: PublicStudy) -> tuple[Setting | None, str]:
    """The study's, or else the first setting that was tried, and what to call it."""
    if study.space.start:
        return study.space.start, "start"
    firsts = (runs[0].trial.setting for agent, runs in data.runs.items() if data.agents[agent].weight)
    return next(firsts, None), "first tried"


def _settings(data: RunData, study: PublicStudy, best: Setting) -> Iterator[Element | None]:
    parameters, shared, (start, name) = (
        study.space.parameters,
        study.space.shared_part(best),
        _start_of(data, study),
    )
    rows = (
        [key, shared.get(key, "each robot's own"), *([start[key]] if start else []), str(parameter)]
        for key, parameter in parameters.items()
    )
    yield table("answer", ["parameter", "answer", *([name] if start else []), "allowed"], rows)
    if own := [key for key in parameters if key not in shared]:
        answers = data.own_answers
        rows = ([agent, *(answers[agent].get(key, "") for key in own)] for agent in in_natural_order(answers))
        yield table("each robot's own values", ["agent", *own], rows)


def _without_answer(data: RunData, study: PublicStudy) -> Iterator[Element | None]:
    """The result says more than is public: a robot's trouble, or the best setting so far."""
    result, is_stopped = data.result, isinstance(data.last_decision, Stop)
    is_current = result.get("status") == ("failed" if is_stopped else "interrupted") and all(
        result["agents"].get(agent, {}).get("experiments", 0) == len(state.trials)
        for agent, state in data.states.items()
    )
    if is_current and result.get("best"):
        yield table("the best setting so far", ["parameter", "value"], result["best"].items())
    if is_current and result.get("message"):
        yield text(result["message"], True)
    else:
        yield text(f"There is no answer after {len(data.log)} steps.")


def _findings(data: RunData, study: PublicStudy, conclusion: Conclusion) -> Iterator[Element]:
    message = verdict_message(conclusion, data.lost, data.states)
    if data.result.get("status") == "finished" and data.result.get("message", "").startswith(message):
        message = data.result["message"]
    yield text(
        f"Verdict: {conclusion.verdict.value}. {message}",
        _is_doubtful(conclusion) or bool(data.lost or conclusion.away),
    )
    if conclusion.validation:
        yield text(describe_figures(conclusion.validation))
    for each in conclusion.rejected:
        yield text(
            f"Rejected: {described(study.space.shared_part(each.setting))}. It {rejection_reason(each)}."
        )
    if admm := study.optimiser.report(study.space, list(data.decisions.values())).get("admm"):
        yield text(describe_convergence(admm), not admm["converged"])
    if not data.runs:
        yield text(
            "Costs are private. For what they say, report on the run's folder, or set 'publish_costs: true'."
        )


def _estimates(data: RunData, study: PublicStudy, fitted: FittedModels) -> Iterator[Element]:
    weighted = " weighted" if any(fitted.weights[agent] != 1 for agent in fitted.agents) else ""
    whose = (
        f"the fleet's{weighted} summed cost"
        if fitted.is_whole
        else f"the{weighted} cost for {', '.join(fitted.agents)} alone"
    )
    if study.optimiser.by_preference:
        whose += " (the share of all settings that are liked better)"
    estimate = (
        f"By the models, {whose} is {describe_prediction(fitted.total(fitted.centre[None]))} with the answer"
    )
    start, name = _start_of(data, study)
    if start:
        before = fitted.total(study.space.encode([start]), varied=True)
        estimate += f", and {describe_prediction(before)} with the {name} setting"
    yield text(f"{estimate}.")
    if lacking := [
        agent
        for agent, each in data.agents.items()
        if each.description.get("has_other_runs") and not each.state
    ]:
        yield text(
            f"The optimiser had more runs of {', '.join(lacking)}, which only its folder holds.",
            True,
        )
    if fitted.is_whole:
        yield _whether_to_go_on(fitted)


def _whether_to_go_on(fitted: FittedModels) -> Element:
    chance, unknown = fitted.chance_of_gain, ", ".join(fitted.unexplored)
    untried = f"Near the answer, some values of {unknown} were never tried." if unknown else ""
    if chance is None:
        return text(f"The runs are too few to tell whether more would pay. {untried}".strip(), True)
    percent = f"{chance:.0%}" if chance >= 0.01 else "under 1%"
    odds = f"the likeliest rival has a chance of {percent} to be clearly better"
    if chance >= UNLIKELY:
        return text(f"More experiments look worthwhile: {odds}. {untried}".strip(), True)
    if unknown:
        guess = f"By the models, which can only guess there, {odds}."
        return text(f"Whether more experiments would pay is unknown. {untried} {guess}", True)
    return text(f"More experiments do not look worthwhile: {odds}.")


def _savings(data: RunData) -> Iterator[Element | None]:
    for subject, amounts in data.result.get("savings", {}).items():
        yield table(
            subject, ["agent", "change"], ([name, describe_change(*each)] for name, each in amounts.items())
        )
