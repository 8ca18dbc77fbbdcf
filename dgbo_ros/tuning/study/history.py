"""The CSV form in which experiments pass from one study to another."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from dgbo_ros.core.config.cells import escaped, readings_of
from dgbo_ros.core.config.table import Row, Table
from dgbo_ros.core.config.text import loosely
from dgbo_ros.core.config.units import split_unit
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import HIDDEN_CONSTRAINTS, HISTORY_ROWS
from dgbo_ros.core.notices import on_lines, warn_once
from dgbo_ros.tuning.study.history_columns import (
    METRIC,
    OTHER,
    Dialect,
    dialect_of,
    mentions_constraint,
    only_objective,
    spellings_of,
    spellings_of_metric,
)
from dgbo_ros.tuning.study.history_settings import SettingsReader, ranges_among
from dgbo_ros.tuning.study.packed_trials import PackedTrials
from dgbo_ros.tuning.study.parameters import Parameter, Range
from dgbo_ros.tuning.study.scoring import Scoring
from dgbo_ros.tuning.study.trial import (
    BETTER,
    LARGEST_COST,
    SAME,
    WORSE,
    Compared,
    Completed,
    Failed,
    Judgement,
    Measurement,
    Outcome,
    Trial,
    measured,
)

TABLE_FILE = "experiments.csv"
COST, FAILURE, AT_FAULT, REPEAT = "cost", "failure", "robot_at_fault", "ridden_again"
CONSTRAINT = "constraint."
PREFERRED, UNACCEPTABLE = "preferred", "unacceptable"
_NO_COST = {"", "-", "nan", "inf", "-inf", "infinity", "none", "null", "na", "n/a", "#n/a", "failed"}
_NO_FAILURE = {"", "-", "0", "no", "false", "ok", "nan", "none", "null", "na", "n/a", "#n/a"}
_PREFERENCES = {"this": BETTER, "same": SAME, "other": WORSE, "": None}
_YES_OR_NO = {"yes": True, "no": False, "": False}
_REJECTIONS = {"this": (True, False), "other": (False, True), "both": (True, True), "": (False, False)}
_MOST_RANKED = 100
_STATE = "\0state"  # no parameter can be called so
_FAILED = {"fail", "failed"}
_UNFINISHED = {"waiting", "candidate", "staged", "running", "pruned", "early_stopped", "abandoned", "stale"}

T = TypeVar("T")


def read_history(
    path: Path,
    parameters: Mapping[str, Parameter],
    by_preference: bool = False,
    scoring: Scoring | None = None,
) -> PackedTrials:
    """Rows beyond the parameters' bounds are kept, and those for which the robot was at fault are not.

    With preferences, the file holds comparisons, or else costs from which they follow. Under the study's
    `cost` or `limits`, rows are scored by their metrics if the file has those.
    """
    open_table = partial(
        Table,
        path,
        spellings=spellings_of(parameters),
        has_numbers=any(isinstance(parameter, Range) for parameter in parameters.values()),
        most_rows=HISTORY_ROWS,
    )
    others = [OTHER + name for name in parameters]
    table = open_table([*parameters], others)
    compared = bool(set(table.columns) - set(parameters))
    dialect = dialect_of(path, table.unused, COST)
    del table  # which holds the file's text
    if by_preference and compared:
        optional = [FAILURE, UNACCEPTABLE, AT_FAULT, *dialect.optional]
        table = open_table([*parameters, PREFERRED, *others], optional)
        return _not_at_fault(table, _read_judgements(table, parameters, dialect))
    if scoring and scoring != Scoring():
        names = {METRIC + name: spellings_of_metric(name, dialect, COST) for name in (*scoring.names, COST)}
        optional = [*names, FAILURE, AT_FAULT, _STATE, *dialect.optional]
        spellings = {**spellings_of(parameters), **names, _STATE: [dialect.state or _STATE]}
        table = open_table([*parameters], optional, spellings=spellings)
        scoring = _applicable(scoring, table)
        if scoring != Scoring():
            if COST in scoring.names:
                _cost_column(path, dialect)
            _leave_out_unfinished(table, parameters)
            return _not_at_fault(table, _read_metrics(table, parameters, dialect, scoring))
        del table
    spellings = {
        **spellings_of(parameters),
        COST: [_cost_column(path, dialect)],
        _STATE: [dialect.state or _STATE],
    }
    table = open_table([*parameters, COST], [AT_FAULT, _STATE, *dialect.optional], spellings=spellings)
    _leave_out_unfinished(table, parameters)
    trials = _not_at_fault(table, _read_costs(table, parameters, dialect))
    if compared and trials and not _measurements(trials):
        raise InputError(f"{path}: holds comparisons but no costs. Only 'algorithm: d-glisp' can use it.")
    return _ranked(trials) if by_preference else trials


def _cost_column(path: Path, dialect: Dialect) -> str:
    cost = only_objective(path, dialect, COST)
    if loosely(split_unit(cost, suffixes=False)[0]) != COST:
        warn_once(
            f"{path}: '{cost}' is taken as the cost, so lower is better. If it was maximised, negate it."
        )
    return cost


def _applicable(scoring: Scoring, table: Table) -> Scoring:
    """Those of the study's formulas for which the table has the numbers. The user is told of the others."""
    present = [name for name in (*scoring.names, COST) if METRIC + name in table.columns]
    applicable = scoring.within(present)
    missing = [name for name in scoring.names if name not in present]
    if COST in applicable.names and COST not in present:
        raise InputError(
            f"{table.path}: has no column '{missing[0]}' for the study's '{scoring.key_with(missing[0])}'. "
            "Add it, or give the column that holds it this name."
        )
    for name in missing:
        effect = {"cost": "its own costs count as they are", "limits": "the limits on it are not checked"}
        warn_once(f"{table.path}: has no column '{name}', so {effect[scoring.key_with(name)]}.")
    return applicable


def _not_at_fault(table: Table, trials: PackedTrials) -> PackedTrials:
    at_fault = [_word(table, row, AT_FAULT, _YES_OR_NO) for row in table.rows]
    return replace(trials, outcomes=[(row, outcome) for row, outcome in trials.outcomes if not at_fault[row]])


def _failure_in(row: Row) -> str:
    cause = row.cells.get(FAILURE, "")
    return "" if cause.casefold() in _NO_FAILURE else cause


def _state_of(row: Row) -> str:
    """Without the name of its enumeration, as in `TrialState.COMPLETE`."""
    return row.cells.get(_STATE, "").rpartition(".")[2].casefold()


def _leave_out_unfinished(table: Table, parameters: Mapping[str, Parameter]) -> None:
    """A trial that waits, runs or was cut short has not failed, and a value that it has is not its cost."""
    unfinished = {}
    for row in table.rows:
        if (state := _state_of(row)) in _UNFINISHED:
            unfinished[row.line] = state
        elif state in _FAILED and not all(row.cells[name] for name in parameters):
            unfinished[row.line] = "failed before it had a setting"
    if unfinished:
        table.rows = [row for row in table.rows if row.line not in unfinished]
        states = ", ".join(sorted(set(unfinished.values())))
        warn_once(f"{table.path}: left out {on_lines(list(unfinished))}, as not run to the end ({states}).")


def _read_constraints(table: Table, dialect: Dialect) -> Iterator[dict[str, float]]:
    """Those of each row."""
    columns = [column for column in dialect.constraints if _holds_constraint(table, column, dialect)]
    for row, numbers in zip(table.rows, table.numbers(columns), strict=True):
        constraints = _listed_constraints(table, row, dialect.constraint_list)
        if dialect.feasible and row.cells[dialect.feasible].casefold() in ("false", "0"):
            constraints[dialect.feasible] = 1.0
        for column, value in zip(columns, numbers.tolist(), strict=True):
            if abs(value) < LARGEST_COST:
                constraints[dialect.constraints[column]] = value
            elif row.cells[column].casefold() not in _NO_COST - {"inf", "infinity"}:  # which breaks a limit
                raise table.error(row, column, "is not a number. Correct it, or leave it empty.")
        yield constraints


def _holds_constraint(table: Table, column: str, dialect: Dialect) -> bool:
    """A column whose name is a near miss does if it holds a number. The user is told either way."""
    if column.casefold().startswith(CONSTRAINT):
        return True
    if any(readings_of(row.cells[column]) for row in table.rows):
        name = CONSTRAINT + dialect.constraints[column]
        warn_once(f"{table.path}: '{column}' is taken as '{name}', which is broken where it is above 0.")
        return True
    warn_once(f"{table.path}: '{column}' holds no numbers, so it is not taken as a constraint.")
    return False


def _listed_constraints(table: Table, row: Row, column: str | None) -> dict[str, float]:
    """Optuna's have no names, so they are numbered."""
    if column is None or row.cells[column].casefold() in _NO_COST:
        return {}
    texts = re.sub(r"np\.float\d+|[\[\]()]", "", row.cells[column]).replace(",", " ").split()
    values = [readings_of(text).get(".", math.inf) for text in texts]
    if len(values) > HIDDEN_CONSTRAINTS or any(abs(value) >= LARGEST_COST for value in values):
        raise table.error(row, column, f"is not a list of up to {HIDDEN_CONSTRAINTS} numbers. Correct it.")
    return {str(index): value for index, value in enumerate(values)}


def _read_costs(table: Table, parameters: Mapping[str, Parameter], dialect: Dialect) -> PackedTrials:
    """A row without a cost is a failed experiment, unless it broke a limit."""
    numbers = table.numbers([*ranges_among(parameters), COST])
    reader = SettingsReader(table, parameters, numbers[:, :-1])
    rows = zip(table.rows, numbers[:, -1].tolist(), _read_constraints(table, dialect), strict=True)
    outcomes: list[tuple[int, Outcome]] = []
    for index, (row, cost, constraints) in enumerate(rows):
        reader.read(index)
        if math.isnan(cost) and row.cells[COST].casefold() not in _NO_COST:
            raise table.error(row, COST, "is not a number. Correct it, or leave it empty for a failed run.")
        has_cost = abs(cost) < LARGEST_COST and _state_of(row) not in _FAILED
        outcome = measured(cost if has_cost else None, constraints)
        has_failed = outcome.cost is None and isinstance(outcome, Completed)
        outcomes.append((index, Failed("no cost in the history") if has_failed else outcome))
    return PackedTrials(reader.settings, outcomes)


def _read_metrics(
    table: Table, parameters: Mapping[str, Parameter], dialect: Dialect, scoring: Scoring
) -> PackedTrials:
    """A constraint whose name is a comparison came from the `limits` of its time, and is left out."""
    ranges, columns = ranges_among(parameters), {name: METRIC + name for name in scoring.names}
    numbers = table.numbers([*ranges, *columns.values()])
    reader = SettingsReader(table, parameters, numbers[:, : len(ranges)])
    rows = zip(table.rows, numbers[:, len(ranges) :], _read_constraints(table, dialect), strict=True)
    outcomes: list[tuple[int, Outcome]] = []
    for index, (row, values, constraints) in enumerate(rows):
        metrics = {}
        for (name, column), number in zip(columns.items(), values.tolist(), strict=True):
            if abs(number) < LARGEST_COST:
                metrics[name] = number
            elif math.isnan(number) and row.cells[column].casefold() not in _NO_COST:
                raise table.error(
                    row, column, "is not a number. Correct it, or leave it empty for a failed run."
                )
        own = {name: value for name, value in constraints.items() if not re.search("[<>=]", name)}
        outcome = scoring.score(measured(metrics.pop(COST, None), own, metrics))
        if _failure_in(row) or _state_of(row) in _FAILED:
            outcome = Failed("it failed in the history")
        reader.read(index)
        outcomes.append((index, outcome))
    return PackedTrials(reader.settings, outcomes)


def columns_among(path: Path, parameters: Mapping[str, Parameter], optional: Sequence[str]) -> list[str]:
    """The parameters for which the file has a column. It must have those that are not `optional`."""
    needed = [name for name in parameters if name not in optional]
    has_numbers = any(isinstance(parameters[name], Range) for name in needed)
    return Table(path, needed, optional, spellings=spellings_of(parameters), has_numbers=has_numbers).columns


def _read_judgements(table: Table, parameters: Mapping[str, Parameter], dialect: Dialect) -> PackedTrials:
    numbers = table.numbers([side + name for name in ranges_among(parameters) for side in ("", OTHER)])
    reader = SettingsReader(table, parameters, numbers[:, 0::2])
    other_reader = SettingsReader(table, parameters, numbers[:, 1::2], OTHER)
    outcomes: list[tuple[int, Outcome]] = []
    for index, (row, constraints) in enumerate(
        zip(table.rows, _read_constraints(table, dialect), strict=True)
    ):
        preference = _word(table, row, PREFERRED, _PREFERENCES)
        unacceptable = _word(table, row, UNACCEPTABLE, _REJECTIONS)
        judgement = None
        if preference is not None or any(unacceptable):
            other_reader.read(index)
            judgement = Judgement({}, preference, unacceptable)
        cause = _failure_in(row)
        reader.read(index)
        outcomes.append((index, Failed(cause) if cause else Compared(None, constraints, {}, judgement)))
    return PackedTrials(reader.settings, outcomes, other_reader.settings)


def _measurements(trials: PackedTrials) -> list[tuple[float, int, Measurement]]:
    """Those with a cost, each after that cost and its row."""
    return [
        (outcome.cost, row, outcome)
        for row, outcome in trials.outcomes
        if isinstance(outcome, Measurement) and outcome.cost is not None
    ]


def _ranked(trials: PackedTrials) -> PackedTrials:
    """Compares each with the next better one. Of very many, only an even selection, to save time."""
    order, outcomes = sorted(_measurements(trials)), dict(trials.outcomes)
    for (lower, other, _), (cost, row, outcome) in itertools.pairwise(
        order[:: len(order) // _MOST_RANKED + 1]
    ):
        judgement = Judgement(trials.settings[other], WORSE if cost > lower else SAME)
        outcomes[row] = Compared(cost, outcome.constraints, {}, judgement)
    return replace(trials, outcomes=list(outcomes.items()))


def _word(table: Table, row: Row, column: str, meanings: Mapping[str, T]) -> T:
    word = row.cells.get(column, "").casefold()
    if word not in meanings:
        raise table.error(row, column, f"must be {', '.join(filter(None, meanings))} or empty.")
    return meanings[word]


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
            is_plain = name.isidentifier() and loosely(name) not in taken and not mentions_constraint(name)
            columns.append(name if is_plain else METRIC + name)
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
    safe = (escaped(cell) if isinstance(cell, str) else cell for cell in cells)
    csv.writer(text, lineterminator="\n").writerow(safe)
    return text.getvalue()
