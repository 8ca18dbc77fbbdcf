"""The settings in the rows of a history."""

import math
from collections.abc import Mapping

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.table import Row, Table
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.notices import warn_once
from dgbo_ros.tuning.study.packed_trials import PackedSettings
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Range, Value

_DITTO_MARKS = "\"'“”„〃"


def ranges_among(parameters: Mapping[str, Parameter]) -> dict[str, Range]:
    return {name: each for name, each in parameters.items() if isinstance(each, Range)}


class SettingsReader:
    """Fills `settings` one row at a time, so that the first mistake in a file is the one that is named."""

    def __init__(
        self, table: Table, parameters: Mapping[str, Parameter], numbers: Array, side: str = ""
    ) -> None:
        """`numbers` are those of the ranges, as (row, range). `side` stands before each column's name."""
        self._table, self._side = table, side
        ranges = ranges_among(parameters)
        is_log = np.array([each.log for each in ranges.values()], dtype=bool)
        self._has_bad_number = (~np.isfinite(numbers) | (is_log & (numbers <= 0))).any(axis=1)
        self._all = [(place, *each) for place, each in enumerate(parameters.items())]
        self._choices = [(place, name, each) for place, name, each in self._all if name not in ranges]
        self._values: dict[str, list[Value]] = {name: [] for _, name, _ in self._choices}
        self._places: dict[str, dict[str, int]] = {name: {} for name in self._values}
        """For each choice, where the value of each text that has been met stands in `_values`."""
        packed = np.zeros((len(numbers), len(parameters)))
        packed[:, [name in ranges for name in parameters]] = numbers
        integers = [name for name, each in ranges.items() if each.integer]
        self.settings = PackedSettings([*parameters], packed, integers, self._values)

    def read(self, index: int) -> None:
        row, numbers = self._table.rows[index], self.settings.numbers[index]
        for place, name, parameter in self._all if self._has_bad_number[index] else self._choices:
            column = self._side + name
            if isinstance(parameter, Choice):
                places, text = self._places[name], row.cells[column]
                if text not in places:
                    places[text] = len(places)
                    self._values[name].append(self._choice(row, name, parameter))
                numbers[place] = places[text]
            elif not math.isfinite(numbers[place]):
                raise self._table.error(row, column, "is not a number. Correct it, or remove the row.")
            elif parameter.log and numbers[place] <= 0:
                raise self._table.error(row, column, "is not above 0, as a log scale needs. Remove the row.")

    def _choice(self, row: Row, name: str, parameter: Choice) -> Value:
        table, column = self._table, self._side + name
        text = row.cells[column]
        try:
            return parameter.parse(text)
        except InputError:
            if not text.strip(_DITTO_MARKS):
                raise table.error(row, column, f"is empty, or a ditto mark. Give {parameter}.") from None
            warn_once(
                f"{table.path}: {name}: '{text}' is not among the study's choices. Its rows "
                "still inform the model. Correct it if it is misspelt."
            )
            return text
