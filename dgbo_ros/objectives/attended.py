"""Puts any experiment under the operator's pause and emergency stop."""

import signal
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from dgbo_ros.objectives.objective import Cancelled, Objective, Ride
from dgbo_ros.study.parameters import Setting
from dgbo_ros.vehicles.hardware.guard import EMERGENCY_STOP
from dgbo_ros.vehicles.hardware.orders import Orders

Outcome = TypeVar("Outcome")


class _Stopped(KeyboardInterrupt):
    """An experiment meets it as it would Ctrl-C, so whatever stops its vehicle then does so now."""


class Attended(Objective):
    """Make and run it on the main thread. A stopped experiment is run again after the release, uncharged."""

    def __init__(
        self, inner: Objective, orders: Orders, record_abort: Callable[[str], None], real: bool
    ) -> None:
        super().__init__(inner.description)
        self.waits, self._inner, self._orders, self._record_abort = inner.waits, inner, orders, record_abort
        self._real, self._running = real, False
        signal.signal(signal.SIGUSR1, self._break_off)
        main = threading.get_ident()
        orders.on_stop.append(lambda: signal.pthread_kill(main, signal.SIGUSR1))

    def measure(self, setting: Setting, step: int) -> Any:
        return self._until_done(lambda: self._inner.measure(dict(setting), step))

    def ride(self, setting: Setting, step: int) -> Ride:
        return self._until_done(lambda: self._inner.ride(dict(setting), step))

    def cancel(self) -> None:
        super().cancel()
        self._inner.cancel()

    def _until_done(self, experiment: Callable[[], Outcome]) -> Outcome:
        while not self._cancelled.is_set():
            try:
                self._running = True  # before the look, so that no stop falls in between
                if not self._orders.paused and not self._orders.stopped:
                    return experiment()
            except _Stopped:
                self._record_abort(EMERGENCY_STOP)
            except KeyboardInterrupt:
                if self._real:
                    self._record_abort("it was interrupted")
                raise
            finally:
                self._running = False
            self._cancelled.wait(0.1)
        raise Cancelled

    def _break_off(self, *_: object) -> None:
        if self._running:
            self._running = False
            raise _Stopped
