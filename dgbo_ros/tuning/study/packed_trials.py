"""Many trials in little memory: their settings share an array, and a `Trial` is made when it is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import overload

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.study.parameters import Setting, Value
from dgbo_ros.tuning.study.trial import Compared, Outcome, Trial


@dataclass(frozen=True, eq=False)
class PackedSettings:
    names: Sequence[str]
    numbers: Array
    """As (row, parameter). For a choice, the number is a place in its list in `choices`."""
    integers: Sequence[str]
    choices: Mapping[str, Sequence[Value]]

    def __getitem__(self, row: int) -> Setting:
        numbers = dict(zip(self.names, self.numbers[row].tolist(), strict=True))
        for name in self.integers:
            if numbers[name].is_integer():
                numbers[name] = int(numbers[name])
        for name, values in self.choices.items():
            numbers[name] = values[int(numbers[name])]
        return numbers


@dataclass(frozen=True, eq=False)
class PackedTrials(Sequence[Trial]):
    settings: PackedSettings
    outcomes: Sequence[tuple[int, Outcome]]
    """One for each trial, after the row of its setting."""
    against: PackedSettings | None = None
    """If given, its rows are what the outcomes' judgements compare with."""
    values_before: Setting = field(default_factory=dict)
    """Those of the parameters that the rows lack."""

    def __len__(self) -> int:
        return len(self.outcomes)

    def __iter__(self) -> Iterator[Trial]:
        return (self._trial(*each) for each in self.outcomes)

    @overload
    def __getitem__(self, index: int) -> Trial: ...

    @overload
    def __getitem__(self, index: slice) -> "PackedTrials": ...

    def __getitem__(self, index: int | slice) -> "Trial | PackedTrials":
        if isinstance(index, slice):
            return replace(self, outcomes=self.outcomes[index])
        return self._trial(*self.outcomes[index])

    def _trial(self, row: int, outcome: Outcome) -> Trial:
        if self.against and isinstance(outcome, Compared) and outcome.judgement:
            outcome = replace(outcome, judgement=replace(outcome.judgement, against=self.against[row]))
        trial = Trial(self.settings[row], outcome)
        return trial.with_values(self.values_before) if self.values_before else trial
