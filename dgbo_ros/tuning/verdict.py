"""What a validation's figures mean, and the words in which every display gives the fleet's conclusion."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.state.decisions import Conclusion, Rejection, Stop, ValidationFigures, Verdict

HEADINGS = dict.fromkeys(Verdict, "The fleet agrees on") | {
    Verdict.START: "The fleet keeps its start",
    Verdict.NONE: "There is no answer",
}
WITHDRAWN = (
    "The answer is withdrawn, since a run was voided or added after it. Run the study again for a new one."
)


def with_interval(figures: ValidationFigures, standard_error: float, freedom: float) -> ValidationFigures:
    """Adds Student's 95% interval, with so many degrees of freedom."""
    assert figures.difference is not None
    reach = standard_error * float(stdtrit(freedom, 0.975)) if standard_error else 0.0
    interval = (figures.difference - reach, figures.difference + reach)
    return replace(figures, standard_error=standard_error, interval=interval)


def with_paired_interval(figures: ValidationFigures, differences: Array) -> ValidationFigures:
    """From the fleet's summed difference in each pair of runs."""
    count = len(differences)
    figures = replace(figures, pairs=count, difference=float(differences.mean()))
    if count < 2:
        return figures
    return with_interval(figures, float(differences.std(ddof=1) / np.sqrt(count)), count - 1)


def is_better(figures: ValidationFigures) -> bool:
    return figures.interval is not None and figures.interval[1] < 0


def is_worse(figures: ValidationFigures) -> bool:
    """It takes less evidence to keep the start than to claim a gain: one standard error, or a tie."""
    return figures.difference is not None and figures.difference >= (figures.standard_error or 0.0)


def explain(conclusion: Conclusion) -> str:
    """Why the verdict is what it is, in a sentence or two."""
    return " ".join(filter(None, (_reason(conclusion), _rejections(conclusion))))


def explain_stop(stop: Stop) -> str:
    """What anyone may know of it. The cause is in the robot's own result."""
    robot = f"the robot of {', '.join(stop.agents)}" if stop.agents else "a robot"
    return f"The run stopped early and has no answer, since {robot} does not work."


def rejection_reason(rejection: Rejection) -> str:
    return "did no better than the start" if rejection.worse_than_start else "failed or broke a limit"


def describe_figures(figures: ValidationFigures) -> str:
    if figures.unacceptable:
        return f"It failed or was unacceptable in {figures.unacceptable} of {figures.driven} validation runs."
    runs = f"The fleet drove it {figures.driven} times" if figures.driven > 1 else "It was driven once"
    if figures.difference is None:
        return f"{runs} in validation."
    if figures.answer is None or figures.start is None:
        found = f"The summed preference (-1: the answer, 1: the start) is {figures.difference:.3g}"
    else:
        share = f" ({figures.difference / figures.start:+.0%})" if figures.start > 0 else ""
        found = (
            f"The summed cost is {figures.answer:.5g} with the answer and {figures.start:.5g} "
            f"with the start, a difference of {figures.difference:.3g}{share}"
        )
    if figures.interval is None:
        certainty = "too few runs were repeated to show how sure that is"
    elif math.isclose(*figures.interval):
        certainty = "repeated runs gave the same result"
    else:
        certainty = "with 95% confidence it lies between {:.3g} and {:.3g}".format(*figures.interval)
    return f"{runs} in validation. {found}; {certainty}."


def _reason(conclusion: Conclusion) -> str:
    figures = conclusion.validation
    everyone = "every agent that took part" if conclusion.away else "every agent"
    match conclusion.verdict:
        case Verdict.BETTER:
            return "This setting beat the start in validation, and was acceptable in every run."
        case Verdict.DRIVEN if figures is None:
            return (
                f"This is the best setting that {everyone} drove acceptably during the search. "
                "No better one could be validated; raise the budget to look further."
            )
        case Verdict.DRIVEN if figures and figures.difference is None:
            return f"This setting was driven acceptably by {everyone}."
        case Verdict.DRIVEN:
            return f"This setting was driven acceptably by {everyone}, but is not shown to beat the start."
        case Verdict.START:
            return "Keep the start, since nothing was shown to beat it."
        case Verdict.UNTESTED if figures:
            return "This answer is from release 0.1, which gave no verdict. Raise the budget to get one."
        case Verdict.UNTESTED:
            return "This is a model's answer, and was not validated. That takes 'validate' and more budget."
        case Verdict.NONE:
            return "No setting was found that is acceptable to every agent, so there is no answer."


def _rejections(conclusion: Conclusion) -> str:
    counts = Counter(rejection_reason(each) for each in conclusion.rejected)
    reasons = [f"{count} that {reason}" for reason, count in counts.items()]
    return f"Of the candidates, validation rejected {' and '.join(reasons)}." if reasons else ""
