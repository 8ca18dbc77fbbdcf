"""An agent's whole life, for any algorithm: decide with the fleet, record, experiment, repeat."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import ANSWER, MEMBERS, STOP, VALIDATION, Decision
from dgbo_ros.core.network.program import AlreadyDecided, Follow, Program
from dgbo_ros.tuning.agent.deciding import decide
from dgbo_ros.tuning.agent.planning import plan_for, plan_if_sound
from dgbo_ros.tuning.optimisers.observations import Observations, Plan
from dgbo_ros.tuning.optimisers.optimiser import Optimiser


@dataclass(frozen=True)
class Record:
    """Asks for a decision to be put on disk, which ends the step for the links."""

    decision: Decision
    plan: Plan
    parts: Sequence[tuple[float, float]] = ()
    """Fingerprints of this agent's part of each sum, by which a replay can check it."""
    unheeded: int | None = None
    """The step whose experiment had not ended when the agent began this one."""


@dataclass(frozen=True)
class Await:
    """Waits until any agent wants an experiment, or none has one running.

    Meanwhile the agent's own goes on by itself. The reply holds its Trial, if that has ended.
    """

    running: int | None
    budget_left: int


@dataclass(frozen=True)
class Experiment:
    """Asks for the planned experiment to be run and put on disk; the reply is its Trial.

    Unless `final`, the reply may be None: a person has answered, but may still take that back.
    """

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
            if optimiser.agent not in optimiser.graph:
                yield Follow()
            fleet = Fleet(optimiser.graph, optimiser.agent, memory.follows_change)
            decision = yield from _step(optimiser, fleet, secret, turns)
            plan, parts = plan_for(optimiser, decision), fleet.parts
        except AlreadyDecided as news:
            decision = news.decision
            if (sound := plan_if_sound(optimiser, decision)) is None:
                raise UnsoundDecision from None
            plan, parts = sound, []
        yield Record(decision, plan, parts, memory.running)
        memory.add_step(decision, plan)
        if decision.kind in (ANSWER, MEMBERS, STOP):
            return decision


def _step(
    optimiser: Optimiser[Any], fleet: Fleet, secret: bytes, turns: Sequence[Sequence[str]]
) -> Program[Decision]:
    memory = optimiser.memory
    if optimiser.settings.asynchronous and (not memory.steps or memory.steps[-1].decision.kind != VALIDATION):
        for trial in (yield Await(memory.running, memory.remaining - (memory.running is not None))):
            memory.add_trial(trial)
    else:
        own_turn = next((index for index, group in enumerate(turns) if fleet.agent in group), None)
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
    if memory.judged:
        yield from _experiment(memory, final=True)
    fleet.parts.clear()
    return (yield from decide(optimiser, fleet))


def _experiment(memory: Observations, final: bool) -> Program[None]:
    if memory.running is not None and (trial := (yield Experiment(final))):
        memory.add_trial(trial)
