"""The reader of every CSV file: it finds the header and the delimiter, and streams what follows."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.cells import decimal_marks, readings_of, seconds_of
from dgbo_ros.core.config.csv_rows import split_line, split_rows
from dgbo_ros.core.config.units import is_unit, units_in_row

_DELIMITERS = ",;\t| "
_HEADER_LINES = 100  # within which the header is looked for
_HEADER_CHARACTERS = 100_000  # within which it must begin
_TELLING_CELLS = 20  # of a row, which show whether it holds numbers
_BLOCK_LINES = 20_000
_SAMPLE_LINES = 200  # of a block, from which its decimal mark is taken


class _Candidate(NamedTuple):
    delimiter: str
    line: int
    cells: list[str]


class CsvReader:
    """The header is the row in which `count_known` recognises the most names. It is empty in an empty file.

    If the file has no header, `name_columns` is given its first row, and may return the names.
    Only if every row `has_numbers` can a row of units be told from the others.
    What follows the header can be read once, by `rows` or by `number_columns`.
    """

    def __init__(
        self,
        path: Path,
        lines: Iterable[str],
        count_known: Callable[[list[str]], int],
        name_columns: Callable[[list[str]], list[str] | None] = lambda _: None,
        has_numbers: bool = True,
    ) -> None:
        self.path = path
        remaining = iter(lines)
        first_lines = list(_first_lines(remaining))
        candidates = [
            _Candidate(delimiter, line, cells)
            for delimiter in _DELIMITERS
            for line, cells in split_rows(first_lines, delimiter, _is_one_heading)
            if any(cells)
        ]

        def rank(candidate: _Candidate) -> tuple[int, bool]:
            delimiter, _, cells = candidate
            return count_known(cells), delimiter != " " and len(cells) > 1  # spaces also split a title

        best = max(candidates, key=rank, default=_Candidate(",", 0, []))
        first_row = _first_row_without_header(candidates) if best.cells and not rank(best)[0] else None
        self.lacks_header = False
        """Whether the file starts with numbers that have no names. `header` then holds those."""
        self.delimiter, self.header_line, self.header = first_row or best
        self._lines_before = self.header_line
        if first_row and (names := name_columns(first_row.cells)):
            self.header = names
            self._lines_before -= 1
        elif first_row:
            self.lacks_header = True
        if self.delimiter == " " and self.header[0] in ("#", "%"):
            del self.header[0]
        rows = [(line, cells) for delimiter, line, cells in candidates if delimiter == self.delimiter]
        self.above = [(line, cells) for line, cells in rows if line < self.header_line]
        """The rows above the header, each with its line."""
        self.units = self._take_units_row(rows if has_numbers else [])
        """For each column, what a row of units beside the header says, or an empty text."""
        self.first_rows = [(line, cells) for line, cells in rows if line > self._lines_before]
        """Some of the rows under the header, each with its line."""
        self.row_count = 0
        """How many lines `number_columns` has met that are not empty."""
        self._lines = itertools.chain(first_lines[self._lines_before :], remaining)

    def rows(self, is_row: Callable[[list[str]], bool]) -> Iterator[tuple[int, list[str]]]:
        """The number of each row's last line, and its cells. No quotes join lines that pass `is_row`."""
        rows = split_rows(
            self._lines, self.delimiter, lambda lines: sum(map(is_row, lines)) < 2, len(self.header)
        )
        for line, cells in rows:
            yield self._lines_before + line, cells

    def number_columns(self, columns: list[int]) -> Array:
        """These columns of a long file, as (column, row), with NaN where a cell holds no number.

        A row is one line here, so that a stray quote costs no other row. A date counts in seconds.
        """
        blocks = [np.empty((0, len(columns)))]
        blank = self.delimiter + " \t\r\n\0"
        filled = (line for line in self._lines if line.strip(blank))
        while lines := list(itertools.islice(filled, _BLOCK_LINES)):
            self.row_count += len(lines)
            has_all_cells = lines[-1].count(self.delimiter) >= lines[0].count(self.delimiter)
            if not lines[-1].endswith("\n") and not has_all_cells:
                lines.pop()  # it was cut off, perhaps within a number
            blocks.append(self._numbers(lines, columns).reshape(-1, len(columns)))
        return np.concatenate(blocks).T

    def _take_units_row(self, rows: list[tuple[int, list[str]]]) -> list[str]:
        """It stands between the header and the first number, or else right above the header."""
        width = len(self.header)
        under = (row for row in rows if row[0] > self._lines_before)
        for line, cells in itertools.takewhile(lambda row: not _holds_number(row[1]), under):
            if units := self._units_in(cells):
                self._lines_before = line
                return units + [""] * (width - len(units))
        if rows and self.above:
            units = self._units_in(self.above[-1][1])
            if len(units) == width and any(map(is_unit, units)):
                self.above.pop()
                return units
        return [""] * width

    def _units_in(self, cells: list[str]) -> list[str]:
        return units_in_row(cells[1:] if self.delimiter == " " and cells[0] == "#" else cells)

    def _numbers(self, lines: list[str], columns: list[int]) -> Array:
        sample = lines[:: 1 + len(lines) // _SAMPLE_LINES]
        marks = decimal_marks(readings_of(cell) for line in sample for cell in self._cells(line, columns))
        # numpy is much faster, but reads only a block without quotes in which every cell is a plain number.
        if not any('"' in line for line in lines):
            with contextlib.suppress(ValueError), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about a block without data
                plain = lines if self.delimiter == "," else [_with_points(line, marks) for line in lines]
                delimiter = None if self.delimiter == " " else self.delimiter
                return np.loadtxt(plain, delimiter=delimiter, usecols=columns, comments=None)
        return np.array([[_number(cell, marks) for cell in self._cells(line, columns)] for line in lines])

    def _cells(self, line: str, columns: list[int]) -> list[str]:
        cells = split_line(line, self.delimiter, len(self.header))
        return [cells[column] if column < len(cells) else "" for column in columns]


def _first_lines(lines: Iterator[str]) -> Iterator[str]:
    characters = 0
    for count, line in enumerate(itertools.islice(lines, _HEADER_LINES), start=1):
        # A power cut leaves a long line of zeros at the end of a log.
        yield line.removeprefix("\ufeff").rstrip("\0")
        characters += len(line)
        if characters > _HEADER_CHARACTERS and count > 1:
            return


def _holds_number(cells: list[str]) -> bool:
    return any(map(readings_of, cells[:_TELLING_CELLS]))


def _is_one_heading(lines: list[list[str]]) -> bool:
    """A title or a column's name may be wrapped, but does not reach into the rows of numbers."""
    return not any(len(cells) > 1 and _holds_number(cells) for cells in lines[1:])


def _first_row_without_header(candidates: list[_Candidate]) -> _Candidate | None:
    """The first row of numbers, unless a row above it has as many cells, which are then unknown names."""

    def share_of_numbers(cells: list[str]) -> float:
        sample = [cell for cell in cells[:_TELLING_CELLS] if cell]
        return sum(bool(readings_of(cell)) for cell in sample) / len(sample) if len(sample) > 1 else 0.0

    shares = dict.fromkeys(_DELIMITERS, 0.0)
    for candidate in candidates:
        shares[candidate.delimiter] += share_of_numbers(candidate.cells)
    delimiter = max(shares, key=lambda each: shares[each])
    widest_above = 0
    for candidate in candidates:
        if candidate.delimiter == delimiter:
            width = sum(map(bool, candidate.cells))
            if share_of_numbers(candidate.cells) >= 0.5:
                return candidate if width > widest_above else None
            widest_above = width
    return None


def _with_points(text: str, marks: set[str]) -> str:
    """The text with decimal points. A mark between thousands is left as something that `float` refuses."""
    if marks == {"."}:
        return text
    if marks == {","}:
        text = text.replace(".", "'")
    return text.replace(",", ".")


def _number(cell: str, marks: set[str]) -> float:
    if not cell:
        return math.nan
    if ":" in cell:
        seconds = seconds_of(cell)
        return math.nan if seconds is None else seconds
    try:
        return float(_with_points(cell, marks))
    except ValueError:
        readings = readings_of(cell)
    if len(readings) < 2:
        return next(iter(readings.values()), math.nan)
    if len(marks) == 1:
        return readings[next(iter(marks))]
    return readings["," if "," in cell else "."]
