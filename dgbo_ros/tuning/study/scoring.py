"""The study's `cost:` and `limits:`, which turn the numbers that an objective reports into an outcome."""

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgbo_ros.tuning.study.formulas import Condition, Formula
from dgbo_ros.tuning.study.trial import (
    LARGEST_COST,
    Completed,
    Failed,
    Measurement,
    Outcome,
    Unacceptable,
    measured,
)

OWN_COST = "cost"
"""The name of the objective's own cost among its numbers."""


def numbers_of(reported: Measurement) -> dict[str, float]:
    return reported.metrics if reported.cost is None else {**reported.metrics, OWN_COST: reported.cost}


@dataclass(frozen=True)
class Scoring:
    """Journals hold what was reported, so any run can be scored anew. By default its own cost counts."""

    cost: str = OWN_COST
    limits: Sequence[str] = ()

    @cached_property
    def names(self) -> list[str]:
        """The numbers that it needs. Raises InputError if a formula cannot be read."""
        return list(dict.fromkeys(name for each in (self._cost, *self._limits) for name in each.names))

    def key_with(self, name: str) -> str:
        """The study's key that needs this number."""
        return "cost" if name in self._cost.names else "limits"

    def within(self, names: Collection[str]) -> "Scoring":
        """Without the formulas that need other numbers than these. The own cost stands in for `cost`."""
        limits = zip(self.limits, self._limits, strict=True)
        return Scoring(
            self.cost if set(self._cost.names) <= set(names) else OWN_COST,
            tuple(text for text, limit in limits if set(limit.names) <= set(names)),
        )

    def missing_in(self, reported: Outcome) -> list[str]:
        """The numbers for lack of which it fails. A run that is known to break a limit needs no others."""
        if not isinstance(reported, Completed):
            return []
        numbers = numbers_of(reported)
        if any(excess > 0 for excess in self._excesses(numbers).values()):
            return []
        return [name for name in self.names if name not in numbers]

    def score(self, reported: Outcome) -> Outcome:
        """Under a formula, the objective's own cost stays among the metrics."""
        if not isinstance(reported, Completed | Unacceptable):
            return reported
        numbers = numbers_of(reported)
        metrics = reported.metrics if self.cost == OWN_COST else numbers
        if missing := self.missing_in(reported):
            return Failed(describe_missing(missing[0], numbers), metrics)
        outcome = measured(self._cost_of(numbers), reported.constraints | self._excesses(numbers), metrics)
        if outcome.cost is None and isinstance(outcome, Completed):
            return Failed(f"the cost '{self.cost}' is not a usable number in this run", metrics)
        return outcome

    def _cost_of(self, numbers: dict[str, float]) -> float | None:
        if not numbers.keys() >= set(self._cost.names):
            return None
        cost = float(self._cost.value(numbers))
        return cost if abs(cost) < LARGEST_COST else None

    def _excesses(self, numbers: dict[str, float]) -> dict[str, float]:
        """Of the limits whose numbers are there. One that is undefined is broken."""
        excesses = {}
        for limit in self._limits:
            if numbers.keys() >= set(limit.names):
                excess = float(limit.value(numbers))
                excesses[limit.canonical] = excess if abs(excess) < LARGEST_COST else _sign(excess)
        return excesses

    @cached_property
    def _cost(self) -> Formula:
        return Formula(self.cost)

    @cached_property
    def _limits(self) -> list[Condition]:
        return [Condition(text) for text in self.limits]


def describe_missing(name: str, given: Collection[str]) -> str:
    gave = f"the objective gave {', '.join(map(repr, given))[:200] or 'nothing'}"
    if name == OWN_COST:
        return f"{gave}, but no 'cost'. Add that key, or combine its numbers with the study's 'cost'."
    similar = difflib.get_close_matches(name, given, n=1)
    hint = f" Did you mean '{similar[0]}'?" if similar else ""
    return f"{gave}, but no finite '{name}'.{hint}"


def _sign(excess: float) -> float:
    return float(np.nan_to_num(np.sign(excess), nan=1.0))
