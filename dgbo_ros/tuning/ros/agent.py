"""The agent node: connects one agent to its neighbours' topics and a timer."""

import json
import math
import queue
import time
from collections.abc import Callable
from dataclasses import replace

from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.links import OUTDATED, TICK
from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.recording.topics import STATUS
from dgbo_ros.core.ros.neighbour_topics import NeighbourTopics
from dgbo_ros.core.status import Status
from dgbo_ros.msg import Residuals
from dgbo_ros.robot.orders import Orders
from dgbo_ros.tuning.agent.agent import TrialRequest
from dgbo_ros.tuning.agent.start_barrier import StartBarrier
from dgbo_ros.tuning.objectives.objective import Gate
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.recording.events import AgentEvents
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.decisions import Answer, Experiment
from dgbo_ros.tuning.state.events import FinishRequested, Queued
from dgbo_ros.tuning.state.requests import leave_request, request_void
from dgbo_ros.tuning.trial_runner import TrialRunner

_SILENCE = 5.0  # seconds after which a neighbour that is waited for is named in the log
_FAREWELL = 2 * TICK  # for which a finished agent goes on confirming that it has the answer
_LONGEST_FAREWELL = 30.0
_END_REPEATS = 5
_RESIDUALS_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class AgentNode(Node):
    """Callbacks run on the executor's thread, and experiments on the one that calls `work`."""

    def __init__(self, name: str, agent: str, context: Context, orders: Orders) -> None:
        super().__init__(name, namespace=agent, context=context)
        self._name, self._orders = agent, orders
        self._work: queue.SimpleQueue[TrialRequest | BaseException | None] = queue.SimpleQueue()
        """An experiment to run, None to leave, or an error to raise."""
        self._is_busy = False
        self._work_done = self.create_guard_condition(self._on_work_done)
        self._heard: dict[str, float] = {}
        self._warned: dict[str, int] = {}
        self._missing: tuple[str, ...] = ()
        self._began = time.monotonic()
        self._leave_at = math.inf
        self._reported = 0
        self._last_status: Status | None = None

    def open(
        self,
        setup: TuningSetup,
        evaluator: Evaluator,
        gate: Gate,
        barrier: StartBarrier | None,
        stream: EventStream,
        events: AgentEvents,
    ) -> None:
        """Opens the journal and starts the agent. Call it before the node is spun."""
        topics = NeighbourTopics(self, setup.graph, self._name, setup.key, self._deliver, self._drop, stream)
        self.runner = TrialRunner(setup, self._name, evaluator, topics.transmit, time.time(), gate, barrier)
        self._agent, self._events, self._space = self.runner.agent, events, setup.study.space
        if barrier:
            barrier.on_change = self.create_guard_condition(self._agent.send_receipts).trigger
        self._residuals = self.create_publisher(Residuals, "residuals", _RESIDUALS_QOS)
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._agent.start(time.monotonic())
        events.update(self.runner.status, self._agent.state)
        self._attend()

    def work(self) -> None:
        """Runs the agent's experiments until it has finished and its neighbours no longer need it."""
        while True:
            try:
                work = self._work.get(
                    timeout=TICK
                )  # a signal may reach another thread, and not wake this one
            except queue.Empty:
                continue
            if isinstance(work, BaseException):
                raise work
            if work is None:
                return
            self.runner.run(work)
            self._work_done.trigger()

    def announce_end(self, error: BaseException | None) -> None:
        """Tells those who watch why the agent leaves before it has finished. Stop spinning first."""
        if error and not self._agent.has_finished:
            state = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
            self._last_status = replace(self.runner.status, state=state, waiting_for="")
            self._events.update(self._last_status, self._agent.state)

    def repeat_end(self) -> None:
        """A watcher acknowledges nothing, and loses what it has not read when the publisher goes."""
        for _ in range(_END_REPEATS):
            if self._last_status and self.context.ok() and self.count_subscribers(STATUS):
                time.sleep(_FAREWELL / _END_REPEATS)
                self._events.update(self._last_status, self._agent.state)

    def report_interruption(self, cause: str) -> None:
        self.runner.report_interruption(cause)

    @property
    def own_orders(self) -> dict[str, Callable[[str], None]]:
        """By its first word, what takes the rest of an operator's order."""
        return {"void": self._void, "queue": self._queue, "finish": self._finish}

    def abort(self, error: BaseException) -> None:
        """From any thread: ends a running experiment, and makes `work` raise."""
        self._work.put(error)
        self.runner.cancel()

    def _void(self, words: str) -> None:
        run, _, reason = words.partition(" ")
        request_void(self.runner.storage.folder, self._agent.state, run, reason)

    def _queue(self, text: str) -> None:
        try:
            given = dict(json.loads(text))
        except (ValueError, TypeError):
            raise InputError("'queue' takes a setting as a JSON object.") from None
        leave_request(self.runner.storage.folder, Queued(self._space.read(given)))

    def _finish(self, _: str) -> None:
        leave_request(self.runner.storage.folder, FinishRequested())

    def _deliver(self, message: Message) -> None:
        self._heard[message.envelope.sender] = now = time.monotonic()
        self._agent.deliver(message, now)
        self._attend()

    def _drop(self, reason: str) -> None:
        self._agent.links.ignored[reason] += 1

    def _on_work_done(self) -> None:
        self._is_busy = False
        self._attend()

    def _attend(self) -> None:
        if not self._is_busy and (request := self._agent.ask(time.monotonic())):
            self._is_busy = True
            self._work.put(request)
        self._publish_residuals()

    def _publish_residuals(self) -> None:
        state = self._agent.state
        first = max(self._reported, state.first_step)
        for number, step in enumerate(state.steps[first:], first - state.first_step):
            self._reported = state.first_step + number + 1
            if isinstance(step.decision, Experiment | Answer) and "residuals" in step.message.vectors:
                primal, dual = step.message.vectors["residuals"].tolist()
                self._residuals.publish(Residuals(step=number, primal=primal, dual=dual))

    def _tick(self) -> None:
        agent, now = self._agent, time.monotonic()
        agent.tick(now)
        self._attend()
        status = self.runner.status
        self._events.update(status, agent.state)
        self._explain(status, now)
        if news := self.runner.news():
            self.get_logger().warning(news)
        if not agent.has_finished:
            self._leave_at = math.inf
            return
        # A neighbour's last receipt can always be lost, so the wait for it has a limit.
        self._leave_at = min(self._leave_at, now + (_LONGEST_FAREWELL if agent.links.behind() else _FAREWELL))
        if now >= self._leave_at:
            self._work.put(None)

    def _explain(self, status: Status, now: float) -> None:
        agent, log = self._agent, self.get_logger()
        for reason, count in agent.links.ignored.items():
            if reason != OUTDATED and count >= 10 * self._warned.get(reason, 0):
                self._warned[reason] = count
                log.error(f"{count} dropped so far: {reason}. Compare `dgbo check` on both ends.")
        if agent.membership.missing != self._missing:
            self._missing = agent.membership.missing
            log.warning(f"missing from the fleet: {', '.join(self._missing) or 'no one any more'}")
        waiting = agent.membership.quorum_problem() or self._orders.waiting_for
        if (awaited := agent.awaited_copies) and (agent.links.other_copies or now - self._began > _SILENCE):
            waiting = _explain_copies(awaited, agent.links.other_copies)
        if (
            not waiting
            and status.waiting_for
            and now - self._heard.get(status.waiting_for, self._began) > _SILENCE
        ):
            waiting = f"waiting for {status.waiting_for}"
        if waiting:
            log.info(waiting, throttle_duration_sec=2 * _SILENCE)


def _explain_copies(awaited: list[str], other_copies: set[str]) -> str:
    causes = [
        f"{each} {'still has another copy' if each in other_copies else 'is not heard'}" for each in awaited
    ]
    return f"the edited study is taken up once every robot runs it: {', '.join(causes)}"
