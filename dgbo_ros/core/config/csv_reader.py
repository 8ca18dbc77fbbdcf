"""The reader of every CSV file: it finds the header and the delimiter, and streams what follows."""

import contextlib
import csv
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.cells import decimal_marks, readings_of, seconds_of
from dgbo_ros.core.errors import InputError

_DELIMITERS = ",;\t| "
_HEADER_LINES = 100  # within which the header is looked for
_BLOCK_LINES = 20_000
_SAMPLE_LINES = 200  # of a block, from which its decimal mark is taken


class CsvReader:
    """The header is the row in which `count_known` recognises the most names. It is empty in an empty file.

    What follows the header can be read once, by `rows` or by `number_columns`.
    """

    def __init__(self, path: Path, lines: Iterable[str], count_known: Callable[[list[str]], int]) -> None:
        self.path = path
        remaining = iter(lines)
        first_lines = [line.removeprefix("\ufeff") for line in itertools.islice(remaining, _HEADER_LINES)]
        # A power cut leaves a long line of zeros at the end of a log.
        first_lines = [line.rstrip("\0") for line in first_lines]
        candidates = [
            (delimiter, line, cells)
            for delimiter in _DELIMITERS
            for line, cells in self._split(first_lines, delimiter)
            if any(cells)
        ]

        def rank(candidate: tuple[str, int, list[str]]) -> tuple[int, bool]:
            delimiter, _, cells = candidate
            return count_known(cells), delimiter != " " and len(cells) > 1  # spaces also split a title

        self.delimiter, self.header_line, self.header = max(candidates, key=rank, default=(",", 0, []))
        if self.delimiter == " " and self.header[0] in ("#", "%"):
            del self.header[0]
        self._lines = itertools.chain(first_lines[self.header_line :], remaining)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The number of each row's last line, and its cells."""
        return self._split(self._lines, self.delimiter, self.header_line)

    def number_columns(self, columns: list[int]) -> Array:
        """These columns of a long file, as (column, row), with NaN where a cell holds no number.

        A row is one line here, so that a stray quote costs no other row. A date counts in seconds.
        """
        blocks = [np.empty((0, len(columns)))]
        while lines := list(itertools.islice(self._lines, _BLOCK_LINES)):
            has_all_cells = lines[-1].count(self.delimiter) >= lines[0].count(self.delimiter)
            if not lines[-1].endswith("\n") and not has_all_cells:
                lines.pop()  # it was cut off, perhaps within a number
            blocks.append(self._numbers(lines, columns).reshape(-1, len(columns)))
        return np.concatenate(blocks).T

    def _numbers(self, lines: list[str], columns: list[int]) -> Array:
        sample = lines[:: 1 + len(lines) // _SAMPLE_LINES]
        marks = decimal_marks(readings_of(cell) for line in sample for cell in self._cells(line, columns))
        # numpy is much faster, but reads only a block in which every cell is a plain number.
        with contextlib.suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about a block without data
            plain = lines if self.delimiter == "," else [_with_points(line, marks) for line in lines]
            delimiter = None if self.delimiter == " " else self.delimiter
            return np.loadtxt(plain, delimiter=delimiter, usecols=columns)
        return np.array([[_number(cell, marks) for cell in self._cells(line, columns)] for line in lines])

    def _cells(self, line: str, columns: list[int]) -> list[str]:
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = []
        return [cells[column].strip() if column < len(cells) else "" for column in columns]

    def _split(
        self, lines: Iterable[str], delimiter: str, lines_before: int = 0
    ) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield lines_before + reader.line_num, [cell.strip() for cell in cells]
        except csv.Error as error:
            line = lines_before + reader.line_num
            raise InputError(f"{self.path}:{line}: {error}. Check the quotes.") from None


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
