"""The base of objectives that only decide when another one may run."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

from dgbo_ros.tuning.objectives.objective import Objective, Ride
from dgbo_ros.tuning.study.parameters import Setting

Outcome = TypeVar("Outcome")


class Watcher(Objective):
    def __init__(self, inner: Objective) -> None:
        super().__init__(inner.description)
        self.waits, self._inner = inner.waits, inner
        self.fingerprint = inner.fingerprint

    @property
    def core(self) -> Objective:
        return self._inner.core

    def measure(self, setting: Setting, step: int) -> Any:
        return self._watch(setting, lambda: self._inner.measure(dict(setting), step))

    def ride(self, setting: Setting, step: int) -> Ride:
        return self._watch(setting, lambda: self._inner.ride(dict(setting), step))

    def tidy(self) -> None:
        self._inner.tidy()

    def cancel(self) -> None:
        super().cancel()
        self._inner.cancel()

    @abstractmethod
    def _watch(self, setting: Setting, experiment: Callable[[], Outcome]) -> Outcome: ...
