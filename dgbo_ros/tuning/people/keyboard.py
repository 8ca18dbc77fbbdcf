"""The terminal, at which agents take turns, also from separate processes."""

import fcntl
import os
import select
import termios
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dgbo_ros.core.errors import RunError

GLANCE = 0.05
_INPUT = 0


class Keyboard:
    """Those with the same `folder` share it. Every wait ends once `closing` is set."""

    def __init__(self, folder: Path, closing: threading.Event, if_ended: str) -> None:
        self._folder, self._closing, self._if_ended = folder, closing, if_ended

    @contextmanager
    def turn(self) -> Iterator[None]:
        descriptor = os.open(self._folder, os.O_RDONLY)
        try:
            while not _take(descriptor) and not self._closing.wait(GLANCE):
                pass
            if os.isatty(_INPUT):
                termios.tcflush(_INPUT, termios.TCIFLUSH)  # what was typed ahead was not about this question
            yield
        finally:
            os.close(descriptor)

    def ask(self, question: str) -> str | None:
        """Reads byte by byte, so that piped answers to later questions stay where they are."""
        if not self._closing.is_set():
            print(question, end="", flush=True)
        line = b""
        while not line.endswith(b"\n"):
            if self._closing.is_set():
                return None
            if select.select([_INPUT], [], [], GLANCE)[0]:
                byte = os.read(_INPUT, 1)
                if not byte and not line:
                    raise RunError(self._if_ended)
                line += byte or b"\n"
        return line.decode(errors="replace").strip().lower()


def _take(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
