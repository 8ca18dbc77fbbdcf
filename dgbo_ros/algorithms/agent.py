"""An agent's whole life, for any algorithm: decide with the fleet, record, experiment, repeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dgbo_ros.algorithms.memory import Memory, Plan
from dgbo_ros.algorithms.optimiser import Optimiser
from dgbo_ros.consensus.fleet import Fleet
from dgbo_ros.consensus.messages import ANSWER, EXPERIMENT, STOP, Decision, Vectors
from dgbo_ros.consensus.program import AlreadyDecided, Program
from dgbo_ros.study.parameters import Setting

FAILURES_BEFORE_STOPPING = 5


@dataclass(frozen=True)
class Record:
    """Asks for a decision to be put on disk, which ends the step for the links."""

    decision: Decision
    plan: Plan


@dataclass(frozen=True)
class Experiment:
    """Asks for an experiment to be run and put on disk; the reply is its Trial.

    Unless `final`, the reply may be None: a person has answered, but may still take that back.
    """

    setting: Setting
    final: bool


def live(optimiser: Optimiser[Any]) -> Program[Decision]:
    """Runs from wherever the memory ends to the fleet's answer, or its decision to stop."""
    memory = optimiser.memory
    while not _answered(memory, len(optimiser.graph.agents)):
        yield from _experiment(memory, final=not memory.judged)
        try:
            decision = yield from _decide(optimiser)
        except AlreadyDecided as news:
            decision = news.decision
        plan = optimiser.plan(decision.vectors) if decision.kind == EXPERIMENT else Plan()
        assert plan.setting is None or memory.remaining, "an algorithm planned beyond the budget"
        yield Record(decision, plan)
        memory.add_step(decision, plan)
        if decision.kind == STOP:
            break
    return memory.steps[-1].decision


def _experiment(memory: Memory, final: bool) -> Program[None]:
    pending = memory.steps[-1].plan.setting if memory.steps and memory.steps[-1].pending else None
    if pending and (trial := (yield Experiment(pending, final))):
        memory.add_trial(trial)


def _decide(optimiser: Optimiser[Any]) -> Program[Decision]:
    fleet, memory = Fleet(optimiser.graph, optimiser.agent), optimiser.memory
    if memory.judged:
        # Nothing depends on an answer until everyone has given one, so until then it can be undone.
        yield from fleet.sum("answered", 1, scale=1.0)
        yield from _experiment(memory, final=True)
    own = {
        "active": memory.remaining > 0,
        "broken": _broken(memory),
        "budget": memory.budget,
        **optimiser.census(),
    }
    totals = yield from fleet.sum("census", list(own.values()))
    census = dict(zip(own, totals.tolist(), strict=True))

    if census["broken"]:
        return Decision(STOP, fleet.rounds, {})
    if census["active"]:
        proposal = yield from optimiser.propose(fleet, census)
        return _decision(EXPERIMENT, fleet, proposal)
    answer = yield from optimiser.answer(fleet, census)
    point = yield from fleet.adopt("answer", answer["point"])
    return _decision(ANSWER, fleet, {**answer, "point": point, "budget": np.array([census["budget"]])})


def _decision(kind: str, fleet: Fleet, vectors: Vectors) -> Decision:
    return Decision(kind, fleet.rounds, {name: np.ravel(values) for name, values in vectors.items()})


def _broken(memory: Memory) -> bool:
    """Whether this agent has only failed, and going on would waste the others' experiments."""
    if memory.succeeded or not memory.experiments:
        return False
    if not memory.remaining and not any(trial.informs(memory.judged) for trial in memory.trials):
        # A calibrator's lone trial has no judgement, through no one's fault.
        return not memory.judged or any(trial.failure for trial in memory.trials) or memory.spent > 1
    return sum(trial.failure is not None for trial in memory.own_trials) >= FAILURES_BEFORE_STOPPING


def _answered(memory: Memory, fleet_size: int) -> bool:
    """An answer stands until the budget is raised."""
    last = memory.steps[-1].decision if memory.steps else None
    return (
        last is not None and last.kind == ANSWER and memory.budget * fleet_size <= last.vectors["budget"][0]
    )
