"""Carries out one agent's requests. Both runtimes are thin loops around this class."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dgbo_ros.algorithms.agent import Experiment, Record, live
from dgbo_ros.algorithms.memory import Memory
from dgbo_ros.algorithms.registry import optimiser_class
from dgbo_ros.consensus.links import Links
from dgbo_ros.consensus.messages import Decision, Message
from dgbo_ros.consensus.program import AlreadyDecided, Receive, Send
from dgbo_ros.objectives.objective import Objective
from dgbo_ros.runtime.logbook import Logbook
from dgbo_ros.runtime.run_setup import Setup
from dgbo_ros.study.history import Trial


@dataclass(frozen=True)
class Status:
    """What an agent tells an onlooker. It holds no costs."""

    agent: str
    state: str
    """'deciding', 'experimenting' or 'finished'."""
    step: int
    experiments: int
    failed: int
    budget: int
    waiting_for: str


class Host:
    """Call every method from one thread, except `run_experiment`. `now` is in seconds on a steady clock."""

    def __init__(
        self, setup: Setup, agent: str, objective: Objective, transmit: Callable[[Message], None]
    ) -> None:
        study = setup.study
        self.agent, self.objective = agent, objective
        experiments = agent in study.agents
        history = study.history(agent) if experiments else []
        self._logbook = Logbook(setup, agent, objective.description)
        steps = self._logbook.past.steps
        self._memory = Memory(study.space, study.budget, history, steps, experiments)
        self.links = Links(setup.graph, agent, setup.hash, [step.decision for step in steps], transmit)
        optimiser = optimiser_class(setup.algorithm.name)(
            setup.algorithm, setup.graph, agent, study.seed, self._memory
        )
        self._program = live(optimiser)
        self._request: object = None
        self._experiment_claimed = False
        self.outcome: Decision | None = None
        """The last decision, once the agent has finished."""

    @property
    def status(self) -> Status:
        request, trials = self._request, self._logbook.past.trials
        state = (
            "finished" if self.outcome else "experimenting" if isinstance(request, Experiment) else "deciding"
        )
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

    def claim_experiment(self) -> bool:
        """True once for each experiment. The runtime then calls `run_experiment`, then `resume`."""
        if not isinstance(self._request, Experiment) or self._experiment_claimed:
            return False
        self._experiment_claimed = True
        return True

    def run_experiment(self) -> Trial:
        """Blocks, on any thread. The trial is on disk when this returns, whatever happens next."""
        assert isinstance(self._request, Experiment)
        began, stopwatch = time.time(), time.monotonic()
        trial = self.objective.run(self._request.setting, self.links.step - 1)
        self._logbook.record_trial(trial, began, time.monotonic() - stopwatch)
        return trial

    def resume(self, trial: Trial, now: float) -> None:
        self._experiment_claimed = False
        self._advance(trial, now)

    def close(self) -> None:
        self._logbook.close()

    def _advance(self, reply: Any, now: float) -> None:
        """Runs the agent until it has to wait."""
        while True:
            try:
                step = self._program.throw if isinstance(reply, AlreadyDecided) else self._program.send
                self._request = request = step(reply)
            except StopIteration as end:
                self._request, self.outcome = None, end.value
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
