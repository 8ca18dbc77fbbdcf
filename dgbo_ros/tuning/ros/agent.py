"""The agent node: connects one Host to its neighbours' topics and a timer."""

import math
import queue
import time

from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from dgbo_ros.core.network.links import OUTDATED, TICK
from dgbo_ros.core.network.messages import ANSWER, EXPERIMENT, Message
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.ros.event_publisher import EventPublisher
from dgbo_ros.core.ros.neighbour_topics import NeighbourTopics
from dgbo_ros.core.status import Status
from dgbo_ros.msg import Residuals
from dgbo_ros.robot.orders import Orders
from dgbo_ros.tuning.agent.host import Host
from dgbo_ros.tuning.agent.state import abort_entry
from dgbo_ros.tuning.agent.voiding import request_void
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.objectives.start_barrier import StartBarrier
from dgbo_ros.tuning.people.front_ends import attend
from dgbo_ros.tuning.preferences.session import Job
from dgbo_ros.tuning.recording.events import AgentEvents
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.trial import Trial

_SILENCE = 5.0  # seconds after which a neighbour that is waited for is named in the log
_FAREWELL = 2 * TICK  # for which a finished agent goes on confirming that it has the answer
_LONGEST_FAREWELL = 30.0
_RESIDUALS_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class AgentNode(Node):
    """Callbacks run on the executor's thread, and experiments on the one that calls `work`."""

    def __init__(self, name: str, agent: str, context: Context, orders: Orders) -> None:
        super().__init__(name, namespace=agent, context=context)
        self._agent, self._orders = agent, orders
        self._jobs: queue.SimpleQueue[Job | BaseException | None] = queue.SimpleQueue()
        """A job to run, None to leave, or an error to raise."""
        self._trials: queue.SimpleQueue[Trial | None] = queue.SimpleQueue()
        self._trial_done = self.create_guard_condition(self._resume)
        self._heard: dict[str, float] = {}
        self._warned: dict[str, int] = {}
        self._missing: tuple[str, ...] = ()
        self._began = time.monotonic()
        self._leave_at = math.inf
        self._reported = 0

    def open(
        self, setup: TuningSetup, objective: Objective, barrier: StartBarrier | None, stream: EventStream
    ) -> Host:
        """Opens the journal and starts the agent. Call it before the node is spun."""
        topics = NeighbourTopics(self, setup.graph, self._agent, self._deliver, stream)
        self._host = Host(setup, self._agent, objective, topics.transmit, attend, time.time(), barrier)
        self._folder = setup.out / self._agent
        if barrier:
            barrier.on_change = self.create_guard_condition(self._host.pulse).trigger
        stream.connect(EventPublisher(self))
        self._events = AgentEvents(stream, setup, self._agent, objective, embedded=False)
        self._residuals = self.create_publisher(Residuals, "residuals", _RESIDUALS_QOS)

        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._host.start(time.monotonic())
        self._attend()
        return self._host

    def work(self) -> None:
        """Runs the agent's experiments until it has finished and its neighbours no longer need it."""
        while True:
            try:
                job = self._jobs.get(timeout=TICK)  # a signal may reach another thread, and not wake this one
            except queue.Empty:
                continue
            if isinstance(job, BaseException):
                raise job
            if not job:
                return
            self._trials.put(job.run())
            self._trial_done.trigger()

    def record_abort(self, reason: str) -> None:
        self._host.logbook.append(abort_entry(len(self._host.logbook.past.steps) - 1, reason))

    def void(self, run: str, reason: str) -> None:
        request_void(self._folder, self._host.logbook.past, run, reason)

    def abort(self, error: BaseException) -> None:
        """From any thread: ends a running experiment, and makes `work` raise."""
        self._jobs.put(error)
        self._host.objective.cancel()

    def _deliver(self, message: Message) -> None:
        self._heard[message.envelope.sender] = now = time.monotonic()
        self._host.deliver(message, now)
        self._attend()

    def _resume(self) -> None:
        while not self._trials.empty():
            self._host.resume(self._trials.get(), time.monotonic())
        self._attend()

    def _attend(self) -> None:
        for step, decision in enumerate(self._host.links.decisions[self._reported :], self._reported):
            self._reported = step + 1
            if "residuals" in decision.vectors and decision.kind in (EXPERIMENT, ANSWER):
                primal, dual = decision.vectors["residuals"].tolist()
                self._residuals.publish(Residuals(step=step, primal=primal, dual=dual))
        if job := self._host.claim_job():
            self._jobs.put(job)

    def _tick(self) -> None:
        host, now = self._host, time.monotonic()
        host.tick(now)
        self._attend()
        host.report_to(self._events)
        self._explain(host.status, now)
        if not host.outcome:
            self._leave_at = math.inf
        else:
            # A neighbour's last receipt can always be lost, so the wait for it has a limit.
            self._leave_at = min(
                self._leave_at, now + (_LONGEST_FAREWELL if host.links.behind() else _FAREWELL)
            )
            if now >= self._leave_at:
                self._jobs.put(None)

    def _explain(self, status: Status, now: float) -> None:
        host, log = self._host, self.get_logger()
        for reason, count in host.links.ignored.items():
            if reason != OUTDATED and count >= 10 * self._warned.get(reason, 0):
                self._warned[reason] = count
                log.error(f"{count} dropped so far: {reason}. Compare `dgbo check` on both ends.")
        if host.membership.missing != self._missing:
            self._missing = host.membership.missing
            log.warning(f"missing from the fleet: {', '.join(self._missing) or 'no one any more'}")
        silent = status.waiting_for and now - self._heard.get(status.waiting_for, self._began) > _SILENCE
        waiting = (
            host.membership.quorum_problem()
            or self._orders.waiting_for
            or (silent and f"waiting for {status.waiting_for}")
        )
        if waiting:
            log.info(waiting, throttle_duration_sec=2 * _SILENCE)
