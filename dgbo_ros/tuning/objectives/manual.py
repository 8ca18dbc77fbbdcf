"""`objective: manual`: a person runs the experiment, and enters its cost."""

import threading
from typing import Any

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import Settings, validate
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.tuning.objectives.objective import Cancelled, Objective, as_cost
from dgbo_ros.tuning.preferences.judges import read_front_end
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study

UNACCEPTABLE = "unacceptable"


class _Keys(Settings):
    manual: Any


class Manual(Objective):
    """A front end shows `question`, and calls `enter` from any thread."""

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
        self.question: tuple[int, Setting] | None = None
        """The step and its setting, while a cost is awaited."""
        self.error: BaseException | None = None
        """Set by a front end at which no answer can come."""
        self._entered, self._lock = threading.Event(), threading.Lock()
        self._outcome: Any = None

    def enter(self, step: int, cost: str, verdict: str = "") -> bool:
        """`verdict` may be 'unacceptable' or 'failed', and the cost then empty. False if not asked for."""
        try:
            number = (
                as_cost(float(cost if "." in cost else cost.replace(",", ".")))
                if cost or not verdict
                else None
            )
        except (ValueError, ExperimentError):
            raise InputError(f"{cost!r} is not a cost. Enter a number, such as 12.5.") from None
        with self._lock:
            if not self.question or self.question[0] != step:
                return False
            limits = {UNACCEPTABLE: 1.0 if verdict == UNACCEPTABLE else -1.0}
            self._outcome = None if verdict == "failed" else {"cost": number, "constraints": limits}
            self.question = None
            self._entered.set()
            return True

    def measure(self, setting: Setting, step: int) -> Any:
        self._entered.clear()
        self.question = step, setting
        try:
            while not self._entered.wait(0.05):
                if self.error or self.cancelled.is_set():
                    raise self.error or Cancelled
        finally:
            self.question = None
        if self._outcome is None:
            raise ExperimentError("the person who ran it says that it failed")
        return self._outcome

    def break_off(self, reason: str) -> bool:
        """The person's cost is still wanted."""
        return True
