"""Recomputes a fleet's decisions from its sums and, from a journal, one agent's part in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dgbo_ros.analysis.public_study import PublicStudy, differing
from dgbo_ros.analysis.replay.recorded_fleet import Incomplete, RecordedFleet
from dgbo_ros.analysis.replay.transcript import Difference, Transcript
from dgbo_ros.core.network.links import edition_of
from dgbo_ros.core.network.membership import changes_in, graph_without
from dgbo_ros.core.network.messages import MEMBERS, Decision
from dgbo_ros.core.storage.journal import JOURNAL_FILE, Entry
from dgbo_ros.tuning.agent.planning import plan_for
from dgbo_ros.tuning.agent.step import decide
from dgbo_ros.tuning.optimisers.observations import AgentTask, Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.state.agent_state import AgentState, apply
from dgbo_ros.tuning.state.events import Decided, Plan, Started
from dgbo_ros.tuning.state.journal_codec import events_in
from dgbo_ros.tuning.study.trial import Completed, Trial

TOLERANCE = 1e-4
"""For an agent's own part, as a share of its size, and for its setting, as a share of each range."""


@dataclass
class ReplayCounts:
    decisions: int = 0
    sums: int = 0
    skipped: list[int] = field(default_factory=list)
    """Steps whose messages are not all in the bag."""


class DecisionReplay:
    """Raises Difference at the first decision that does not follow."""

    def __init__(self, transcript: Transcript) -> None:
        self._transcript = transcript
        self._description = next(iter(transcript.descriptions.values()))
        self.study = PublicStudy.of(self._description)
        self.decisions: list[Decision] = []
        """From step 0 to the first gap."""
        self._edition = 0
        self.earlier_release: list[int] = []
        """The steps that a release with other rules decided."""
        while transcript.decisions.get(len(self.decisions)):
            self._add_agreed_decision()

    def check_public(self) -> ReplayCounts:
        """A bystander runs the algorithm on made-up data of its own, which no decision may depend on."""
        space, counts = self.study.space, ReplayCounts()
        made_up = [Trial(space.decode(point), Completed(row)) for row, point in enumerate(space.pool[:2])]
        started = Started("", self.study.shared, {}, edition=self._edition)
        state, optimiser = apply(AgentState(), started), None
        for step, decision in enumerate(self.decisions):
            if decision.kind == MEMBERS:
                optimiser = None
            elif self._can_be_recomputed(step):
                optimiser = optimiser or self._optimiser(None, self._description["budget"], made_up, state)
                optimiser.observations = Observations(optimiser.observations.task, state)
                if len(optimiser.graph.agents) > 1 and (fleet := self._recompute(optimiser)):
                    counts.decisions += 1
                    counts.sums += fleet.sums
                else:
                    counts.skipped.append(step)
            state = apply(state, Decided(step, decision, Plan(), 0))
        return counts

    def check_agent(self, entries: list[Entry], history: Sequence[Trial]) -> ReplayCounts:
        agent, space, counts = entries[0]["agent"], self.study.space, ReplayCounts()
        for state, event in _decisions_with_states(entries):
            step = event.step - state.first_step
            if state.edition != self._edition or not event.parts or not self._can_be_recomputed(step):
                continue  # it was handed that decision, or the bag ends before it
            optimiser = self._optimiser(agent, event.budget, history, state)
            if not (fleet := self._recompute(optimiser)):
                counts.skipped.append(step)
                continue
            for number, ((now, size), (then, _)) in enumerate(zip(fleet.parts, event.parts, strict=False), 1):
                if abs(now - then) > TOLERANCE * size:
                    problem = f"{agent}'s part of sum {number} does not follow from its journal"
                    raise Difference(step, f"{problem}. If it had a history, add --study")
            tried, planned = (
                event.plan.setting,
                plan_for(optimiser, state.decode(self.decisions[step])).setting,
            )
            settings = [each for each in (tried, planned) if each]
            if len(settings) == 1 or (settings and np.ptp(space.encode(settings), axis=0).max() > TOLERANCE):
                raise Difference(step, f"{agent} tried {tried}, but would now try {planned}")
            counts.decisions += 1
            counts.sums += len(fleet.parts)
        return counts

    def _add_agreed_decision(self) -> None:
        """A change of members overrules what others had decided in its step."""
        step, told = len(self.decisions), {}
        messages = self._transcript.decisions[step]
        for agent, message in messages.items():
            if isinstance(message.body, Decision):
                told[agent] = self.study.current_form(message.body, message.envelope.format)
        first = max(told, key=lambda agent: told[agent].kind == MEMBERS)
        for agent, decision in told.items():
            if told[first].kind != MEMBERS and (name := differing(decision, told[first])):
                raise Difference(step, f"{agent} and {first} disagree on the decision's {name}")
        self.decisions.append(told[first])
        self._edition = edition_of(messages[first].envelope)
        if step in self._transcript.earlier_steps:
            self.earlier_release.append(step)

    def _can_be_recomputed(self, step: int) -> bool:
        is_in_bag = step < len(self.decisions) and self.decisions[step].kind != MEMBERS
        return is_in_bag and step not in self._transcript.earlier_steps

    def _optimiser(
        self, agent: str | None, budget: int, history: Sequence[Trial], state: AgentState
    ) -> Optimiser[Any]:
        study = self.study
        changes = changes_in([step.message for step in state.current_steps], study.graph)
        graph = graph_without(study.graph, changes[-1].missing if changes else ())
        agent = agent or next(each for each in graph.agents if each in study.agents)
        kind, validate = study.optimiser, self._description["validate"]
        task = AgentTask(
            study.space,
            budget,
            history,
            validate,
            kind.by_preference,
            kind.avoids_repeats,
            agent in study.agents,
            state.started.weight if state.started else 1.0,
            self._description.get("publish_costs", False),
            len(study.agents),
            study.settings.learns_from_fleet,
        )
        return kind(study.settings, graph, agent, study.seed, Observations(task, state))

    def _recompute(self, optimiser: Optimiser[Any]) -> RecordedFleet | None:
        """The attempt that gave the next decision, or None if none is whole."""
        observations, state = optimiser.observations, optimiser.observations.state
        step, epoch = (
            len(observations.steps),
            sum(each.message.kind == MEMBERS for each in observations.steps),
        )
        difference = None
        for attempt in reversed(self._transcript.tries.get((epoch, step), {0: {}}).values()):
            fleet = RecordedFleet(
                optimiser.graph, optimiser.agent, observations.follows_change, attempt, step
            )
            try:
                next(decide(optimiser, fleet))
            except Incomplete:
                continue
            except StopIteration as end:
                if not (name := differing(state.encode(end.value, 0), self.decisions[step])):
                    return fleet
                difference = Difference(step, f"the decision's {name} does not follow from the sums")
        if difference:
            raise difference
        return None


def _decisions_with_states(entries: list[Entry]) -> Iterator[tuple[AgentState, Decided]]:
    """Each decision, and what the agent knew as it was made."""
    before = AgentState()
    for event, after in events_in(entries, Path(entries[0]["agent"], JOURNAL_FILE)):
        if isinstance(event, Decided):
            yield _while_running(before, event.still_running), event
        before = after


def _while_running(state: AgentState, step: int | None) -> AgentState:
    """An outcome that came in during a decision had no part in it."""
    if step is None:
        return state
    steps = list(state.steps)
    steps[step] = replace(steps[step], outcome=None, void_reason=None)
    return replace(state, steps=tuple(steps), pending=step)
