"""Recomputes a fleet's decisions from its sums and, from a journal, one agent's part in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dgbo_ros.analysis.public import PublicStudy
from dgbo_ros.analysis.replay.recorded_fleet import Incomplete, RecordedFleet
from dgbo_ros.analysis.replay.transcript import Difference, Transcript
from dgbo_ros.core.network.membership import changes_in, graph_without
from dgbo_ros.core.network.messages import MEMBERS, Decision
from dgbo_ros.core.storage.journal import Entry
from dgbo_ros.tuning.agent.deciding import decide
from dgbo_ros.tuning.agent.planning import plan_for
from dgbo_ros.tuning.agent.state import AgentState
from dgbo_ros.tuning.optimisers.observations import Observations, Plan, Step
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.study.trial import Trial

TOLERANCE = 1e-4
"""For an agent's own part, as a share of its size, and for its setting, as a share of each range."""
_ROUNDING = 1e-9


@dataclass
class Tally:
    decisions: int = 0
    sums: int = 0
    skipped: list[int] = field(default_factory=list)
    """Steps whose messages are not all in the bag."""


def agreed_decisions(transcript: Transcript) -> list[Decision]:
    """From step 0 to the first gap. A change of members overrules what others had decided in its step."""
    decisions: list[Decision] = []
    while told := transcript.decisions.get(step := len(decisions)):
        bodies = {agent: each.body for agent, each in told.items() if isinstance(each.body, Decision)}
        first = max(bodies, key=lambda agent: bodies[agent].kind == MEMBERS)
        for agent, body in bodies.items():
            if bodies[first].kind != MEMBERS and (name := _differing(body, bodies[first])):
                raise Difference(step, f"{agent} and {first} disagree on the decision's {name}")
        decisions.append(bodies[first])
    return decisions


def check_public(transcript: Transcript, decisions: list[Decision]) -> Tally:
    """An onlooker runs the algorithm on made-up data of its own, which no decision may depend on."""
    description = next(iter(transcript.descriptions.values()))
    study, tally = PublicStudy.of(description), Tally()
    pool = study.space.pool
    made_up = [Trial(study.space.decode(point), float(row)) for row, point in enumerate(pool[:2])]
    optimiser = None
    for step, decision in enumerate(decisions):
        if optimiser is None or decisions[step - 1].kind == MEMBERS:
            steps = [Step(each, Plan()) for each in decisions[:step]]
            optimiser = _optimiser(study, None, description, description["budget"], made_up, steps)
        if decision.kind != MEMBERS:
            fleet = _recompute(transcript, optimiser, decision) if len(optimiser.graph.agents) > 1 else None
            tally.decisions, tally.sums = (
                tally.decisions + bool(fleet),
                tally.sums + (fleet.sums if fleet else 0),
            )
            tally.skipped += [] if fleet else [step]
        optimiser.memory.add_step(decision, Plan())
    return tally


def check_agent(
    transcript: Transcript, entries: list[Entry], history: Sequence[Trial], decisions: list[Decision]
) -> Tally:
    agent, tally = entries[0]["agent"], Tally()
    description = transcript.descriptions.get(agent) or next(iter(transcript.descriptions.values()))
    study = PublicStudy.of(description)
    for steps, entry in _moments(entries):
        step = entry["step"]
        if step >= len(decisions) or decisions[step].kind == MEMBERS or not entry.get("parts"):
            continue  # it was handed that decision, or the bag ends before it
        optimiser = _optimiser(study, agent, description, entry["budget"], history, steps)
        if not (fleet := _recompute(transcript, optimiser, decisions[step])):
            tally.skipped.append(step)
            continue
        for number, ((value, size), (then, _)) in enumerate(
            zip(fleet.parts, entry["parts"], strict=False), start=1
        ):
            if abs(value - then) > TOLERANCE * size:
                hint = "If it had a history, add --study"
                raise Difference(
                    step, f"{agent}'s part of sum {number} does not follow from its journal. {hint}"
                )
        plan, space = plan_for(optimiser, decisions[step]), study.space
        settings = [each for each in (plan.setting, entry["setting"]) if each]
        if len(settings) == 1 or (settings and np.ptp(space.encode(settings), axis=0).max() > TOLERANCE):
            raise Difference(step, f"{agent} tried {entry['setting']}, but would now try {plan.setting}")
        tally.decisions, tally.sums = tally.decisions + 1, tally.sums + len(fleet.parts)
    return tally


def _moments(entries: list[Entry]) -> Iterator[tuple[list[Step], Entry]]:
    """Each decision, and what the agent knew as it was made."""
    past = AgentState()
    for entry in entries:
        if entry["kind"] == "decision":
            late = entry.get("unheeded")
            yield (
                [replace(each, trial=None) if n == late else each for n, each in enumerate(past.steps)],
                entry,
            )
        past.add(entry)


def _optimiser(
    study: PublicStudy,
    agent: str | None,
    description: dict[str, Any],
    budget: int,
    history: Sequence[Trial],
    steps: list[Step],
) -> Optimiser[Any]:
    changes = changes_in([step.decision for step in steps], study.graph)
    graph = graph_without(study.graph, changes[-1].missing if changes else ())
    agent = agent or next(each for each in graph.agents if each in study.agents)
    judged = study.optimiser.by_preference
    memory = Observations(
        study.space, budget, history, steps, agent in study.agents, judged, description["validate"]
    )
    return study.optimiser(study.settings, graph, agent, study.seed, memory)


def _recompute(transcript: Transcript, optimiser: Optimiser[Any], decision: Decision) -> RecordedFleet | None:
    """The attempt that gave the decision, or None if none is whole."""
    memory = optimiser.memory
    step, epoch = len(memory.steps), sum(each.decision.kind == MEMBERS for each in memory.steps)
    difference = None
    for attempt in reversed(transcript.tries.get((epoch, step), {0: {}}).values()):
        fleet = RecordedFleet(optimiser.graph, optimiser.agent, memory.follows_change, attempt, step)
        try:
            next(decide(optimiser, fleet))
        except Incomplete:
            continue
        except StopIteration as end:
            if not (name := _differing(end.value, decision)):
                return fleet
            difference = Difference(step, f"the decision's {name} does not follow from the sums")
    if difference:
        raise difference
    return None


def _differing(one: Decision, other: Decision) -> str | None:
    if one.kind != other.kind:
        return "kind"
    for name in {**one.vectors, **other.vectors}:
        a, b = one.vectors.get(name, np.empty(0)), other.vectors.get(name, np.empty(0))
        if a.shape != b.shape or not np.allclose(a, b, rtol=_ROUNDING, atol=_ROUNDING**2):
            return f"'{name}'"
    return None
