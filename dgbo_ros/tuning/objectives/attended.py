"""Puts any experiment under the operator's orders and, if it is a shared one, in step with the fleet."""

import signal
import threading
from collections.abc import Callable

from dgbo_ros.robot.guard import EMERGENCY_STOP
from dgbo_ros.robot.orders import Orders
from dgbo_ros.tuning.objectives.objective import Aborted, Cancelled, Objective
from dgbo_ros.tuning.objectives.start_barrier import StartBarrier
from dgbo_ros.tuning.objectives.watcher import Outcome, Watcher
from dgbo_ros.tuning.study.parameters import Setting, described

_GLANCE = 0.02


class _Stopped(KeyboardInterrupt):
    """An experiment meets it as it would Ctrl-C, so whatever stops its vehicle then does so now."""


class Attended(Watcher):
    """Make and run it on the main thread. An experiment that is broken off is run again, uncharged."""

    def __init__(
        self,
        inner: Objective,
        orders: Orders,
        record_abort: Callable[[str], None],
        real: bool,
        confirm: bool = False,
        barrier: StartBarrier | None = None,
    ) -> None:
        super().__init__(inner)
        self._orders, self._record_abort, self._confirm, self._muster = orders, record_abort, confirm, barrier
        self._real, self._running, self._reason = real, False, ""
        self.on_start: Callable[[Setting], None] = lambda _: None
        self._main = threading.get_ident()
        signal.signal(signal.SIGUSR1, self._interrupt)
        orders.on_stop.append(self.look)

    def look(self) -> None:
        """From any thread: breaks the experiment off if it must not go on."""
        if self._running and (
            reason := EMERGENCY_STOP if self._orders.stopped else self._muster and self._muster.breach()
        ):
            self._reason = reason
            if not self._inner.break_off(reason):
                signal.pthread_kill(self._main, signal.SIGUSR1)

    def _watch(self, setting: Setting, experiment: Callable[[], Outcome]) -> Outcome:
        while True:
            try:
                self._wait(setting)
                self._running = True  # before the look, so that no stop falls in between
                if not self._orders.stopped:
                    self.on_start(setting)
                    return experiment()
            except _Stopped:
                self._record_abort(self._reason)
            except Aborted as abort:
                self._record_abort(str(abort))
            except KeyboardInterrupt:
                if self._real and self._running:
                    self._record_abort("it was interrupted")
                raise
            finally:
                self._running = False
            if self._muster:
                self._muster.withdraw()

    def _wait(self, setting: Setting) -> None:
        orders = self._orders
        orders.unconfirmed = described(setting) if self._confirm else ""
        try:
            while blocked_by := self._blocked_by():
                orders.waiting_for = blocked_by
                if self._cancelled.wait(_GLANCE):
                    raise Cancelled
        finally:
            orders.waiting_for = orders.unconfirmed = ""

    def _blocked_by(self) -> str:
        orders, barrier = self._orders, self._muster
        own = "paused" if orders.paused or orders.stopped else self._inner.blocked_by()
        if not own:
            self._inner.get_ready()
        if not own and orders.unconfirmed:
            own = f"waiting for `dgbo confirm` to try {orders.unconfirmed}"
        if not barrier:
            return own
        if own:
            barrier.withdraw()
            return own
        return f"waiting for {', '.join(others)} to be ready" if (others := barrier.awaited()) else ""

    def _interrupt(self, *_: object) -> None:
        if self._running:
            self._running = False
            raise _Stopped
