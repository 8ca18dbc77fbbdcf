"""The CSV form in which experiments pass from one study to another."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from dgbo_ros.core.config.table import Row, Table
from dgbo_ros.core.config.text import loosely
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import HISTORY_ROWS
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Range, Setting
from dgbo_ros.tuning.study.trial import (
    BETTER,
    LARGEST_COST,
    SAME,
    WORSE,
    Compared,
    Completed,
    Failed,
    Judgement,
    Trial,
    measured,
)

TABLE_FILE = "experiments.csv"
COST, FAILURE, AT_FAULT, REPEAT = "cost", "failure", "robot_at_fault", "ridden_again"
CONSTRAINT, METRIC = "constraint.", "metric."
PREFERRED, UNACCEPTABLE, OTHER = "preferred", "unacceptable", "other."
_NO_COST = {"", "-", "nan", "inf", "-inf", "infinity", "none", "null", "na", "n/a", "#n/a", "failed"}
_PREFERENCES = {"this": BETTER, "same": SAME, "other": WORSE, "": None}
_YES_OR_NO = {"yes": True, "no": False, "": False}
_REJECTIONS = {"this": (True, False), "other": (False, True), "both": (True, True), "": (False, False)}
_MOST_RANKED = 100

T = TypeVar("T")


def read_history(path: Path, parameters: Mapping[str, Parameter], by_preference: bool = False) -> list[Trial]:
    """Rows beyond the parameters' bounds are kept, and those for which the robot was at fault are not.

    With preferences, the file holds comparisons, or else costs from which they follow.
    """
    others = [OTHER + name for name in parameters]
    first_look = Table(path, [*parameters], others)
    if len(first_look.rows) > HISTORY_ROWS:
        fix = "Keep the most telling ones."
        raise InputError(f"{path}: has more than the limit of {HISTORY_ROWS:,} rows. {fix}")
    compared = bool(set(first_look.columns) - set(parameters))
    if by_preference and compared:
        optional = [FAILURE, UNACCEPTABLE, AT_FAULT]
        table = Table(path, [*parameters, PREFERRED, *others], optional, family=CONSTRAINT)
        return _not_at_fault(table, _read_judgements(table, parameters))
    table = Table(path, [*parameters, COST], [AT_FAULT], family=CONSTRAINT)
    trials = _not_at_fault(table, _read_costs(table, parameters))
    if compared and trials and all(trial.cost is None for trial in trials):
        raise InputError(f"{path}: holds comparisons but no costs. Only 'algorithm: d-glisp' can use it.")
    return _ranked(trials) if by_preference else trials


def _not_at_fault(table: Table, trials: list[Trial]) -> list[Trial]:
    return [
        trial
        for row, trial in zip(table.rows, trials, strict=True)
        if not _word(table, row, AT_FAULT, _YES_OR_NO)
    ]


def _read_constraints(table: Table, parameters: Mapping[str, Parameter]) -> Iterator[dict[str, float]]:
    """Those of each row."""
    columns = [
        name for name in table.columns if name.casefold().startswith(CONSTRAINT) and name not in parameters
    ]
    for row, numbers in zip(table.rows, table.numbers(columns), strict=True):
        constraints = {}
        for column, value in numbers.items():
            if value is not None and abs(value) < LARGEST_COST:
                constraints[column[len(CONSTRAINT) :]] = value
            elif row.cells[column].casefold() not in _NO_COST:
                raise table.error(row, column, "is not a number. Correct it, or leave it empty.")
        yield constraints


def _read_costs(table: Table, parameters: Mapping[str, Parameter]) -> list[Trial]:
    """A row without a cost is a failed experiment, unless it broke a limit."""
    ranges = [name for name, parameter in parameters.items() if isinstance(parameter, Range)]
    rows = zip(table.rows, table.numbers([*ranges, COST]), _read_constraints(table, parameters), strict=True)
    trials = []
    for row, numbers, constraints in rows:
        setting, cost = _setting(table, row, numbers, parameters), numbers[COST]
        if cost is None and row.cells[COST].casefold() not in _NO_COST:
            raise table.error(row, COST, "is not a number. Correct it, or leave it empty for a failed run.")
        outcome = measured(cost if cost is not None and abs(cost) < LARGEST_COST else None, constraints)
        has_failed = outcome.cost is None and isinstance(outcome, Completed)
        trials.append(Trial(setting, Failed("no cost in the history") if has_failed else outcome))
    return trials


def _read_judgements(table: Table, parameters: Mapping[str, Parameter]) -> list[Trial]:
    ranges = [
        side + name for name, each in parameters.items() if isinstance(each, Range) for side in ("", OTHER)
    ]
    rows = zip(table.rows, table.numbers(ranges), _read_constraints(table, parameters), strict=True)
    trials = []
    for row, numbers, constraints in rows:
        preference = _word(table, row, PREFERRED, _PREFERENCES)
        unacceptable = _word(table, row, UNACCEPTABLE, _REJECTIONS)
        judgement = None
        if preference is not None or any(unacceptable):
            judgement = Judgement(_setting(table, row, numbers, parameters, OTHER), preference, unacceptable)
        cause = row.cells.get(FAILURE)
        outcome = Failed(cause) if cause else Compared(None, constraints, {}, judgement)
        trials.append(Trial(_setting(table, row, numbers, parameters), outcome))
    return trials


def _ranked(trials: list[Trial]) -> list[Trial]:
    """Compares each with the next better one. Of very many, only an even selection, to save time."""
    order = sorted((trial.cost, row) for row, trial in enumerate(trials) if trial.cost is not None)
    for (lower, other), (cost, row) in itertools.pairwise(order[:: len(order) // _MOST_RANKED + 1]):
        judgement = Judgement(trials[other].setting, WORSE if cost > lower else SAME)
        trials[row] = Trial(trials[row].setting, Compared(cost, trials[row].constraints, {}, judgement))
    return trials


def _word(table: Table, row: Row, column: str, meanings: Mapping[str, T]) -> T:
    word = row.cells.get(column, "").casefold()
    if word not in meanings:
        raise table.error(row, column, f"must be {', '.join(filter(None, meanings))} or empty.")
    return meanings[word]


def _setting(
    table: Table,
    row: Row,
    numbers: Mapping[str, float | None],
    parameters: Mapping[str, Parameter],
    side: str = "",
) -> Setting:
    setting: Setting = {}
    for name, parameter in parameters.items():
        column = side + name
        if isinstance(parameter, Choice):
            try:
                setting[name] = parameter.parse(row.cells[column])
            except InputError:
                if not row.cells[column]:
                    raise table.error(row, column, f"is empty. Give {parameter}.") from None
                setting[name] = row.cells[column]
            continue
        number = numbers[column]
        if number is None or not math.isfinite(number):
            raise table.error(row, column, "is not a number. Correct it, or remove the row.")
        if parameter.log and number <= 0:
            raise table.error(row, column, "is not above 0, as a log scale needs. Remove the row.")
        setting[name] = number if number % 1 else parameter.native(number)
    return setting


class TableRow(NamedTuple):
    trial: Trial
    robot_at_fault: bool = False
    is_repeat: bool = False


@dataclass(frozen=True)
class TableLayout:
    """The columns of an `experiments.csv`, whose lines `read_history` reads back exactly."""

    parameters: Sequence[str]
    by_preference: bool = False
    constraints: Sequence[str] = ()
    metrics: Sequence[str] = ()
    blames_robot: bool = False
    has_repeats: bool = False

    @staticmethod
    def of(parameters: Sequence[str], rows: Sequence[TableRow], by_preference: bool) -> "TableLayout":
        constraints = sorted({name for row in rows for name in row.trial.constraints})
        metrics = sorted({name for row in rows for name in row.trial.metrics})
        blames_robot = any(row.robot_at_fault for row in rows)
        has_repeats = any(row.is_repeat for row in rows)
        return TableLayout(parameters, by_preference, constraints, metrics, blames_robot, has_repeats)

    def header(self) -> str:
        columns = [*self.parameters, COST, FAILURE]
        if self.by_preference:
            columns += [PREFERRED, UNACCEPTABLE, *(OTHER + name for name in self.parameters)]
        if self.has_repeats:
            columns.append(REPEAT)
        columns += [CONSTRAINT + name for name in self.constraints]
        # A metric keeps its plain name, unless a reader could take that for another column or for a formula.
        taken = {loosely(name) for name in (*columns, PREFERRED, UNACCEPTABLE, AT_FAULT)}
        for name in self.metrics:
            columns.append(name if name.isidentifier() and loosely(name) not in taken else METRIC + name)
        return _line([*columns, AT_FAULT] if self.blames_robot else columns)

    def line(self, row: TableRow) -> str:
        trial = row.trial
        # The cause is another program's words: keep a spreadsheet from running them as a formula.
        cause = " ".join((trial.failure or "").split()).lstrip("=+-@ ").encode(errors="replace").decode()
        cells: list[object] = [*(trial.setting[name] for name in self.parameters), trial.cost, cause]
        if self.by_preference:
            said = trial.judgement or Judgement({}, None)
            cells += [word for word, preference in _PREFERENCES.items() if preference == said.preference]
            cells += [word for word, sides in _REJECTIONS.items() if sides == said.unacceptable]
            cells += map(said.against.get, self.parameters)
        if self.has_repeats:
            cells.append("yes" if row.is_repeat else "")
        cells += map(trial.constraints.get, self.constraints)
        cells += map(trial.metrics.get, self.metrics)
        if self.blames_robot:
            cells.append("yes" if row.robot_at_fault else "")
        return _line(cells)


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
