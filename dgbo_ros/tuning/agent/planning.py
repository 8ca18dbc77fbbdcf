"""The private part of a step: what one agent makes of the fleet's decision."""

from dataclasses import replace
from typing import Any

import numpy as np

from dgbo_ros.core.network.messages import ANSWER, EXPERIMENT, MEMBERS, PROPOSAL, STOP, VALIDATION, Decision
from dgbo_ros.tuning.agent import validation
from dgbo_ros.tuning.agent.deciding import owes_start
from dgbo_ros.tuning.optimisers.observations import POINTS, SHARED_POINTS, Plan
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.optimisers.safeguard import safe_for_one

_NEEDS = {
    EXPERIMENT: (),
    VALIDATION: ("point", "side", "struck"),
    PROPOSAL: ("point",),
    ANSWER: ("point",),
    STOP: (),
}


def plan_for(optimiser: Optimiser[Any], decision: Decision) -> Plan:
    memory, vectors, space = optimiser.memory, decision.vectors, optimiser.space
    if optimiser.agent not in optimiser.graph or decision.kind not in (EXPERIMENT, VALIDATION):
        return Plan()
    if decision.kind == VALIDATION:
        return validation.plan(memory, vectors)
    if "start" in vectors:
        return Plan(space.start) if owes_start(memory) else Plan()
    plan = optimiser.plan(vectors)
    assert plan.setting is None or memory.remaining, "an algorithm planned beyond the budget"
    if plan.setting is None or not memory.caution.active or any(name in vectors for name in SHARED_POINTS):
        return plan
    wish = space.encode([plan.setting])[0]
    point = safe_for_one(memory, wish, optimiser.own_random("safeguard"))
    return plan if point is wish else replace(plan, setting=space.decode(point))


def plan_if_sound(optimiser: Optimiser[Any], decision: Decision) -> Plan | None:
    """For a decision that came over the network."""
    vectors, width = decision.vectors, optimiser.space.width
    if decision.kind == MEMBERS:
        return Plan()
    if decision.kind not in _NEEDS or not all(
        len(vectors.get(name, ())) for name in (*_NEEDS[decision.kind], *vectors)
    ):
        return None
    # The oldest journals have answers without a proposal, which name the budget.
    last = optimiser.memory.last_of(EXPERIMENT, VALIDATION, PROPOSAL, ANSWER)
    proposed = (
        last
        and last.decision.kind == PROPOSAL
        and np.array_equal(last.decision.vectors["point"], vectors.get("point", ()))
    )
    if decision.kind == ANSWER and not proposed and "budget" not in vectors:
        return None
    for name in vectors.keys() & POINTS:
        if len(points := vectors[name]) % width or (name in SHARED_POINTS and len(points) > width):
            return None
    try:
        return plan_for(optimiser, decision)
    except (KeyError, IndexError, ValueError):
        return None
