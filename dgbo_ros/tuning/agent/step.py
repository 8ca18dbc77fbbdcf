"""One step of an agent, for any optimiser: finish the last experiment, then decide with the fleet."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Follow, Program
from dgbo_ros.tuning.agent import validation
from dgbo_ros.tuning.agent.planning import owes_start, setting_to_repeat
from dgbo_ros.tuning.agent.take_up import take_up_edit
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser, Totals
from dgbo_ros.tuning.optimisers.safe_points import nearest_safe_for_all
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import (
    SHARED_POINTS,
    Answer,
    ControlExperiment,
    Experiment,
    FleetDecision,
    ProvisionalAnswer,
    SearchEnded,
    Stop,
    Validation,
)

FAILURES_BEFORE_STOPPING = 5


@dataclass(frozen=True)
class AwaitTrial:
    """Waits until the agent's own experiment has ended. The reply is its state.

    Unless `final`, it is enough that a calibrator has answered, and the answer can still be taken back.
    """

    final: bool


@dataclass(frozen=True)
class AwaitAnyAgent:
    """Waits until any agent wants an experiment, or none has one running. The reply is the agent's state."""


def overlaps_experiments(optimiser: Optimiser[Any], state: AgentState) -> bool:
    """Whether the fleet decides its next step while experiments go on."""
    return optimiser.settings.asynchronous and not isinstance(state.last_decision, Validation)


def take_step(
    optimiser: Optimiser[Any], state: AgentState, secret: bytes, turns: Sequence[Sequence[str]]
) -> Program[tuple[FleetDecision, Fleet]]:
    """`secret` must be new whenever the agent's data could differ from those of an earlier try at this step.

    `turns` are the groups of agents that must experiment one after another.
    """
    task = optimiser.observations.task
    if optimiser.agent not in optimiser.graph:
        yield Follow()
    fleet = Fleet(optimiser.graph, optimiser.agent, optimiser.observations.follows_change)

    if overlaps_experiments(optimiser, state):
        state = yield AwaitAnyAgent()
    else:
        own_turn = next((index for index, group in enumerate(turns) if fleet.agent in group), None)
        for turn in range(len(turns) or 1):
            if turn:
                yield from fleet.sum("turn", 0, scale=1.0)
            if turn == (own_turn or 0):
                state = yield AwaitTrial(final=not task.by_preference or own_turn is not None)

    # Nothing depends on a person's answer until this sum is through, so until then it can be undone.
    if optimiser.settings.masked:
        yield from fleet.mask(hashlib.sha256(secret + len(state.steps).to_bytes(8, "little")).digest())
    elif task.by_preference:
        yield from fleet.sum("answered", 1, scale=1.0)
    if task.by_preference:
        state = yield AwaitTrial(final=True)

    optimiser.observations = Observations(task, state)
    fleet.parts.clear()
    return (yield from decide(optimiser, fleet)), fleet


def decide(optimiser: Optimiser[Any], fleet: Fleet) -> Program[FleetDecision]:
    if optimiser.observations.state.awaits_take_up:
        return (yield from take_up_edit(optimiser, fleet))
    last = optimiser.observations.state.last_decision
    if isinstance(last, ProvisionalAnswer):
        # Someone may have the answer already, so nothing can change it now.
        yield from fleet.sum("journalled", 0, scale=1.0)
        return Answer(last.conclusion)

    totals = yield from _sum_contributions(optimiser, fleet)
    if totals["never worked"] or _too_many_away(optimiser, totals):
        observations = optimiser.observations
        needs_mending = _never_worked(observations) or _is_missed(observations)
        return Stop((yield from _agents_that(needs_mending, optimiser, fleet)))
    if totals["owes control"]:
        return ControlExperiment()
    # Budget that only some have left is of no use for experiments that need all.
    if totals["searching"] and not (optimiser.shared_experiments and totals["spent"]):
        if totals["finishing"]:
            return SearchEnded()
        return (yield from _experiment(optimiser, fleet, totals))

    away: tuple[str, ...] = ()
    if totals["away"]:
        away = yield from _agents_that(_is_missed(optimiser.observations), optimiser, fleet)
    return (yield from validation.decide(optimiser, fleet, totals, away))


def _sum_contributions(optimiser: Optimiser[Any], fleet: Fleet) -> Program[Totals]:
    """The fleet's totals of the few numbers that every decision needs."""
    observations, state = optimiser.observations, optimiser.observations.state
    is_searching = observations.remaining > 0 or state.pending is not None
    out_of_budget = observations.takes_part and not observations.remaining and not observations.is_exhausted
    own = {
        "searching": is_searching and not observations.task.is_twin,
        "spent": out_of_budget,
        "taking part": observations.counts,
        "twins": observations.task.is_twin,
        "away": _is_missed(observations),
        "finishing": state.wants_to_finish and state.search_ended_after is None,
        "queued": observations.queued is not None,
        "never worked": _never_worked(observations),
        "owes control": setting_to_repeat(observations) is not None,
        "owes start": owes_start(observations),
        "restricted": observations.constraint_model.restricts_experiments,
        "withdrawn": validation.withdrawn_trials(observations),
        **optimiser.contribution(fleet),
    }
    sums = yield from fleet.sum("census", list(own.values()))
    return dict(zip(own, sums.tolist(), strict=True))


def _experiment(optimiser: Optimiser[Any], fleet: Fleet, totals: Totals) -> Program[Experiment]:
    if totals["queued"] >= (totals["taking part"] if optimiser.shared_experiments else 1):
        return Experiment({}, queued=True)
    if totals["owes start"]:
        return Experiment(optimiser.propose_start(totals), at_start=True)
    proposal = yield from optimiser.propose(fleet, totals)
    for name in SHARED_POINTS:
        if name in proposal and totals["restricted"]:
            random = optimiser.shared_random("safeguard")
            proposal[name], _ = yield from nearest_safe_for_all(
                fleet, optimiser.observations, proposal[name], random, for_answer=False
            )
    return Experiment(proposal)


def _is_missed(observations: Observations) -> bool:
    return observations.state.is_away and not observations.task.is_twin


def _never_worked(observations: Observations) -> bool:
    """Whether this agent has only failed, so that going on would waste the others' experiments."""
    state = observations.state
    if not observations.takes_part or any(trial.is_informative for trial in state.trials):
        return False
    if not observations.remaining and not any(trial.is_informative for trial in observations.trials):
        return any(trial.failure for trial in state.trials)
    return sum(trial.failure is not None for trial in state.learned_trials) >= FAILURES_BEFORE_STOPPING


def _too_many_away(optimiser: Optimiser[Any], totals: Totals) -> bool:
    """As with lost agents, only a majority of the whole fleet goes on."""
    if not totals["away"]:
        return not totals["taking part"]  # twins alone could drive no answer
    robots = len(optimiser.observations.state.agents) - totals["twins"]
    return optimiser.settings.needs_everyone or 2 * totals["taking part"] <= robots


def _agents_that(applies: bool, optimiser: Optimiser[Any], fleet: Fleet) -> Program[tuple[str, ...]]:
    agents = optimiser.observations.state.agents
    marks = yield from fleet.sum("who", [applies and agent == fleet.agent for agent in agents], scale=1.0)
    return tuple(agent for agent, mark in zip(agents, marks, strict=True) if mark)
