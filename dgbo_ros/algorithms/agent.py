"""An agent's whole life, for any algorithm: decide with the fleet, record, experiment, repeat."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dgbo_ros.algorithms.deciding import decide
from dgbo_ros.algorithms.memory import Memory, Plan
from dgbo_ros.algorithms.optimiser import Optimiser
from dgbo_ros.algorithms.planning import plan_for, plan_if_sound
from dgbo_ros.consensus.fleet import Fleet
from dgbo_ros.consensus.messages import ANSWER, MEMBERS, STOP, Decision
from dgbo_ros.consensus.program import AlreadyDecided, Follow, Program
from dgbo_ros.study.parameters import Setting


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


class UnsoundDecision(Exception):
    """A neighbour has handed over a decision that makes no sense. Nothing has been recorded."""


def live(optimiser: Optimiser[Any], secret: bytes, turns: Sequence[Sequence[str]]) -> Program[Decision]:
    """Runs from wherever the memory ends to the fleet's next answer, change of members, or stop.

    `secret` must be new whenever the agent's data could differ from those of an earlier call. `turns` are the
    groups of agents that must experiment one after another.
    """
    memory = optimiser.memory
    while True:
        try:
            decision = yield from _step(optimiser, secret, turns)
            plan = plan_for(optimiser, decision)
        except AlreadyDecided as news:
            decision = news.decision
            if (sound := plan_if_sound(optimiser, decision)) is None:
                raise UnsoundDecision from None
            plan = sound
        yield Record(decision, plan)
        memory.add_step(decision, plan)
        if decision.kind in (ANSWER, MEMBERS, STOP):
            return decision


def _step(optimiser: Optimiser[Any], secret: bytes, turns: Sequence[Sequence[str]]) -> Program[Decision]:
    memory, agent = optimiser.memory, optimiser.agent
    if agent not in optimiser.graph:
        yield Follow()
    changed = bool(memory.steps) and memory.steps[-1].decision.kind == MEMBERS
    fleet = Fleet(optimiser.graph, agent, changed)
    own_turn = next((index for index, group in enumerate(turns) if agent in group), None)
    for turn in range(len(turns) or 1):
        if turn:
            yield from fleet.sum("turn", 0, scale=1.0)
        if turn == (own_turn or 0):
            yield from _experiment(memory, final=not memory.judged or own_turn is not None)
    # Nothing depends on a person's answer until this sum is through, so until then it can be undone.
    if optimiser.settings.masked:
        yield from fleet.mask(hashlib.sha256(secret + len(memory.steps).to_bytes(8, "little")).digest())
    elif memory.judged:
        yield from fleet.sum("answered", 1, scale=1.0)
    yield from _experiment(memory, final=True)
    return (yield from decide(optimiser, fleet))


def _experiment(memory: Memory, final: bool) -> Program[None]:
    pending = memory.steps[-1].plan.setting if memory.steps and memory.steps[-1].pending else None
    if pending and (trial := (yield Experiment(pending, final))):
        memory.add_trial(trial)
