"""One agent. Messages come in by `deliver`, and experiments pass through `ask` and `tell` alone."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.links import MALFORMED, TICK, Links
from dgbo_ros.core.network.membership import (
    SILENT_TICKS,
    MembershipProtocol,
    as_decision,
    changes_in,
    graph_without,
)
from dgbo_ros.core.network.messages import Decision, MembershipChange, Message, PeerState
from dgbo_ros.core.network.program import Follow, Program, Receive, Send
from dgbo_ros.core.status import Status
from dgbo_ros.tuning.agent.backoff import Backoff
from dgbo_ros.tuning.agent.planning import check_handed_over, plan_for
from dgbo_ros.tuning.agent.readiness import Readiness, Stage, decode_readiness, encode_readiness
from dgbo_ros.tuning.agent.start_barrier import StartBarrier
from dgbo_ros.tuning.agent.step import AwaitAnyAgent, AwaitTrial, overlaps_experiments, take_step
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Optimiser
from dgbo_ros.tuning.preferences.question import outcome_so_far
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import Answer, FleetDecision, MembersChanged, Stop
from dgbo_ros.tuning.state.events import (
    Corrected,
    Decided,
    HistoryRead,
    LeftBehind,
    Overruled,
    Plan,
    PreferenceGiven,
    Request,
    RideEnded,
    RobotReturned,
    TrialEnded,
    Voided,
    Voted,
)
from dgbo_ros.tuning.state.requests import carry_out_requests, is_of_use
from dgbo_ros.tuning.state.storage import JournalStorage
from dgbo_ros.tuning.study.parameters import Setting


@dataclass(frozen=True)
class TrialRequest:
    """An experiment that waits for its outcome."""

    agent: str
    step: int
    setting: Setting


class Agent:
    """Call `tell` from any thread, and all else from one. `now` is in seconds on a steady clock.

    After anyone's restart, a void or a vote, the agent begins the current step anew from its state.
    """

    def __init__(
        self,
        setup: TuningSetup,
        storage: JournalStorage,
        transmit: Callable[[Message], None],
        date: float = 0.0,
        barrier: StartBarrier | None = None,
    ) -> None:
        """`date` is in seconds, on a clock that outlasts restarts where there is one."""
        self.name, self._setup, self._storage, self._barrier = storage.agent, setup, storage, barrier
        self._task = setup.task_of(self.name)
        self._transmit = transmit
        self.links = self._new_links()
        self.membership = self._join(int(date / TICK))
        self.has_finished = False
        """Whether the agent has the fleet's answer, or its decision to stop."""
        self._secret = secrets.token_bytes(32)
        self._optimiser: Optimiser[Any]
        self._program: Program[tuple[FleetDecision, Fleet]]
        self._request: object = None
        """What the program of the current step waits for."""
        self._trial_is_out = False
        self._reopened = False
        """Whether another agent has gone on from this one's answer."""
        self._backoff: Backoff | None = None
        self._sent_marks: dict[str, int] = {}
        self._known_trouble = self.state.trouble
        self._known_corrections = self.state.corrections

    @property
    def state(self) -> AgentState:
        return self._storage.state

    def start(self, now: float) -> None:
        if (history := tuple(self._task.modelled_history)) != self.state.history:
            self._storage.append(HistoryRead(history))
        carry_out_requests(self._storage, self._task.budget)
        if self.state.is_away and self._has_budget and not self.state.is_finished(self._task.budget):
            self._storage.append(RobotReturned())
        self._begin_anew(now)

    def ask(self, now: float) -> TrialRequest | None:
        """The experiment to run now, if any. Call it whenever the robot is free, and only then."""
        if self._trial_is_out:
            self._trial_is_out = False
            self._follow_trouble(now)
            if self._barrier:
                self.send_receipts()
            if not self._carry_out_requests(now):
                self._advance(now)
        step = self.state.pending
        if step is None or not self._is_due() or self.is_backing_off(now):
            return None
        self._trial_is_out = True
        return TrialRequest(self.name, step, self.state.steps[step].plan.setting or {})

    def tell(self, report: TrialEnded | RideEnded | PreferenceGiven | Corrected) -> bool:
        """Puts what became of an experiment on disk. False if it comes too late, and changes nothing."""
        with self._storage.lock:
            if not isinstance(report, RideEnded | Corrected) and report.step != self.state.pending:
                return False
            self._storage.append(report)
            return True

    def take(self, request: Request) -> None:
        """Does what a request in the agent's folder would do. The step begins anew at the next tick."""
        if is_of_use(request, self.state, self._task.budget):
            self._storage.append(request)
            self._renew_attempt()

    def deliver(self, message: Message, now: float) -> None:
        step, marks = self.links.step, dict(self.links.marks)
        if presence := self.links.receive(message, now):
            known_changes = len(self.membership.changes)
            if reason := self.membership.hear(presence, message.envelope.sender):
                self.links.ignored[reason] += 1
            reopens = self.has_finished and self.state.conclusion is not None and self.membership.wanted
            self._reopened |= reopens
            members_changed = len(self.membership.changes) > known_changes
            if reopens or members_changed or self.membership.attempt != self.links.attempt:
                self._begin_anew(now)
        elif self.links.latest_edition > self.state.edition:
            self._follow_edition(now)
        else:
            self._advance(now)
        # Neither catching up nor a shared start should take a tick for each hop.
        caught_up = isinstance(message.body, Decision) and self.links.step > step
        has_news = self.links.step == step and self.links.marks != marks
        if caught_up or (has_news and (self._barrier or self._setup.algorithm.asynchronous)):
            self.send_receipts()

    def tick(self, now: float) -> None:
        """Call it every TICK, and `ask` afterwards."""
        if not self._carry_out_requests(now):
            self._advance(now)
        self.links.tell_all(self.membership.tick())
        self.links.routes = self.membership.reachable
        self.send_receipts()

    def send_receipts(self) -> None:
        """They also tell how far this agent is with its experiment."""
        if self._task.by_preference:
            answered = self.state.pending is None or outcome_so_far(self.state) is not None
            self._announce(Stage.DONE if answered else Stage.BUSY)
        elif self._barrier:
            self._exchange_with_barrier(self._barrier)
        elif self._shows_readiness:
            self._announce(Stage.DONE if self.state.pending is None else Stage.BUSY)
        if self.links.marks != self._sent_marks:
            self._sent_marks = dict(self.links.marks)
            self.membership.note_news()
        self.links.tick(with_marks=self.membership.has_news)

    def is_backing_off(self, now: float) -> bool:
        return self._backoff is not None and self.state.pending is not None and now < self._backoff.next_try

    @property
    def readiness(self) -> dict[str, Readiness]:
        """Of each member in this step, as far as this agent has heard."""
        members = (each for each in self._setup.members if each not in self.membership.missing)
        return {each: decode_readiness(self.links.marks.get(each, 0)) for each in members}

    @property
    def awaited_copies(self) -> list[str]:
        """After an edit, the members that have not been heard with the edited study."""
        if not self.state.awaits_take_up:
            return []
        return [each for each in self._setup.members if each not in (self.name, *self.membership.peers)]

    @property
    def status(self) -> Status:
        request, state = self._request, self.state
        waiting_for = request.sender if isinstance(request, Receive) else ""
        if self.has_finished:
            activity = "finished"
        elif self._trial_is_out:
            activity = "experimenting"
        elif state.trouble:
            activity, waiting_for = "away", ""
        elif self.awaited_copies:
            activity, waiting_for = "deciding", ", ".join(self.awaited_copies)
        elif self.membership.quorum_problem():
            activity = "no_quorum"
            lost = (each for each in self._setup.graph.agents if each not in self.membership.reachable)
            waiting_for = ", ".join(lost)
        elif isinstance(request, Follow):
            activity = "rejoining"
        elif isinstance(request, AwaitTrial):
            activity = "experimenting"
        else:
            activity = "deciding" if state.pending is None else "queued"
        failed = sum(trial.failure is not None for trial in state.trials)
        budget = self._task.budget
        return Status(self.name, activity, self.links.step, len(state.trials), failed, budget, waiting_for)

    @property
    def _messages(self) -> list[Decision]:
        return [step.message for step in self.state.current_steps]

    @property
    def _shows_readiness(self) -> bool:
        """A person who enters costs is told whom the fleet waits for. The others reply to its receipts."""
        is_manual = self.state.started is not None and "manual" in self.state.started.objective
        return (is_manual or bool(self.links.marks)) and not self._setup.algorithm.asynchronous

    @property
    def _has_budget(self) -> bool:
        return len(self.state.trials) < self._task.budget

    def _new_links(self) -> Links:
        setup, edition = self._setup, self.state.edition
        return Links(setup.graph, self.name, setup.hash, self._messages, self._transmit, setup.key, edition)

    def _follow_edition(self, now: float) -> None:
        """The others have the same keys, but have seen more edits: this agent is new, or was not there."""
        assert self.state.started
        self._storage.append(replace(self.state.started, edition=self.links.latest_edition))
        self.links = self._new_links()
        self.membership = self._join(self.membership.own.heartbeat)
        self._begin_anew(now)

    def _join(self, heartbeat: int) -> MembershipProtocol:
        setup, vote = self._setup, self.state.vote
        # A first start needs no nonce, which spares a new fleet the wait for everyone's.
        nonce = 0 if self._storage.is_new and not setup.key else _new_nonce()
        own = PeerState(self.name, nonce, heartbeat, True, self.links.epoch)
        if vote and vote.epoch == own.epoch:
            change = MembershipChange(vote.step, vote.missing)
            own = replace(own, promised=vote.promised, accepted=vote.accepted, change=change)
        patience = None if setup.algorithm.needs_everyone else setup.study.patience / TICK
        changes = changes_in(self._messages, setup.graph)
        return MembershipProtocol(setup.graph, own, changes, patience, self._record_vote)

    def _record_vote(self, own: PeerState) -> None:
        self._storage.append(
            Voted(own.epoch, own.promised, own.accepted, own.change.step, own.change.missing)
        )

    def _carry_out_requests(self, now: float) -> bool:
        """Says whether there were any. Others may hold sums of the old data, so they must begin anew too."""
        if self._trial_is_out or not carry_out_requests(self._storage, self._task.budget):
            return False
        self._renew_attempt()
        self._advance(now)
        return True

    def _renew_attempt(self) -> None:
        self.membership.own = replace(self.membership.own, nonce=_new_nonce())
        self._known_corrections = self.state.corrections
        self._reset()

    def _follow_trouble(self, now: float) -> None:
        """After an outage or a failed control run, sets the next try or leaves the robot behind."""
        trouble = self.state.trouble
        if trouble is None:
            self._backoff = None
        elif trouble != self._known_trouble:
            self._backoff = self._backoff or Backoff(self._setup.study.patience, now)
            if self.state.is_away or self._backoff.is_over(now) or not self._has_budget:
                self._storage.append(LeftBehind(trouble.cause))
            else:
                self._backoff.postpone(now, trouble.charged)
        self._known_trouble = self.state.trouble

    def _is_due(self) -> bool:
        """Whether the pending experiment needs its client now."""
        if not self._task.by_preference:
            return isinstance(self._request, AwaitTrial) or overlaps_experiments(self._optimiser, self.state)
        # After an undo, the question is open again while the step has gone on.
        may_undo = isinstance(self._request, Receive) and not any(
            self.name in t for t in self._setup.study.turns
        )
        return (isinstance(self._request, AwaitTrial) or may_undo) and outcome_so_far(self.state) is None

    def _begin_anew(self, now: float) -> None:
        self._reset()
        self._advance(now)

    def _reset(self) -> None:
        """Forgets the current step, and all that the optimiser has cached."""
        setup, membership = self._setup, self.membership
        if (due := membership.due) and due.step < len(self.state.current_steps):
            self._storage.append(Overruled(self.state.first_step + due.step, as_decision(due, setup.graph)))
        self.links.restart(self._messages, membership.attempt)
        missing = membership.changes[self.links.epoch - 1].missing if self.links.epoch else ()
        graph, observations = graph_without(setup.graph, missing), Observations(self._task, self.state)
        self._optimiser = setup.optimiser(setup.algorithm, graph, self.name, setup.study.seed, observations)
        goes_on = self._reopened or membership.due is not None
        self._open_step(finished=self.state.is_finished(self._task.budget) and not goes_on)

    def _open_step(self, finished: bool) -> None:
        self.has_finished, self._request = finished, None
        self.membership.follow(self.links.epoch, self.links.step, finished)
        self.membership.needs_everyone = self.state.awaits_take_up
        secret = self._secret + b"%d %d " % (self.membership.own.nonce, self.links.attempt)
        self._program = take_step(self._optimiser, self.state, secret, self._setup.study.turns)

    def _advance(self, now: float) -> None:
        """Runs the program until it has to wait."""
        while not self.has_finished:
            if self._trial_is_out and not overlaps_experiments(self._optimiser, self.state):
                return  # the robot is still busy, perhaps with its way back to the start
            if self.state.corrections != self._known_corrections:
                self._renew_attempt()
            if handed_over := self._decision_of_others():
                if self.membership.voting:
                    return
                self._adopt(handed_over, now)
                continue
            reply = None
            if self._request is not None and (reply := self._reply(now)) is None:
                return
            try:
                self._request = self._program.send(reply)
                while isinstance(self._request, Send):
                    self.links.send(self._request.recipient, self._request.payload, now)
                    self._request = self._program.send(None)
            except StopIteration as end:
                if self.membership.voting:
                    self._request = Follow()  # the vote's outcome takes this step's place, or restarts it
                    return
                if self.state.corrections != self._known_corrections:
                    continue  # it came while the decision was computed
                decision, fleet = end.value
                message = self.state.encode(decision, fleet.rounds)
                self._record(message, plan_for(self._optimiser, self.state.decode(message)), fleet.parts, now)

    def _reply(self, now: float) -> object | None:
        """What the program waits for, if that has come."""
        match self._request:
            case Receive(sender, fits):
                return self.links.take(sender, fits)
            case AwaitTrial(final):
                if final:
                    self._make_answer_final(now)
                state = self.state
                answered = not final and state.pending is not None and outcome_so_far(state) is not None
                return state if state.pending is None or answered else None
            case AwaitAnyAgent():
                return self._state_if_anyone_is_free()
        return None

    def _make_answer_final(self, now: float) -> None:
        with self._storage.lock:  # so that an undo cannot cross it
            step = self.state.pending
            if self._task.by_preference and step is not None and (outcome := outcome_so_far(self.state)):
                self.tell(TrialEnded(step, outcome))
                self._follow_trouble(now)

    def _state_if_anyone_is_free(self) -> AgentState | None:
        state = self.state
        if self.readiness[self.name].stage is Stage.BUSY and not self._trial_is_out and state.pending is None:
            if state.is_away:
                self._announce(Stage.AWAY)
            elif Observations(self._task, state).remaining > 0:
                self._announce(Stage.READY)
            else:
                self._announce(Stage.DONE)
            self.send_receipts()
        heard = {each.stage for each in self.readiness.values()}
        return state if Stage.READY in heard or Stage.BUSY not in heard else None

    def _decision_of_others(self) -> Decision | None:
        """This step's decision, if the fleet has made it without waiting for this agent's program."""
        if not isinstance(self._request, Receive | Follow | AwaitAnyAgent):
            return None
        due = self.membership.due
        if due and due.step == self.links.step:
            return as_decision(due, self._setup.graph)
        return self.links.overtaken

    def _adopt(self, message: Decision, now: float) -> None:
        try:
            decision = self.state.decode(message)
            check_handed_over(Observations(self._task, self.state), decision)
            self._make_answer_final(now)
            pending = self.state.pending
            if pending is not None and not self._setup.algorithm.asynchronous:
                self._storage.append(Voided(pending, "the fleet went on before it was run"))
            self._optimiser.observations = Observations(self._task, self.state)
            plan = plan_for(self._optimiser, decision)
        except (KeyError, IndexError, ValueError):
            self.links.ignored[MALFORMED] += 1
            self._reset()
        else:
            self._record(message, plan, [], now)

    def _record(self, message: Decision, plan: Plan, parts: list[tuple[float, float]], now: float) -> None:
        """Puts a decision on disk, and only then lets the links go on to the next step."""
        still_running, step = self._optimiser.observations.state.pending, len(self.state.steps)
        sent = self.links.bytes_sent
        self._storage.append(
            Decided(step, message, plan, self._task.budget, sent, tuple(parts), still_running)
        )
        self.links.advance(message, now)
        self._reopened = False
        if self._barrier:
            self._barrier.own, self._barrier.heard = Readiness(), self.readiness
        decision = self.state.steps[-1].decision
        is_left_out = self.name in self.membership.missing
        if isinstance(decision, Answer | MembersChanged) or (isinstance(decision, Stop) and is_left_out):
            self.membership.follow(self.links.epoch, self.links.step, False)
            self._reset()
        else:
            self._open_step(finished=isinstance(decision, Stop))

    def _announce(self, stage: Stage) -> None:
        own = decode_readiness(self.links.marks.get(self.name, 0))
        self.links.marks[self.name] = encode_readiness(own.then(stage))

    def _exchange_with_barrier(self, barrier: StartBarrier) -> None:
        state = self.state
        trial = state.steps[-1].trial if state.current_steps else None
        if state.pending is not None:
            self.links.marks[self.name] = max(
                encode_readiness(barrier.own), self.links.marks.get(self.name, 0)
            )
        elif trial:
            self._announce(Stage.FAILED if trial.failure else Stage.DONE)
        else:
            self._announce(Stage.AWAY if state.is_away else Stage.IDLE)
        barrier.heard = self.readiness
        barrier.silent = [each for each in barrier.heard if self.membership.silence(each) > SILENT_TICKS]


def _new_nonce() -> int:
    return 1 + secrets.randbits(63)
