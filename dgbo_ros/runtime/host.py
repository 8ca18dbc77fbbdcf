"""Carries out one agent's requests. Both runtimes are thin loops around this class."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from dgbo_ros.algorithms.agent import Experiment, Record, live
from dgbo_ros.algorithms.memory import Memory
from dgbo_ros.consensus.links import Links
from dgbo_ros.consensus.messages import ANSWER, Decision, Message
from dgbo_ros.consensus.program import AlreadyDecided, Receive, Send
from dgbo_ros.objectives.calibrator import Calibrator
from dgbo_ros.objectives.objective import Objective
from dgbo_ros.runtime.desk import Attend, Desk, Job
from dgbo_ros.runtime.logbook import Logbook
from dgbo_ros.runtime.records import abort_entry
from dgbo_ros.runtime.run_setup import Setup
from dgbo_ros.study.parameters import Setting
from dgbo_ros.study.trial import Trial


@dataclass(frozen=True)
class Status:
    """What an agent tells an onlooker. It holds no costs."""

    agent: str
    state: str
    """'deciding', 'experimenting', 'asking' or 'finished'."""
    step: int
    experiments: int
    failed: int
    budget: int
    waiting_for: str


class Host:
    """Call every method from one thread. `now` is in seconds on a steady clock."""

    def __init__(
        self,
        setup: Setup,
        agent: str,
        objective: Objective,
        transmit: Callable[[Message], None],
        attend: Attend | None = None,
    ) -> None:
        study = setup.study
        self.agent, self.objective = agent, objective
        experiments = agent in study.agents
        history = study.history(agent) if experiments else []
        self._logbook = Logbook(setup, agent, objective.description)
        steps = self._logbook.past.steps
        self._memory = Memory(
            study.space, study.budget, history, steps, experiments, setup.optimiser.by_preference
        )
        self.links = Links(setup.graph, agent, setup.hash, [step.decision for step in steps], transmit)
        optimiser = setup.optimiser(setup.algorithm, setup.graph, agent, study.seed, self._memory)
        self._program = live(optimiser)
        self._request: object = None
        self._busy = False
        self._members = setup.members
        self.outcome: Decision | None = None
        """The last decision, once the agent has finished."""
        self._desk = (
            Desk(setup, agent, objective, self._logbook) if isinstance(objective, Calibrator) else None
        )
        with ExitStack() as stack:
            stack.callback(self._logbook.close)
            if self._desk and self._desk.calibrator.is_person:
                assert attend, "a person needs a front end"
                stack.callback(attend(self._desk).close)
                stack.callback(self._desk.close)
            self._closing = stack.pop_all()

    @property
    def status(self) -> Status:
        request, trials = self._request, self._logbook.past.trials
        state = (
            "finished" if self.outcome else "experimenting" if isinstance(request, Experiment) else "deciding"
        )
        if self._desk and self._desk.asking:
            state = "asking"
        failed = sum(trial.failure is not None for trial in trials)
        waiting_for = request.sender if isinstance(request, Receive) else ""
        return Status(
            self.agent, state, self.links.step, len(trials), failed, self._memory.budget, waiting_for
        )

    def start(self, now: float) -> None:
        self._advance(None, now)

    def deliver(self, message: Message, now: float) -> None:
        self.links.receive(message, now)
        if isinstance(self._request, Receive) and (reply := self._awaited(self._request)) is not None:
            self._advance(reply, now)

    def tick(self) -> None:
        """Call it every TICK, and look for a job afterwards."""
        if self._desk:
            self.links.marks[self.agent] = self._desk.mark
            self._desk.awaited = [each for each in self._members if not self.links.marks.get(each, 0) % 2]
        self.links.tick()

    def claim_job(self) -> Job | None:
        """Each job once, and one at a time. The runtime runs it on any thread, then calls `resume`."""
        request = self._request if isinstance(self._request, Experiment) else None
        if self._busy:
            return None
        if self._desk:
            job = self._desk.next_job(request.final if request else None)
        else:
            job = Job(partial(self._measure, request.setting), self.objective.waits) if request else None
        self._busy = job is not None
        return job

    def resume(self, trial: Trial | None, now: float) -> None:
        self._busy = False
        provisional = isinstance(self._request, Experiment) and not self._request.final
        if trial or (provisional and self._desk and self._desk.answered):
            self._advance(trial, now)

    def record_abort(self, reason: str) -> None:
        """From any thread."""
        self._logbook.append(abort_entry(self.links.step - 1, reason))

    def close(self) -> None:
        self._closing.close()

    def _measure(self, setting: Setting) -> Trial:
        """The trial is on disk when this returns, whatever happens next."""
        began, stopwatch = time.time(), time.monotonic()
        trial = self.objective.run(setting, self.links.step - 1)
        self._logbook.record_trial(trial, began, time.monotonic() - stopwatch)
        return trial

    def _advance(self, reply: Any, now: float) -> None:
        """Runs the agent until it has to wait."""
        while True:
            try:
                step = self._program.throw if isinstance(reply, AlreadyDecided) else self._program.send
                self._request = request = step(reply)
            except StopIteration as end:
                self._request, self.outcome = None, end.value
                if self._desk:
                    agreed = end.value.kind == ANSWER
                    self._desk.best = (
                        self._memory.space.decode(end.value.vectors["point"]) if agreed else None
                    )
                    self._desk.finished = time.monotonic()
                return
            reply = None
            if isinstance(request, Send):
                self.links.send(request.recipient, request.payload, now)
            elif isinstance(request, Record):
                self._logbook.record_decision(request.decision, request.plan, self.links.bytes_sent)
                self.links.advance(request.decision, now)
            elif not isinstance(request, Receive) or (reply := self._awaited(request)) is None:
                return

    def _awaited(self, request: Receive) -> object | None:
        decision = self.links.overtaken
        return AlreadyDecided(decision) if decision else self.links.take(request.sender)
