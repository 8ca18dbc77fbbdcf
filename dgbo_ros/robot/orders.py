"""What the operator has told one vehicle."""

import math
import threading
import uuid
from collections.abc import Callable, Iterable


class Orders:
    """Safe from any thread.

    An emergency stop has a name, and lasts until that name is released. So vehicles can pass both on in any
    order, and no old release can undo a new stop.
    """

    def __init__(self) -> None:
        self.paused = False
        self.unconfirmed = ""
        """The setting that waits for the operator's confirmation."""
        self.waiting_for = ""
        """Why an experiment that is due has not begun."""
        self.heard_at = -math.inf
        """The last heartbeat, on the steady clock."""
        self.raised: frozenset[str] = frozenset()
        self.released: frozenset[str] = frozenset()
        self.on_stop: list[Callable[[], None]] = []
        self._lock = threading.Lock()

    @property
    def stopped(self) -> bool:
        return bool(self.raised - self.released)

    def stop(self) -> bool:
        return not self.stopped and self.merge([uuid.uuid4().hex], ())

    def merge(self, raised: Iterable[str], released: Iterable[str]) -> bool:
        """Says whether any of it was news."""
        with self._lock:
            before = (self.raised, self.released)
            was_stopped = self.stopped
            self.released = self.released.union(released)
            self.raised = self.raised.union(raised)
            is_news = before != (self.raised, self.released)
            is_stopping = self.stopped and not was_stopped
        if is_stopping:
            for react in self.on_stop:
                react()
        return is_news
