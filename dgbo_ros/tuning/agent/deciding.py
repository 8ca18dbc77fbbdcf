"""The public part of a step: what the fleet does next."""

from typing import Any

import numpy as np

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import (
    ANSWER,
    EXPERIMENT,
    MEMBERS,
    PROPOSAL,
    STOP,
    VALIDATION,
    Decision,
    Vectors,
)
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.agent import validation
from dgbo_ros.tuning.optimisers.observations import SHARED_POINTS, Observations
from dgbo_ros.tuning.optimisers.optimiser import Census, Optimiser
from dgbo_ros.tuning.optimisers.safeguard import safe_for_all

FAILURES_BEFORE_STOPPING = 5


def decide(optimiser: Optimiser[Any], fleet: Fleet) -> Program[Decision]:
    kind, vectors = yield from _decide(optimiser, fleet)
    return Decision(
        kind, fleet.rounds, {name: np.ravel(values).astype(float) for name, values in vectors.items()}
    )


def owes_start(memory: Observations) -> bool:
    start = memory.space.start
    return bool(start and memory.free) and all(trial.setting != start for trial in memory.own_trials)


def _decide(optimiser: Optimiser[Any], fleet: Fleet) -> Program[tuple[str, Vectors]]:
    memory = optimiser.memory
    last = memory.last_of(EXPERIMENT, VALIDATION, PROPOSAL, ANSWER, STOP)
    if last and last.decision.kind == PROPOSAL:
        # Someone may have the answer already, so nothing can change it now.
        yield from fleet.sum("journalled", 0, scale=1.0)
        return ANSWER, last.decision.vectors
    census = yield from _census(optimiser, fleet)
    if census["broken"]:
        return STOP, {}
    # Budget that only some have left is of no use for experiments that need all.
    uneven = census["spent"] and (census["struck"] or memory.last_of(MEMBERS))
    if census["active"] and not (optimiser.shared_experiments and uneven):
        return EXPERIMENT, (yield from _experiments(optimiser, fleet, census))
    tested = validation.under_test(memory) if memory.validations else None
    if not tested or tested["struck"][0] != census["struck"]:
        answer = yield from _answer(optimiser, fleet, census)
        if not memory.validations:
            return PROPOSAL, answer
        return VALIDATION, {**answer, "side": np.zeros(1), "struck": np.array([census["struck"]])}
    if census["unvalidated"]:
        return VALIDATION, {**tested, "side": 1 - tested["side"]}
    return PROPOSAL, {**tested, **(yield from validation.figures(fleet, memory, tested["point"]))}


def _census(optimiser: Optimiser[Any], fleet: Fleet) -> Program[Census]:
    memory = optimiser.memory
    counts = {
        "active": memory.remaining > 0 or memory.running is not None,
        "spent": memory.spent >= memory.budget,
        "broken": _broken(memory),
        "unstarted": owes_start(memory),
        "careful": memory.caution.active,
        "struck": sum(bool(step.struck) and step.decision.kind != VALIDATION for step in memory.steps),
        "unvalidated": validation.is_owed(memory),
    }
    own = {**counts, **optimiser.census(fleet)}
    return dict(zip(own, (yield from fleet.sum("census", list(own.values()))).tolist(), strict=True))


def _experiments(optimiser: Optimiser[Any], fleet: Fleet, census: Census) -> Program[Vectors]:
    if census["unstarted"]:
        return {**optimiser.begin(census), "start": np.ones(1)}
    proposal = yield from optimiser.propose(fleet, census)
    for name in SHARED_POINTS:
        if name in proposal and census["careful"]:
            random = optimiser.shared_random("safeguard")
            proposal[name], _ = yield from safe_for_all(
                fleet, optimiser.memory, proposal[name], random, False
            )
    return proposal


def _answer(optimiser: Optimiser[Any], fleet: Fleet, census: Census) -> Program[Vectors]:
    answer = yield from optimiser.answer(fleet, census)
    if census["careful"]:
        random = optimiser.shared_random("safeguard")
        answer["point"], accepted = yield from safe_for_all(
            fleet, optimiser.memory, answer["point"], random, True
        )
        answer["acceptable"] = np.array([float(accepted)])
    return {**answer, "point": (yield from fleet.adopt("answer", answer["point"]))}


def _broken(memory: Observations) -> bool:
    """Whether this agent has only failed, and going on would waste the others' experiments."""
    if memory.succeeded or not memory.experiments:
        return False
    if not memory.remaining and not any(trial.informs(memory.judged) for trial in memory.trials):
        # A calibrator's lone trial has no judgement, through no one's fault.
        return not memory.judged or any(trial.failure for trial in memory.trials) or memory.spent > 1
    return sum(trial.failure is not None for trial in memory.own_trials) >= FAILURES_BEFORE_STOPPING
