"""An agent's experiments, and the CSV form in which they pass from one study to another."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from dgbo_ros.study.errors import InputError
from dgbo_ros.study.parameters import Choice, Parameter, Range, Setting
from dgbo_ros.study.table import Table

COST, FAILURE = "cost", "failure"
LARGEST_COST = 1e150  # beyond this, squares overflow; such a score can only mean a failure
_NO_COST = {"", "-", "nan", "inf", "-inf", "infinity", "none", "null", "na", "n/a", "#n/a", "failed"}


@dataclass(frozen=True)
class Trial:
    """A finished experiment. It has a cost, or else the cause of its failure."""

    setting: Setting
    cost: float | None
    failure: str | None = None


def read_history(path: Path, parameters: Mapping[str, Parameter]) -> list[Trial]:
    """Rows beyond the parameters' bounds are kept; a row without a cost is a failed experiment."""
    table = Table(path, [*parameters, COST])
    ranges = [name for name, parameter in parameters.items() if isinstance(parameter, Range)]
    trials = []
    for row, numbers in zip(table.rows, table.numbers([*ranges, COST]), strict=True):
        setting: Setting = {}
        for name, parameter in parameters.items():
            if isinstance(parameter, Choice):
                try:
                    setting[name] = parameter.parse(row.cells[name])
                except InputError:
                    if not row.cells[name]:
                        raise table.error(row, name, f"is empty. Give {parameter}.") from None
                    setting[name] = row.cells[name]
                continue
            number = numbers[name]
            if number is None or not math.isfinite(number):
                raise table.error(row, name, "is not a number. Correct it, or remove the row.")
            if parameter.log and number <= 0:
                raise table.error(row, name, "is not above 0, as a log scale needs. Remove the row.")
            setting[name] = number if number % 1 else parameter.native(number)
        cost = numbers[COST]
        if cost is None and row.cells[COST].casefold() not in _NO_COST:
            raise table.error(row, COST, "is not a number. Correct it, or leave it empty for a failed run.")
        failed = cost is None or not abs(cost) < LARGEST_COST
        trials.append(Trial(setting, None, "no cost in the history") if failed else Trial(setting, cost))
    return trials


def history_header(names: Iterable[str]) -> str:
    return _line([*names, COST, FAILURE])


def history_row(names: Iterable[str], trial: Trial) -> str:
    """A line that `read_history` reads back exactly."""
    # The cause is another program's words: keep a spreadsheet from running them as a formula.
    cause = " ".join((trial.failure or "").split()).lstrip("=+-@ ").encode(errors="replace").decode()
    return _line([*(trial.setting[name] for name in names), trial.cost, cause])


def _line(cells: list[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
