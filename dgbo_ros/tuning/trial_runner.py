"""An agent's client: it runs the experiments that the agent asks for, and tells it their outcomes."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.status import Status
from dgbo_ros.tuning.agent.agent import Agent, TrialRequest
from dgbo_ros.tuning.agent.start_barrier import StartBarrier
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.objectives.objective import Gate
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.objectives.told import Mailbox, Told
from dgbo_ros.tuning.people.front_ends import open_front_end
from dgbo_ros.tuning.people.scoring import ScoringSession
from dgbo_ros.tuning.preferences.session import ComparisonSession
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.events import TrialEnded
from dgbo_ros.tuning.state.resuming import started_event
from dgbo_ros.tuning.state.storage import JournalStorage
from dgbo_ros.tuning.steering import refuse_unknown_name
from dgbo_ros.tuning.study.trial import Interrupted


class TrialRunner:
    """Opens one agent, with its journal and any page or prompt. Both runtimes are thin loops around it."""

    def __init__(
        self,
        setup: TuningSetup,
        name: str,
        evaluator: Evaluator,
        transmit: Callable[[Message], None],
        date: float,
        gate: Gate,
        barrier: StartBarrier | None = None,
    ) -> None:
        self._objective, self._gate, self._barrier = evaluator.objective, gate, barrier
        self._setup = setup
        self._patience, self._told = setup.study.patience, ""
        self._session: ComparisonSession | ScoringSession | None = None
        with ExitStack() as stack:
            started = started_event(setup, name, evaluator)
            self.storage = stack.enter_context(closing(JournalStorage(setup, name, started)))
            if isinstance(evaluator.objective, Told):
                evaluator.objective.mailbox = Mailbox(self.storage.folder)
            self.agent = Agent(setup, self.storage, transmit, date, barrier)
            if evaluator.judge:
                self._session = ComparisonSession(setup, self.agent, evaluator, gate)
            elif isinstance(evaluator.objective, Manual):
                self._session = ScoringSession(setup, self.agent, evaluator.objective)
            if self._session and evaluator.front_end:
                stack.enter_context(closing(open_front_end(self._session, evaluator.front_end)))
            self._closing = stack.pop_all()

    @property
    def status(self) -> Status:
        status = self.agent.status
        return replace(status, state="asking") if self._session and self._session.is_asking else status

    def news(self) -> str | None:
        """A line for this robot's own terminal, if the wait for it has just begun or ended."""
        state, name = self.agent.state, self.agent.name
        situation = ""
        if state.is_away:
            situation = f"{name} is left behind."
        elif state.trouble:
            what = "fails even with a setting that worked" if state.trouble.charged else "is unavailable"
            situation = f"{name} {what}, and is waited for up to {self._patience:g} s."
        if situation == self._told:
            return None
        self._told = situation
        return f"{situation} The cause: {state.trouble.cause}" if state.trouble else f"{name} works again."

    @property
    def next_task_waits(self) -> bool:
        """Whether `run` will mostly wait, so that other agents' experiments can run beside it."""
        if isinstance(self._session, ComparisonSession):
            return self._session.next_task_waits
        return self._objective is not None and self._objective.waits

    def run(self, request: TrialRequest) -> None:
        """On any thread. Afterwards the robot is free, so `ask` the agent again."""
        if isinstance(self._session, ComparisonSession):
            self._session.do_next_task(request.step)
            return
        assert self._objective
        began, stopwatch = time.time(), time.monotonic()
        trial = self._objective.run(request.setting, request.step, self._gate)
        self.agent.tell(TrialEnded(request.step, trial.outcome, began, time.monotonic() - stopwatch))
        if self._barrier:
            self._barrier.on_change()
        self._objective.tidy()
        refuse_unknown_name(self._setup, self.agent.name, self.agent.state.steps[request.step])

    def report_interruption(self, cause: str) -> None:
        """From any thread: the pending experiment was broken off, and will be run again."""
        if (step := self.agent.state.pending) is not None:
            self.agent.tell(TrialEnded(step, Interrupted(cause), time.time()))

    def cancel(self) -> None:
        """From any thread: ends a running experiment or question, and refuses later ones."""
        if self._objective:
            self._objective.cancel()
        if self._session:
            self._session.end()

    def close(self) -> None:
        if self._session:
            self._session.end()
        self._closing.close()
