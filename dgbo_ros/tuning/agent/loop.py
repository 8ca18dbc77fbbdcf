"""One step of an agent, for any optimiser: finish the last experiment, then decide with the fleet."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Follow, Program
from dgbo_ros.tuning.agent.deciding import decide
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import FleetDecision, Validation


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
