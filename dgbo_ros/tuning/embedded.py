"""The whole fleet in one process. The scheduler moves messages; it never looks at an agent's data."""

import math
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from dgbo_ros.core.network.links import TICK
from dgbo_ros.core.network.messages import Message
from dgbo_ros.core.network.simulated import Faults, Network
from dgbo_ros.core.status import Observer
from dgbo_ros.tuning.agent.host import Host
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.preferences.session import Attend, Job
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.trial import Trial

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream
    from dgbo_ros.tuning.recording.events import AgentEvents


class EmbeddedFleet:
    def __init__(
        self,
        setup: TuningSetup,
        objectives: Mapping[str, Objective],
        observe: Observer | None = None,
        faults: Faults | None = None,
        attend: Attend | None = None,
        stream: "EventStream | None" = None,
    ) -> None:
        self._stream = stream
        self._events: dict[str, AgentEvents] = {}
        if stream:
            from dgbo_ros.tuning.recording import events

            for agent, objective in objectives.items():
                self._events[agent] = events.AgentEvents(stream, setup, agent, objective, embedded=True)
        self.network: Network[Message] = Network(faults or Faults())
        self._setup, self._objectives, self._observe = setup, objectives, observe
        self._front_end, self._durations = attend, faults.durations if faults else {}
        self._timed: dict[str, tuple[float, Job]] = {}
        self._hosts: dict[str, Host] = {}
        self._unfinished = set(objectives)
        self._running: dict[Future[Trial | None], Host] = {}
        self._threads = ThreadPoolExecutor(len(objectives))

    def run(self) -> None:
        """Returns when every agent has the fleet's last decision. However it ends, no experiment runs on."""
        try:
            for agent in self._objectives:
                self._open(agent)
            for host in self._hosts.values():
                self._start(host)
            self._schedule()
        finally:
            for host in self._running.values():
                host.objective.cancel()
            self._threads.shutdown()
            for host in self._hosts.values():
                host.close()

    def _schedule(self) -> None:
        network, next_tick = self.network, self.network.now + TICK
        while self._unfinished:
            if self._running and network.idle and self._collect_trials():
                continue
            end, first = min(
                ((end, agent) for agent, (end, _) in self._timed.items()), default=(math.inf, "")
            )
            message = network.next_before(min(next_tick, end))
            if message is None and end < next_tick:
                self._finish(self._hosts[first], self._timed.pop(first)[1].run())
                self._attend(self._hosts[first])
                continue
            if message is None:
                next_tick += TICK
                for host in self._hosts.values():
                    host.tick(network.now)
                    self._attend(host)
                    self._report(host)
                continue
            if network.is_cut(message.envelope.sender, message.envelope.recipient):
                continue
            host = self._hosts[message.envelope.recipient]
            if network.crashes() and host not in self._running.values():
                host.close()
                self._start(self._open(host.agent))
            else:
                host.deliver(message, network.now)
                self._attend(host)

    def _open(self, agent: str) -> Host:
        self._hosts[agent] = Host(
            self._setup,
            agent,
            self._objectives[agent],
            self._transmit,
            self._front_end,
            self.network.now,
        )
        self._unfinished.add(agent)
        self._timed.pop(agent, None)
        return self._hosts[agent]

    def _transmit(self, message: Message) -> None:
        if self._stream:
            self._stream.record_message(message)
        self.network.transmit(message)

    def _start(self, host: Host) -> None:
        host.start(self.network.now)
        self._report(host)
        self._attend(host)

    def _attend(self, host: Host) -> None:
        while job := host.claim_job():
            self._report(host)
            if host.agent in self._durations:
                self._timed[host.agent] = self.network.now + self._durations[host.agent], job
            elif job.waits:
                self._running[self._threads.submit(job.run)] = host
            else:
                self._finish(host, job.run())
        if not host.outcome:
            self._unfinished.add(host.agent)
        elif host.agent in self._unfinished:
            self._unfinished.remove(host.agent)
            self._report(host)

    def _collect_trials(self) -> bool:
        """Waits up to one tick of real time for running experiments, and says whether any ended."""
        done, _ = wait(self._running, TICK, FIRST_COMPLETED)
        for future in [future for future in self._running if future in done]:
            host = self._running.pop(future)
            self._finish(host, future.result())
            self._attend(host)
        return bool(done)

    def _finish(self, host: Host, trial: Trial | None) -> None:
        host.resume(trial, self.network.now)
        self._report(host)

    def _report(self, host: Host) -> None:
        if self._stream:
            host.report_to(self._events[host.agent])
        if self._observe:
            self._observe(host.status)
