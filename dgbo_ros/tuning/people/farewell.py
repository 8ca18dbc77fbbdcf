"""Keeps a page up after its run, until every device that had it open has fetched the result.

The run does not wait for that. It writes and prints its result, and only the end of the process waits.
"""

import atexit
import contextlib
import threading
import time
from pathlib import Path

from dgbo_ros.core.web.server import Server

_FOR_A_BROWSER = 300.0  # s; a phone may be locked, or out of range
_FOR_OTHERS = 20.0  # s; for a client that names no device, and after a run without an answer
_FOR_OTHER_TABS = 1.5  # s after the last device has fetched it
_MOST_DEVICES = 100


class Audience:
    """The devices that follow a page, and have not been shown the end."""

    def __init__(self) -> None:
        self.waiting: set[str] = set()
        self.served_at = -_FOR_OTHER_TABS

    def hear(self, device: str, is_served: bool) -> None:
        if is_served and device in self.waiting:
            self.served_at = time.monotonic()
            self.waiting.discard(device)
        elif not is_served and len(self.waiting) < _MOST_DEVICES:
            self.waiting.add(device)


class Farewell(threading.Thread):
    """Closes the server when the audience is served, or the time is up."""

    def __init__(self, folder: Path, server: Server, audience: Audience, has_answer: bool) -> None:
        super().__init__(name=f"page of {folder.name}", daemon=True)
        self._server, self._audience, self._has_answer = server, audience, has_answer
        self._began, self._cut_short = time.monotonic(), threading.Event()
        _farewells[folder] = self
        self.start()

    def run(self) -> None:
        while time.monotonic() < self._deadline() and not self._cut_short.wait(0.05):
            pass
        self._server.close()

    def cut_short(self) -> None:
        self._cut_short.set()
        self.join()

    def _deadline(self) -> float:
        waiting = self._audience.waiting.copy()
        if not waiting:
            return min(self._audience.served_at + _FOR_OTHER_TABS, self._began + _FOR_A_BROWSER)
        return self._began + (_FOR_A_BROWSER if self._has_answer and any(waiting) else _FOR_OTHERS)


_farewells: dict[Path, Farewell] = {}


def end_farewell(folder: Path) -> None:
    """Frees the port for the same agent's next run in this process."""
    if farewell := _farewells.pop(folder, None):
        farewell.cut_short()


@atexit.register
def _wait_for_farewells() -> None:
    with contextlib.suppress(KeyboardInterrupt):
        for farewell in _farewells.values():
            farewell.join(2 * _FOR_OTHER_TABS)
            if farewell.is_alive():
                print(
                    f"The {farewell.name} stays up for a device that lacks the result. Ctrl-C ends it.",
                    flush=True,
                )
                farewell.join()
