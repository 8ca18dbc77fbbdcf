"""Carries out one agent's requests. Both runtimes are thin loops around this class."""

import secrets
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dgbo_ros.core.network.links import MALFORMED, TICK, Links
from dgbo_ros.core.network.membership import MembershipProtocol, as_decision, changes_in, graph_without
from dgbo_ros.core.network.messages import ANSWER, MEMBERS, Decision, MembershipChange, Message, PeerState
from dgbo_ros.core.network.program import AlreadyDecided, Follow, Receive, Send
from dgbo_ros.core.status import Status
from dgbo_ros.tuning.agent.loop import Await, Experiment, Record, UnsoundDecision, live
from dgbo_ros.tuning.agent.state import overruled_entry, vote_entry
from dgbo_ros.tuning.agent.storage import Logbook
from dgbo_ros.tuning.agent.trial_runner import TrialRunner
from dgbo_ros.tuning.agent.voiding import carry_out_voids
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.objectives.start_barrier import StartBarrier
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.preferences.session import Attend, Job
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.trial import Trial

if TYPE_CHECKING:
    from dgbo_ros.tuning.recording.events import AgentEvents

_IDLE, _WANTS = 1, 2  # the marks of an agent that goes at its own pace


class Host:
    """Call every method from one thread. `now` is in seconds on a steady clock.

    Whenever the ground shifts under a step, by anyone's restart, a void or a vote, the agent starts that step
    anew from its journal. `date` is in seconds, on a clock that outlasts restarts where there is one.
    """

    def __init__(
        self,
        setup: TuningSetup,
        agent: str,
        objective: Objective,
        transmit: Callable[[Message], None],
        attend: Attend | None = None,
        date: float = 0.0,
        barrier: StartBarrier | None = None,
    ) -> None:
        self.agent, self.objective, self._setup = agent, objective, setup
        self._history = setup.study.history(agent) if agent in setup.study.agents else []
        with ExitStack() as stack:
            self.logbook = stack.enter_context(closing(Logbook(setup, agent, objective.description)))
            self._workshop = stack.enter_context(
                closing(TrialRunner(setup, agent, objective, self.logbook, attend, barrier))
            )
            self._closing = stack.pop_all()
        self.links = Links(setup.graph, agent, setup.hash, self._decisions, transmit, setup.key)
        self.membership = self._convene(date)
        self.outcome: Decision | None = None
        """The last decision, once the agent has finished."""
        self._asynchronous = setup.algorithm.asynchronous
        self._secret = secrets.token_bytes(32)
        self._request: object = None
        self._busy = self._stale = self._reopened = False

    def report_to(self, events: "AgentEvents") -> None:
        steps = list(enumerate(self.logbook.past.steps))
        trials = {number: step.trial for number, step in steps if step.trial}
        voided = {number: step.struck for number, step in steps if step.struck and not step.trial}
        events.update(self.status, self._decisions, trials, voided)

    @property
    def status(self) -> Status:
        request, trials, membership = self._request, self.logbook.past.trials, self.membership
        waiting_for = request.sender if isinstance(request, Receive) else ""
        if self.outcome:
            state = "finished"
        elif self._workshop.asking:
            state = "asking"
        elif isinstance(request, Experiment) or (self._asynchronous and self._busy):
            state = "experimenting"
        elif membership.quorum_problem():
            state = "outnumbered"
            waiting_for = ", ".join(
                each for each in self._setup.graph.agents if each not in membership.reachable
            )
        else:
            state = (
                "rejoining"
                if isinstance(request, Follow)
                else "queued"
                if self._workshop.pending
                else "deciding"
            )
        failed = sum(trial.failure is not None for trial in trials)
        budget = self._setup.study.budget_of(self.agent)
        return Status(self.agent, state, self.links.step, len(trials), failed, budget, waiting_for)

    def start(self, now: float) -> None:
        carry_out_voids(self._workshop.folder, self.logbook)
        self._begin(now)

    def deliver(self, message: Message, now: float) -> None:
        membership, step, marks = self.membership, self.links.step, dict(self.links.marks)
        if presence := self.links.receive(message, now):
            known = len(membership.changes)
            if reason := membership.hear(presence, message.envelope.sender):
                self.links.ignored[reason] += 1
            reopen = bool(self.outcome and self.outcome.kind == ANSWER and membership.wanted)
            self._reopened |= reopen
            if reopen or len(membership.changes) > known or membership.attempt != self.links.attempt:
                self._begin(now)
        elif (reply := self._awaited()) is not None:
            self._advance(reply, now)
        # Neither catching up nor a shared start should take a tick for each hop.
        handed = isinstance(message.body, Decision) and self.links.step > step
        if handed or (
            (self._workshop.barrier or self._asynchronous)
            and self.links.step == step
            and self.links.marks != marks
        ):
            self.pulse()

    def tick(self, now: float) -> None:
        """Call it every TICK, and look for a job afterwards."""
        self._revise(now)
        self.links.tell_all(self.membership.tick())
        self.links.routes = self.membership.reachable
        self.pulse()

    def pulse(self) -> None:
        """Sends receipts, and with them how far this agent is with its experiment."""
        self._workshop.exchange_marks(self.links.marks, self.membership)
        self.links.tick()

    def claim_job(self) -> Job | None:
        """Each job once, and one at a time. The runtime runs it on any thread, then calls `resume`."""
        if self._busy:
            return None
        job = self._workshop.next_job(self._request if isinstance(self._request, Experiment) else None)
        self._busy = job is not None
        return job

    def resume(self, trial: Trial | None, now: float) -> None:
        self._busy = False
        provisional = isinstance(self._request, Experiment) and not self._request.final
        if self._workshop.barrier:
            self.pulse()
        if self._revise(now):
            return
        if self._stale:
            self._begin(now)
        elif isinstance(self._request, Experiment) and (trial or (provisional and self._workshop.answered)):
            self._advance(trial, now)
        elif isinstance(self._request, Await) and (reply := self._awaited()) is not None:
            self._advance(reply, now)

    def close(self) -> None:
        self._closing.close()

    @property
    def _decisions(self) -> list[Decision]:
        return [step.decision for step in self.logbook.past.steps]

    def _convene(self, date: float) -> MembershipProtocol:
        setup, vote = self._setup, self.logbook.past.vote
        # A first start needs no nonce, which spares a new fleet the wait for everyone's.
        nonce = 0 if self.logbook.is_new and not setup.key else _nonce()
        own = PeerState(self.agent, nonce, int(date / TICK), True, self.links.epoch)
        if vote and vote["epoch"] == own.epoch:
            change = MembershipChange(vote["step"], tuple(vote["missing"]))
            own = replace(own, promised=vote["promised"], accepted=vote["accepted"], change=change)
        patience = None if setup.algorithm.needs_everyone else setup.study.patience / TICK
        changes = changes_in(self._decisions, setup.graph)
        return MembershipProtocol(
            setup.graph, own, changes, patience, lambda cast: self.logbook.append(vote_entry(cast))
        )

    def _revise(self, now: float) -> bool:
        """Carries out any voids. Others may hold sums of the old data, so they must start anew too."""
        if self._busy or not carry_out_voids(self._workshop.folder, self.logbook):
            return False
        self.membership.own = replace(self.membership.own, nonce=_nonce())
        self._begin(now)
        return True

    def _begin(self, now: float) -> None:
        self._stale = self._busy and (not self._asynchronous or isinstance(self._request, Experiment))
        if self._stale:
            self.links.restart(self.links.decisions, self.membership.attempt)
        elif self._restart():
            self._advance(None, now)

    def _restart(self) -> bool:
        """Rebuilds the agent from its journal. Says whether it has anything to do."""
        setup, study, past, membership = self._setup, self._setup.study, self.logbook.past, self.membership
        if (due := membership.due) and due.step < len(past.steps):
            self.logbook.append(overruled_entry(due.step, as_decision(due, setup.graph)))
        self.links.restart(self._decisions, membership.attempt)
        budget = study.budget_of(self.agent)
        if not self._reopened and past.is_finished(budget, len(setup.members)) and not membership.due:
            self._finish(past.answer)
            return False
        self._finish(None)
        experiments, judged = self.agent in study.agents, setup.optimiser.by_preference
        memory = Observations(
            study.space, budget, self._history, past.steps, experiments, judged, study.validations
        )
        missing = membership.changes[self.links.epoch - 1].missing if self.links.epoch else ()
        graph = graph_without(setup.graph, missing)
        optimiser = setup.optimiser(setup.algorithm, graph, self.agent, study.seed, memory)
        secret = self._secret + b"%d %d " % (membership.own.nonce, self.links.attempt)
        self._program = live(optimiser, secret, study.turns)
        return True

    def _finish(self, outcome: Decision | None) -> None:
        self.outcome, self._request = outcome, None
        self.membership.follow(self.links.epoch, self.links.step, outcome is not None)
        self._workshop.announce(outcome)

    def _advance(self, reply: Any, now: float) -> None:
        """Runs the agent until it has to wait."""
        while True:
            try:
                step = self._program.throw if isinstance(reply, AlreadyDecided) else self._program.send
                self._request = request = step(reply)
            except (StopIteration, UnsoundDecision) as end:
                if isinstance(end, UnsoundDecision):
                    self.links.ignored[MALFORMED] += 1
                elif end.value.kind not in (ANSWER, MEMBERS) and self.agent not in self.membership.missing:
                    self._finish(end.value)
                    return
                if not self._restart():
                    return
                reply = None
                continue
            reply = None
            if isinstance(request, Send):
                self.links.send(request.recipient, request.payload, now)
            elif isinstance(request, Record):
                if self.membership.voting:
                    return
                self._record(request, now)
            elif (reply := self._awaited()) is None:
                return

    def _record(self, request: Record, now: float) -> None:
        self.logbook.record_decision(request, self.links.bytes_sent, self._asynchronous)
        self.links.advance(request.decision, now)
        self.membership.follow(self.links.epoch, self.links.step, False)
        self._workshop.next_step()
        self._reopened = False

    def _awaited(self) -> object | None:
        request, due = self._request, self.membership.due
        if self._stale or not isinstance(request, Receive | Follow | Await):
            return None
        if due and due.step == self.links.step:
            return AlreadyDecided(as_decision(due, self._setup.graph))
        if self.links.overtaken:
            return AlreadyDecided(self.links.overtaken)
        if isinstance(request, Await):
            return self._when_wanted(request)
        return self.links.take(request.sender, request.fits) if isinstance(request, Receive) else None

    def _when_wanted(self, request: Await) -> list[Trial] | None:
        marks, steps = self.links.marks, self.logbook.past.steps
        trial = None if request.running is None or self._busy else steps[request.running].trial
        own = 0 if request.running is not None and not trial else _WANTS if request.budget_left > 0 else _IDLE
        if own > marks.get(self.agent, 0):
            marks[self.agent] = own
            self.pulse()
        heard = [marks.get(each, 0) for each in self._setup.members if each not in self.membership.missing]
        return ([trial] if trial else []) if _WANTS in heard or all(heard) else None


def _nonce() -> int:
    return 1 + secrets.randbits(63)
