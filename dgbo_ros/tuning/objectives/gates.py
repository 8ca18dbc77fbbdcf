"""What decides when an experiment may run: a yes in the terminal or, under ROS, the operator's orders."""

import signal
import threading
from collections.abc import Callable
from pathlib import Path

from dgbo_ros.core.errors import ExperimentError, Unavailable
from dgbo_ros.robot.guard import EMERGENCY_STOP
from dgbo_ros.robot.orders import Orders
from dgbo_ros.tuning.agent.start_barrier import StartBarrier
from dgbo_ros.tuning.objectives.objective import Aborted, Cancelled, Gate, Objective, T
from dgbo_ros.tuning.people.keyboard import Keyboard
from dgbo_ros.tuning.study.parameters import Setting, described

_POLL_INTERVAL = 0.02  # s


class TerminalGate(Gate):
    """`confirm: true` in one process."""

    def __init__(self, objective: Objective, agent: str, out: Path) -> None:
        if_ended = f"{agent} waits for a confirmation, but the input has ended. Run it again in a terminal."
        self._agent, self._keyboard = agent, Keyboard(out, objective.cancelled, if_ended)

    def run(self, setting: Setting, experiment: Callable[[], T]) -> T:
        prompt = "Enter starts it; Ctrl-C stops the run > "
        with self._keyboard.turn():
            word = self._keyboard.ask(f"{self._agent} is about to try {described(setting)}.\n{prompt}")
            while word not in ("", "y", "yes"):
                if word is None:
                    raise Cancelled
                word = self._keyboard.ask(prompt)
        return experiment()


class _Stopped(KeyboardInterrupt):
    """An experiment meets it as it would Ctrl-C, so whatever stops its vehicle then does so now."""


class OperatorGate(Gate):
    """Make and run it on the main thread. An experiment that is broken off is reported, and run again."""

    def __init__(
        self,
        objective: Objective,
        orders: Orders,
        report_interruption: Callable[[str], None],
        real: bool,
        confirm: bool = False,
        barrier: StartBarrier | None = None,
    ) -> None:
        self._objective, self._orders, self._barrier = objective, orders, barrier
        self._report_interruption = report_interruption
        self._real, self._confirm = real, confirm
        self._running, self._reason = False, ""
        self.on_start: Callable[[Setting], None] = lambda _: None
        self._main_thread = threading.get_ident()
        signal.signal(signal.SIGUSR1, self._interrupt)
        orders.on_stop.append(self.check)

    def check(self) -> None:
        """From any thread: breaks the experiment off if it must not go on."""
        if not self._running:
            return
        reason = EMERGENCY_STOP if self._orders.stopped else self._barrier and self._barrier.breach()
        if reason:
            self._reason = reason
            if not self._objective.break_off(reason):
                signal.pthread_kill(self._main_thread, signal.SIGUSR1)

    def run(self, setting: Setting, experiment: Callable[[], T]) -> T:
        while True:
            try:
                self._wait(setting)
                self._running = True  # before the orders are read, so that no stop falls in between
                if not self._orders.stopped:
                    self.on_start(setting)
                    return self._run_unless_stopped(experiment)
            except _Stopped:
                self._report_interruption(self._reason)
            except Aborted as abort:
                self._report_interruption(str(abort))
            except Unavailable:
                self._withdraw()
                raise
            except KeyboardInterrupt:
                if self._real and self._running:
                    self._report_interruption("it was interrupted")
                raise
            finally:
                self._running = False
            self._withdraw()

    def _run_unless_stopped(self, experiment: Callable[[], T]) -> T:
        """An experiment may catch the stop. What it then returns or raises says nothing about its setting."""
        try:
            outcome = experiment()
        except (ExperimentError, Unavailable):
            if self._running:
                raise
        if not self._running:
            raise _Stopped
        return outcome

    def _wait(self, setting: Setting) -> None:
        orders = self._orders
        orders.unconfirmed = described(setting) if self._confirm else ""
        try:
            while blocked_by := self._blocked_by():
                orders.waiting_for = blocked_by
                if self._objective.cancelled.wait(_POLL_INTERVAL):
                    raise Cancelled
        finally:
            orders.waiting_for = orders.unconfirmed = ""

    def _blocked_by(self) -> str:
        if blocked_by := self._own_obstacle():
            self._withdraw()
            return blocked_by
        late = self._barrier.get_ready() if self._barrier else []
        return f"waiting for {', '.join(late)} to be ready" if late else ""

    def _own_obstacle(self) -> str:
        orders = self._orders
        if orders.paused or orders.stopped:
            return "paused"
        if blocked_by := self._objective.blocked_by():
            return blocked_by
        self._objective.get_ready()
        return f"waiting for `dgbo confirm` to try {orders.unconfirmed}" if orders.unconfirmed else ""

    def _withdraw(self) -> None:
        if self._barrier:
            self._barrier.withdraw()

    def _interrupt(self, *_: object) -> None:
        if self._running:
            self._running = False
            raise _Stopped
