"""`validate:`. The fleet drives its answer and the start in turn, and compares them pair by pair."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import EXPERIMENT, VALIDATION, Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations, Plan
from dgbo_ros.tuning.study.trial import Trial

_ANSWER, _START = 0, 1


def under_test(memory: Observations) -> Vectors | None:
    """The latest step of a validation, unless the fleet has gone back to tuning since."""
    last = memory.last_of(VALIDATION, EXPERIMENT)
    return last.decision.vectors if last and last.decision.kind == VALIDATION else None


def is_owed(memory: Observations) -> bool:
    vectors = under_test(memory)
    return vectors is not None and any(_owes(memory, vectors["point"], side) for side in (_ANSWER, _START))


def plan(memory: Observations, vectors: Vectors) -> Plan:
    point, side = vectors["point"], int(vectors["side"][0])
    if not _owes(memory, point, side):
        return Plan()
    if side == _ANSWER:
        return Plan(memory.space.decode(point))
    rides = _runs(memory, point, _ANSWER)
    return Plan(memory.space.start, against=max(rides) if memory.judged and rides else None)


def figures(fleet: Fleet, memory: Observations, point: Array) -> Program[Vectors]:
    """For each pair, the summed costs of answer and start, and how many agents have none for it."""
    answers, starts = (list(_runs(memory, point, side).values()) for side in (_ANSWER, _START))
    own = np.zeros((memory.validations, 3))
    own[:, 2] = memory.experiments
    for row, answer, start in zip(own, answers, starts, strict=False):
        if memory.judged and start.judgement and start.judgement.verdict is not None:
            row[:] = 0, start.judgement.verdict, 0
        elif not memory.judged and answer.cost is not None and start.cost is not None:
            row[:] = answer.cost, start.cost, 0
    refused = sum(trial.judgement.unacceptable[1] for trial in starts if trial.judgement)
    counts = [len(answers), sum(bool(trial.failure or trial.broken) for trial in answers) + refused]
    totals = yield from fleet.sum("validation", np.append(counts, own))
    return {"driven": totals[:2], "pairs": totals[2:]}


def report(vectors: Vectors, judged: bool) -> dict[str, Any]:
    """The `validation` of `result.json`."""
    rows = vectors["pairs"].reshape(-1, 3)
    rows = rows[rows[:, 2] == 0]
    differences, count = rows[:, 0] - rows[:, 1], len(rows)
    error = float(differences.std(ddof=1) / np.sqrt(count)) if count > 1 else None
    mean = float(differences.mean()) if count else 0.0
    reach = None if error is None else error * float(stdtrit(count - 1, 0.975))
    return {
        "driven": int(vectors["driven"][0]),
        "unacceptable": int(vectors["driven"][1]),
        "pairs": count,
        "answer": float(rows[:, 0].mean()) if count and not judged else None,
        "start": float(rows[:, 1].mean()) if count and not judged else None,
        "difference": mean if count else None,
        "standard_error": error,
        "interval": None if reach is None else [mean - reach, mean + reach],
    }


def verdict(figures: dict[str, Any]) -> str:
    """A `report`, in words."""
    bad = figures["unacceptable"]
    remark = (
        f" The answer failed or was unacceptable in {bad} of its {figures['driven']} runs." if bad else ""
    )
    if not figures["pairs"]:
        return f"The validation has no pair of runs that every agent completed.{remark}"
    if figures["start"] is None:
        found = f"the summed verdict on the answer (-1: better, 1: worse) is {figures['difference']:.3g}"
    else:
        share = f" ({figures['difference'] / figures['start']:+.0%})" if figures["start"] > 0 else ""
        found = (
            f"the summed cost is {figures['answer']:.5g} with the answer and {figures['start']:.5g} "
            "with the start, "
            f"a difference of {figures['difference']:.3g}{share}"
        )
    if figures["interval"] is None:
        return f"In one pair of runs, {found}. One pair cannot show how sure that is.{remark}"
    low, high = figures["interval"]
    meaning = "better" if high < 0 else "worse" if low > 0 else "not shown to be better"
    doubt = f"with 95% confidence from {low:.3g} to {high:.3g}"
    doubt = "it was the same in every pair" if math.isclose(low, high) else doubt
    return f"In {figures['pairs']} pairs of runs, {found}; {doubt}. The answer is {meaning}.{remark}"


def _owes(memory: Observations, point: Array, side: int) -> bool:
    own, other = (len(_runs(memory, point, each)) for each in (side, 1 - side))
    needed = 1 if own < other else 2  # half a pair would be wasted
    in_turn = own < other or (own == other and side == _ANSWER)
    return memory.experiments and in_turn and own < memory.validations and memory.unspent >= needed


def _runs(memory: Observations, point: Array, side: int) -> dict[int, Trial]:
    return {
        index: step.trial
        for index, step in enumerate(memory.steps)
        if step.trial
        and step.decision.kind == VALIDATION
        and step.decision.vectors["side"][0] == side
        and np.array_equal(step.decision.vectors["point"], point)
    }
