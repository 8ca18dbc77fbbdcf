"""Makes every request to end the process unwind it, so that experiments are stopped and files closed.

Python raises KeyboardInterrupt once, wherever the main thread happens to be, and some code discards it:
casadi while it checks an argument's type, any `__del__`, and a bare `except`. It is then raised again.
"""

import math
import signal
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dgbo_ros.core.errors import RunError

_CLEAN_UP = 8.0  # s in which a repeated signal is ignored, as it would cut the stopping short
_RETRY = 0.02  # s after which a discarded interrupt is raised again


class _Marker:
    """It lives exactly as long as the exception that holds it, which cannot be watched itself."""


class _Interruption:
    """The request to end, from its signal until it has left the block that watches for it."""

    def __init__(self) -> None:
        self.is_requested = False
        self.was_discarded = False
        self.in_user_code = False
        self._ignores_until = -math.inf
        self._watch: weakref.ref[_Marker] | None = None
        self._retry: threading.Timer | None = None

    def on_signal(self, *_: object) -> None:
        if time.monotonic() > self._ignores_until:
            raise self.new_exception()

    def new_exception(self) -> KeyboardInterrupt:
        self._ignores_until = time.monotonic() + _CLEAN_UP
        self._stop_watching()
        self.is_requested = True
        exception, marker = KeyboardInterrupt(), _Marker()
        vars(exception)["marker"] = marker
        self._watch = weakref.ref(marker, self._on_discarded)
        return exception

    def dismiss(self) -> None:
        self._stop_watching()
        self.is_requested = self.was_discarded = False

    def _stop_watching(self) -> None:
        self._watch = None
        if self._retry:
            self._retry.cancel()

    def _on_discarded(self, watch: object) -> None:
        self.was_discarded = True
        # A user's function may have caught it on purpose, and be stopping its vehicle now.
        delay = max(self._ignores_until - time.monotonic(), _RETRY) if self.in_user_code else _RETRY
        self._retry = threading.Timer(delay, self._signal_again, [watch])
        self._retry.daemon = True
        self._retry.start()

    def _signal_again(self, watch: object) -> None:
        if watch is self._watch:
            self._ignores_until = -math.inf
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


_current: _Interruption | None = None


@contextmanager
def interrupt_on_signals() -> Iterator[None]:
    """For a whole command: Ctrl-C, SIGTERM and a closed terminal all end the block by KeyboardInterrupt."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    with _interrupt_on(numbers):
        yield


@contextmanager
def interrupt_on_ctrl_c() -> Iterator[None]:
    """For a run inside another program. A handler that the program has set is left alone."""
    if _on_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with _interrupt_on([signal.SIGINT]):
            yield
    else:
        yield


@contextmanager
def user_code() -> Iterator[None]:
    """The block may catch an interrupt and clean up. What it then returns or raises does not count."""
    interruption = _current
    if interruption is None or not _on_main_thread():
        yield
        return
    interruption.in_user_code = True
    try:
        yield
    except (Exception, SystemExit):
        if not interruption.is_requested:
            raise
    finally:
        interruption.in_user_code = False
    if interruption.is_requested:
        raise interruption.new_exception()


@contextmanager
def _interrupt_on(numbers: Sequence[int]) -> Iterator[None]:
    global _current
    outer, interruption = _current, _Interruption()
    _current = interruption
    before = {number: signal.signal(number, interruption.on_signal) for number in numbers}
    try:
        yield
        if interruption.is_requested:
            raise interruption.new_exception()
    except Exception as error:
        # A library that is interrupted may report something else, such as an argument of the wrong type.
        hides_interrupt = interruption.was_discarded or isinstance(error.__cause__, KeyboardInterrupt)
        if hides_interrupt and not isinstance(error, RunError):
            raise interruption.new_exception() from None
        raise
    finally:
        interruption.dismiss()
        _current = outer
        for number, handler in before.items():
            signal.signal(number, handler)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
