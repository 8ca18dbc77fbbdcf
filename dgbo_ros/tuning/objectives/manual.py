"""`objective: manual`: a person runs the experiment, and enters its cost."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import Settings, validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.tuning.objectives.objective import Cancelled, Objective, as_returned
from dgbo_ros.tuning.preferences.judges import read_front_end
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study
from dgbo_ros.tuning.study.trial import Completed, Failed, Unacceptable, measured

UNACCEPTABLE = "unacceptable"


class _Keys(Settings):
    manual: Any


class Entry(NamedTuple):
    """What a person says of a run. One that has no cost, and is not unacceptable, has failed."""

    cost: float | None
    is_unacceptable: bool = False

    @property
    def outcome(self) -> Completed | Unacceptable | Failed:
        if self.cost is None and not self.is_unacceptable:
            return Failed("the person who ran it says that it failed")
        return measured(self.cost, {UNACCEPTABLE: 1.0 if self.is_unacceptable else -1.0})


class Manual(Objective):
    """A front end asks for `awaited_step`, and calls `enter` from any thread."""

    waits = True

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        super().__init__({"manual": "person"})
        given, at = validate(_Keys, keys, study.document, key).manual or "terminal", (*key, "manual")
        kind, inner = (
            next(iter(given.items())) if isinstance(given, dict) and len(given) == 1 else (given, None)
        )
        if kind not in ("terminal", "web"):
            raise study.document.error(at, f"is not a way to answer. {suggest(kind, ['terminal', 'web'])}")
        self.front_end = read_front_end(kind, inner or {}, study, (*at, kind))
        self.awaited_step: int | None = None
        self.error: BaseException | None = None
        """Set by a front end at which no answer can come."""
        self.on_saved: Callable[[], None] = lambda: None
        """It is called once an entry is on disk, and the agent waits for it to return."""
        self._entered, self._entry = threading.Event(), Entry(None)

    def enter(self, entry: Entry) -> None:
        self._entry, self.awaited_step = entry, None
        self._entered.set()

    def measure(self, setting: Setting, step: int) -> Any:
        self._entered.clear()
        self.awaited_step = step
        try:
            while not self._entered.wait(0.05):
                if self.error or self.cancelled.is_set():
                    raise self.error or Cancelled
        finally:
            self.awaited_step = None
        return as_returned(self._entry.outcome)

    def tidy(self) -> None:
        self.on_saved()

    def break_off(self, reason: str) -> bool:
        """The person's cost is still wanted."""
        return True
