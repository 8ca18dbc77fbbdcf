"""When a robot that does not work is tried again. Times are seconds on a steady clock."""

_FIRST_WAIT = 0.25


class Backoff:
    """It lasts from the first setback until the study's patience ends."""

    def __init__(self, patience: float, now: float) -> None:
        self._patience, self._began = patience, now
        self.next_try = now

    def is_over(self, now: float) -> bool:
        return now >= self._began + self._patience

    def postpone(self, now: float, tries_are_charged: bool) -> None:
        """A free try comes soon and often. One that costs an experiment comes three times at most."""
        waited = now - self._began
        if tries_are_charged:
            wait = max(3 * waited, self._patience / 16)
        else:
            wait = min(max(waited, _FIRST_WAIT), self._patience / 16)
        self.next_try = min(now + wait, self._began + self._patience)
