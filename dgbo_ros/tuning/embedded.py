"""The whole fleet in one process. The scheduler moves messages; it never looks at an agent's data."""

import math
import sys
import time
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from dgbo_ros.core.network.links import TICK
from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.network.simulated import Faults, Network
from dgbo_ros.core.status import Observer
from dgbo_ros.tuning.agent.agent import TrialRequest
from dgbo_ros.tuning.objectives.gates import TerminalGate
from dgbo_ros.tuning.objectives.objective import Gate
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.events import Corrected, Request, TrialEnded
from dgbo_ros.tuning.state.requests import is_of_use
from dgbo_ros.tuning.trial_runner import TrialRunner

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream
    from dgbo_ros.tuning.recording.events import AgentEvents

_SETTLING = 4  # ticks


class EmbeddedFleet:
    """Its clock is virtual. Unless `faults` are simulated, waiting for a robot takes real time.

    The trials of an agent whose evaluator is empty come out of `ask`, and their outcomes go into `tell`.
    """

    def __init__(
        self,
        setup: TuningSetup,
        evaluators: Mapping[str, Evaluator],
        observe: Observer | None = None,
        faults: Faults | None = None,
        stream: "EventStream | None" = None,
    ) -> None:
        self.network: Network[Message] = Network(faults or Faults())
        self.runners: dict[str, TrialRunner] = {}
        self._setup, self._evaluators, self._observe, self._stream = setup, evaluators, observe, stream
        self._is_simulated = faults is not None
        self._durations = faults.durations if faults else {}
        self._timed: dict[str, tuple[float, TrialRequest]] = {}
        """The experiments that take virtual time, with their ends."""
        self._running: dict[str, Future[None]] = {}
        self._asked: dict[str, TrialRequest] = {}
        """The experiments that the user does."""
        self._started: set[str] = set()
        self._is_closed = False
        self._unfinished = set(evaluators)
        self._threads = ThreadPoolExecutor(len(evaluators))
        self._events: dict[str, AgentEvents] = {}
        if stream:
            from dgbo_ros.tuning.recording import events

            for name, evaluator in evaluators.items():
                self._events[name] = events.AgentEvents(
                    stream, setup, name, evaluator.objective, embedded=True
                )

    def open(self) -> None:
        """Takes hold of the journals."""
        try:
            for name in self._evaluators:
                if name not in self.runners:
                    self._open(name)
        except BaseException:
            self.close()
            raise

    def run(self) -> None:
        """Returns when every agent has the fleet's last decision. However it ends, no experiment runs on."""
        self.open()
        try:
            self.ask()
        finally:
            self.close()

    def ask(self) -> list[TrialRequest]:
        """Goes on until the fleet needs the user, and returns the trials that wait. None if it has ended."""
        for name in self._evaluators:
            if name in self._started:
                self._attend(name)
            else:
                self._start(name)
        self._schedule()
        return [self._asked[name] for name in self._evaluators if name in self._asked and self._unfinished]

    def tell(self, name: str, report: TrialEnded | Corrected) -> None:
        self.runners[name].agent.tell(report)
        if name in self._asked and self._asked[name].step == report.step:
            del self._asked[name]

    def take(self, name: str, request: Request) -> None:
        runner = self.runners[name]
        if name in self._started:
            runner.agent.take(request)
            self._unfinished.add(name)
        elif is_of_use(request, runner.agent.state, self._setup.study.budget_of(name)):
            runner.storage.append(request)

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        for runner in self.runners.values():
            runner.cancel()
        self._threads.shutdown()
        for runner in self.runners.values():
            runner.close()

    def _schedule(self) -> None:
        network = self.network
        next_tick, ticks = network.now + TICK, 0
        while self._unfinished:
            if network.idle and self._only_waits_for_user(ticks):
                return
            if network.idle and self._wait_for_robots():
                continue
            next_end, name = min(
                ((end, name) for name, (end, _) in self._timed.items()), default=(math.inf, "")
            )
            if message := network.next_before(min(next_tick, next_end)):
                self._deliver(message)
            elif next_end < next_tick:
                self.runners[name].run(self._timed.pop(name)[1])
                self._attend(name)
                self._report(name)
            else:
                next_tick, ticks = next_tick + TICK, ticks + bool(self._asked)
                for name, runner in self.runners.items():
                    runner.agent.tick(network.now)
                    self._attend(name)
                    self._report(name)

    def _only_waits_for_user(self, ticks: int) -> bool:
        """An agent that is behind, or need not wait for the others, may get a trial within a few ticks."""
        if not self._asked:
            return False
        in_step = len({runner.agent.links.step for runner in self.runners.values()}) == 1
        may_get_more = self._setup.algorithm.asynchronous or not in_step
        all_have_one = self._asked.keys() >= self._setup.study.agents.keys()
        return all_have_one or not may_get_more or ticks > _SETTLING + self._setup.graph.sum_rounds

    def _deliver(self, message: Message) -> None:
        name = message.envelope.recipient
        if self.network.is_cut(message.envelope.sender, name):
            return
        if self.network.crashes() and name not in self._running:
            self._restart(name)
        else:
            self.runners[name].agent.deliver(message, self.network.now)
            self._attend(name)

    def _open(self, name: str) -> None:
        setup, evaluator, gate = self._setup, self._evaluators[name], Gate()
        if setup.study.confirm and evaluator.objective:
            gate = TerminalGate(evaluator.objective, name, setup.out)
        self.runners[name] = TrialRunner(setup, name, evaluator, self._transmit, self.network.now, gate)
        self._unfinished.add(name)
        self._timed.pop(name, None)

    def _start(self, name: str) -> None:
        self._started.add(name)
        self.runners[name].agent.start(self.network.now)
        self._report(name)
        self._attend(name)

    def _restart(self, name: str) -> None:
        self.runners[name].close()
        self._open(name)
        self._start(name)

    def _transmit(self, message: Message) -> None:
        if self._stream:
            self._stream.record_message(message)
        self.network.transmit(message)

    def _attend(self, name: str) -> None:
        """Runs or starts whatever the agent asks for."""
        runner = self.runners[name]
        while name not in self._running and name not in self._timed and name not in self._asked:
            if not (request := runner.agent.ask(self.network.now)):
                break
            self._report(name)
            if self._evaluators[name] == Evaluator():
                self._asked[name] = request
            elif name in self._durations:
                self._timed[name] = (self.network.now + self._durations[name], request)
            elif runner.next_task_waits:
                self._running[name] = self._threads.submit(runner.run, request)
            else:
                runner.run(request)
                self._report(name)
        if not runner.agent.has_finished:
            self._unfinished.add(name)
        elif name in self._unfinished:
            self._unfinished.remove(name)
            self._report(name)

    def _wait_for_robots(self) -> bool:
        """Spends up to one tick of real time, if a robot needs it. Says whether an experiment has ended."""
        if not self._running:
            agents = (runner.agent for runner in self.runners.values())
            if not self._is_simulated and any(agent.is_backing_off(self.network.now) for agent in agents):
                time.sleep(TICK)
            return False
        done, _ = wait(self._running.values(), TICK, FIRST_COMPLETED)
        for name in [name for name, future in self._running.items() if future in done]:
            self._running.pop(name).result()
            self._report(name)
            self._attend(name)
            self._report(name)
        return bool(done)

    def _report(self, name: str) -> None:
        runner = self.runners[name]
        if self._stream:
            self._events[name].update(runner.status, runner.agent.state)
        if self._observe:
            self._observe(runner.status)
            if news := runner.news():
                print(news, file=sys.stderr, flush=True)
