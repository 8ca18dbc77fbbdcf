"""Makes every request to end the process unwind it, so that experiments are stopped and files closed."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

_CLEAN_UP = 8.0  # seconds in which a repeated signal is ignored, as it would cut the stopping short


@contextmanager
def interrupt_on_signals() -> Iterator[None]:
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > _CLEAN_UP:
            last = time.monotonic()
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
