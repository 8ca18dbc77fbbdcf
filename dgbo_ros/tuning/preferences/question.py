"""A comparison as a calibrator meets it: A and B, in an order that says nothing."""

from dataclasses import dataclass
from pathlib import Path

from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Judgement

CHOICES: dict[str, tuple[int | None, tuple[bool, bool]]] = {
    "a": (-1, (False, False)),
    "same": (0, (False, False)),
    "b": (1, (False, False)),
    "a_unacceptable": (1, (True, False)),
    "b_unacceptable": (-1, (False, True)),
    "both_unacceptable": (None, (True, True)),
}
"""For each, the verdict on A against B, and which of them is unacceptable."""
CHOICE_OF_VERDICT = {-1: "a", 0: "same", 1: "b"}


@dataclass(frozen=True)
class Option:
    step: int
    """In which it was ridden."""
    setting: Setting
    cost: float | None
    file: Path | None
    """Its trace, as JSON, or its picture."""


@dataclass(frozen=True)
class Question:
    id: str
    """Changes with each undo too, so that a late click can never answer anything but what it saw."""
    a: Option
    b: Option
    new_is_a: bool
    choice: str | None
    """The answer so far."""

    def judgement(self, choice: str) -> Judgement:
        verdict, (a, b) = CHOICES[choice]
        if self.new_is_a:
            return Judgement(self.b.setting, verdict, (a, b))
        return Judgement(self.a.setting, verdict and -verdict, (b, a))
