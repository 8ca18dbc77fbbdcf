"""The CSV form in which experiments pass from one study to another."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from dgbo_ros.core.config.table import Row, Table
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import HISTORY_ROWS
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Range, Setting
from dgbo_ros.tuning.study.trial import LARGEST_COST, Judgement, Trial

COST, FAILURE, CONSTRAINT = "cost", "failure", "constraint."
PREFERRED, UNACCEPTABLE, OTHER = "preferred", "unacceptable", "other."
_NO_COST = {"", "-", "nan", "inf", "-inf", "infinity", "none", "null", "na", "n/a", "#n/a", "failed"}
_VERDICTS = {"this": -1, "same": 0, "other": 1, "": None}
_REJECTIONS = {"this": (True, False), "other": (False, True), "both": (True, True), "": (False, False)}
_MOST_RANKED = 100

T = TypeVar("T")


def read_history(path: Path, parameters: Mapping[str, Parameter], judged: bool = False) -> list[Trial]:
    """Rows beyond the parameters' bounds are kept; a row without a cost is a failed experiment.

    If `judged`, the file holds comparisons, or else costs from which they follow.
    """
    others = [OTHER + name for name in parameters]
    first_look = Table(path, [*parameters], others)
    if len(first_look.rows) > HISTORY_ROWS:
        raise InputError(
            f"{path}: has more than the limit of {HISTORY_ROWS:,} rows. Keep the most telling ones."
        )
    compared = bool(set(first_look.columns) - set(parameters))
    if judged and compared:
        table = Table(path, [*parameters, PREFERRED, *others], [FAILURE, UNACCEPTABLE], family=CONSTRAINT)
        return _with_constraints(table, _read_judgements(table, parameters), parameters)
    table = Table(path, [*parameters, COST], family=CONSTRAINT)
    trials = _with_constraints(table, _read_costs(table, parameters), parameters)
    if compared and trials and all(trial.failure for trial in trials):
        raise InputError(f"{path}: holds comparisons but no costs. Only 'algorithm: d-glisp' can use it.")
    return _ranked(trials) if judged else trials


def _with_constraints(table: Table, trials: list[Trial], parameters: Mapping[str, Parameter]) -> list[Trial]:
    columns = [
        name for name in table.columns if name.casefold().startswith(CONSTRAINT) and name not in parameters
    ]
    for row, numbers, trial in zip(table.rows, table.numbers(columns), trials, strict=True):
        for column, value in numbers.items():
            if value is not None and abs(value) < LARGEST_COST:
                trial.constraints[column[len(CONSTRAINT) :]] = value
            elif row.cells[column].casefold() not in _NO_COST:
                raise table.error(row, column, "is not a number. Correct it, or leave it empty.")
    return trials


def _read_costs(table: Table, parameters: Mapping[str, Parameter]) -> list[Trial]:
    ranges = [name for name, parameter in parameters.items() if isinstance(parameter, Range)]
    trials = []
    for row, numbers in zip(table.rows, table.numbers([*ranges, COST]), strict=True):
        setting, cost = _setting(table, row, numbers, parameters), numbers[COST]
        if cost is None and row.cells[COST].casefold() not in _NO_COST:
            raise table.error(row, COST, "is not a number. Correct it, or leave it empty for a failed run.")
        failed = cost is None or not abs(cost) < LARGEST_COST
        trials.append(Trial(setting, None, "no cost in the history") if failed else Trial(setting, cost))
    return trials


def _read_judgements(table: Table, parameters: Mapping[str, Parameter]) -> list[Trial]:
    ranges = [
        side + name for name, each in parameters.items() if isinstance(each, Range) for side in ("", OTHER)
    ]
    trials = []
    for row, numbers in zip(table.rows, table.numbers(ranges), strict=True):
        verdict, unacceptable = (
            _word(table, row, PREFERRED, _VERDICTS),
            _word(table, row, UNACCEPTABLE, _REJECTIONS),
        )
        judgement = None
        if verdict is not None or any(unacceptable):
            judgement = Judgement(_setting(table, row, numbers, parameters, OTHER), verdict, unacceptable)
        trials.append(
            Trial(_setting(table, row, numbers, parameters), None, row.cells.get(FAILURE) or None, judgement)
        )
    return trials


def _ranked(trials: list[Trial]) -> list[Trial]:
    """Compares each with the next better one. Of very many, only an even selection, to save time."""
    order = sorted((trial.cost, row) for row, trial in enumerate(trials) if trial.cost is not None)
    for (better, other), (worse, row) in itertools.pairwise(order[:: len(order) // _MOST_RANKED + 1]):
        trials[row] = replace(trials[row], judgement=Judgement(trials[other].setting, int(worse > better)))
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


def history_header(names: Sequence[str], judged: bool = False, constraints: Sequence[str] = ()) -> str:
    return _line(
        [*names, COST, FAILURE, *([PREFERRED, UNACCEPTABLE, *(OTHER + name for name in names)] * judged)]
        + [CONSTRAINT + name for name in constraints]
    )


def history_row(
    names: Sequence[str], trial: Trial, judged: bool = False, constraints: Sequence[str] = ()
) -> str:
    """A line that `read_history` reads back exactly."""
    # The cause is another program's words: keep a spreadsheet from running them as a formula.
    cause = " ".join((trial.failure or "").split()).lstrip("=+-@ ").encode(errors="replace").decode()
    cells: list[object] = [*(trial.setting[name] for name in names), trial.cost, cause]
    if judged:
        said = trial.judgement or Judgement({}, None)
        cells += [word for word, verdict in _VERDICTS.items() if verdict == said.verdict]
        cells += [word for word, sides in _REJECTIONS.items() if sides == said.unacceptable]
        cells += map(said.against.get, names)
    return _line([*cells, *map(trial.constraints.get, constraints)])


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
