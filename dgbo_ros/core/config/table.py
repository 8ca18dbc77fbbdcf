"""A CSV file held in memory, with its columns found by name, as people and spreadsheets spell them."""

import itertools
import math
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.cells import (
    SEPARATOR,
    decimal_marks,
    marks_fitting,
    numbers_in,
    readings_of,
    unescaped,
)
from dgbo_ros.core.config.csv_reader import CsvReader
from dgbo_ros.core.config.text import loosely, read_blocks
from dgbo_ros.core.config.units import split_unit
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import TABLE_BYTES, TABLE_COLUMNS, TABLE_LINE
from dgbo_ros.core.notices import on_lines, warn_once

_LINE = re.compile(r".+\n?|\n")
_BLANK = ",;\t \n"
_LINES_PER_ROW = 10  # at most, with empty lines and the lines of long notes
_TELLING_CELLS = 1000  # of a row, by which the header is found


class Cells(Mapping[str, str]):
    """Those of one row by column. They share a string, since one for each would take five times the room."""

    def __init__(self, places: Mapping[str, int], cells: Sequence[str]) -> None:
        self._places = places
        self._text = SEPARATOR.join(cells)
        self._lengths_before = array("I", itertools.accumulate(map(len, cells), initial=0))

    def __getitem__(self, column: str) -> str:
        place = self._places[column]
        start, end = self._lengths_before[place], self._lengths_before[place + 1]
        return unescaped(self._text[start + place : end + place])

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def joined(self, columns: Sequence[str]) -> str:
        """These cells as the file has them, each after a `SEPARATOR`."""
        cells, places = self._text.split(SEPARATOR), self._places
        return SEPARATOR.join(["", *[cells[places[column]] for column in columns]])


@dataclass(frozen=True)
class Row:
    line: int
    cells: Cells


class Table:
    """The wanted columns of a CSV file, wherever its header stands and however it is spelt.

    With `suffixes`, a unit may also follow the name without brackets, as in `x_m`. `spellings` gives the
    names under which a column may stand, from the likeliest on. `name_columns` and `has_numbers` are those
    of `CsvReader`. No row is left out without a warning.
    """

    def __init__(
        self,
        path: Path,
        columns: Sequence[str],
        optional: Sequence[str] = (),
        *,
        suffixes: bool = False,
        spellings: Mapping[str, Sequence[str]] | None = None,
        name_columns: Callable[[list[str]], list[str] | None] = lambda _: None,
        has_numbers: bool = True,
        most_rows: int | None = None,
    ) -> None:
        self.path = path
        self._suffixes = suffixes
        self._spellings = spellings or {}
        self._most_rows = most_rows
        self._loosely = cache(loosely)  # every name is sought in each row that may be the header
        self._reader = CsvReader(
            path,
            self._lines(),
            lambda cells: len(self._find(columns, cells[:_TELLING_CELLS])),
            name_columns,
            has_numbers,
        )
        header = self._reader.header
        if any(header[TABLE_COLUMNS:]):
            raise InputError(
                f"{path}:{self._reader.header_line}: has more than the limit of {TABLE_COLUMNS:,} columns. "
                "Remove those that are not needed."
            )
        header = header[:TABLE_COLUMNS]
        self._positions = self._locate(header, columns, optional)
        self.columns = list(self._positions)
        self.units = {
            name: split_unit(header[position])[1] or self._reader.units[position]
            for name, position in self._positions.items()
        }
        wanted = set(self._positions.values())
        self.unused = [unescaped(name) for position, name in enumerate(header) if position not in wanted]
        """The names of the other columns."""

    @cached_property
    def rows(self) -> list[Row]:
        header = self._reader.header
        places = {name: place for place, name in enumerate(self._positions)}
        rows: list[Row] = []
        commented = []
        for line, cells in self._reader.rows(self._is_row):
            if not any(cells) or cells == header:
                continue
            if self._is_comment(cells):
                if len(cells) > 1 and any(readings_of(cell.lstrip("# ")) for cell in cells):
                    commented.append(line)
                continue
            if any(cells[len(header) :]):
                raise InputError(
                    f"{self.path}:{line}: has {len(cells)} cells, but the header has {len(header)}. "
                    "Put text with commas in quotes. With decimal commas, separate the cells with ';'."
                )
            if len(rows) == self._most_rows:
                raise self._too_many_rows()
            cells += [""] * (len(header) - len(cells))
            rows.append(Row(line, Cells(places, [cells[at] for at in self._positions.values()])))
        if commented:
            warn_once(f"{self.path}: left out {on_lines(commented)}, since '#' opens a comment.")
        above = [line for line, cells in self._reader.above if any(cells[1:]) and self._is_row(cells)]
        if above:
            warn_once(f"{self.path}: left out {on_lines(above)}, above the header.")
        return rows

    def numbers(self, columns: Sequence[str]) -> Array:
        """Those columns as (row, column), with NaN where a cell holds no number.

        A row is read at once where one decimal mark fits all of it, and otherwise cell by cell.
        """
        numbers = np.empty((len(self.rows), len(columns)))
        if not columns:
            return numbers
        fitting = [marks_fitting(row.cells.joined(columns)) for row in self.rows]
        mixed = (row for row, fits in zip(self.rows, fitting, strict=True) if not fits)
        marks = decimal_marks(fitting) | decimal_marks(
            readings_of(row.cells[name]) for row in mixed for name in columns
        )
        for index, row in enumerate(self.rows):
            cells = row.cells.joined(columns)
            if (mark := self._mark_for(cells, marks)) and mark in fitting[index]:
                numbers[index] = numbers_in(cells, mark)
            else:
                numbers[index] = [self._number(row, name, marks) for name in columns]
        return numbers

    def error(self, row: Row, column: str, message: str) -> InputError:
        return InputError(f"{self.path}:{row.line}: {column}: '{row.cells[column]}' {message}")

    def _number(self, row: Row, column: str, marks: Collection[str]) -> float:
        readings = readings_of(row.cells[column])
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), math.nan)
        if mark := self._mark_for(row.cells[column], marks):
            return readings[mark]
        raise self.error(
            row, column, f"may mean {readings['.']:g} or {readings[',']:g}. Write it unambiguously."
        )

    def _mark_for(self, text: str, marks: Collection[str]) -> str | None:
        """The decimal mark for text that fits both. `marks` are those that the table is seen to use."""
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        text = unicodedata.normalize("NFKC", text)
        if "," not in text:
            return "."
        return "," if "." not in text and self._reader.delimiter == ";" else None

    def _lines(self) -> Iterator[str]:
        blocks = read_blocks(self.path, TABLE_BYTES)
        self._require_short_lines(blocks)
        _drop_empty_end(blocks)
        if self._most_rows and _count_lines(blocks) > _LINES_PER_ROW * self._most_rows:
            raise self._too_many_rows()
        return _take_lines(blocks)

    def _require_short_lines(self, blocks: list[str]) -> None:
        for index, text in enumerate(blocks):
            start = 0
            while len(text) - start > TABLE_LINE:
                line_end = text.rfind("\n", start, start + TABLE_LINE + 1)
                if line_end < 0:
                    line = _count_lines([*blocks[:index], text[:start]]) + 1
                    raise InputError(
                        f"{self.path}:{line}: is longer than the limit of {TABLE_LINE:,} characters for a "
                        "line. Remove columns, or check that it is the right file."
                    )
                start = line_end + 1

    def _too_many_rows(self) -> InputError:
        fix = "Keep the most telling ones, and remove empty ones."
        return InputError(f"{self.path}: has more than the limit of {self._most_rows:,} rows. {fix}")

    def _is_row(self, cells: list[str]) -> bool:
        """Whether a line looks like data, and not like prose."""
        has_wanted_cells = len(cells) > max(self._positions.values())
        return has_wanted_cells and (len(cells) == len(self._reader.header) or any(map(readings_of, cells)))

    def _is_comment(self, cells: list[str]) -> bool:
        """A choice such as `#ff0000` may also open a row, and so may a note such as `# 3`."""
        if not cells[0].startswith("#"):
            return False
        if not any(cells[1:]) or (cells[0] == "#" and self._reader.delimiter == " "):
            return True
        is_note = 0 not in self._positions.values() and self._is_row(cells) and any(map(readings_of, cells))
        return cells[0].startswith("# ") and not is_note

    def _locate(self, header: list[str], columns: Sequence[str], optional: Sequence[str]) -> dict[str, int]:
        """The position of each wanted column in the header."""
        place = f"{self.path}:{self._reader.header_line}"
        if not header:
            raise InputError(f"{self.path}: is empty. It needs a header with {', '.join(columns)}.")
        if self._reader.lacks_header:
            raise InputError(f"{place}: the header is missing. Add a row that names {', '.join(columns)}.")
        found = self._find([*columns, *optional], header)
        for name in columns:
            if name not in found:
                raise InputError(
                    f"{place}: has no column '{name}', only {', '.join(header)[:400]}. "
                    f"It needs {', '.join(columns)}."
                )
        for name, positions in found.items():
            if len(positions) > 1:
                raise InputError(f"{place}: there are two columns for '{name}'. Rename or remove one.")
        return {name: positions[0] for name, positions in found.items()}

    def _find(self, names: Sequence[str], header: list[str]) -> dict[str, list[int]]:
        """The positions of those names that the header holds, each by the closest spelling that occurs."""
        exact = [unescaped(cell) for cell in header]
        uncommented = [cell.lstrip("# ") for cell in exact]
        unitless = [split_unit(cell, self._suffixes)[0] for cell in uncommented]
        found: dict[str, list[int]] = {}
        forms: list[Callable[[str], str]] = [str, self._loosely]
        for cells, form in itertools.product((exact, uncommented, unitless), forms):
            positions = defaultdict(list)
            for position, cell in enumerate(cells):
                positions[form(cell)].append(position)
            for name in names:
                for spelling in self._spellings.get(name, [name]):
                    if name not in found and (key := form(spelling)) in positions:
                        found[name] = positions[key]
        return {name: found[name] for name in names if name in found}


def _count_lines(blocks: list[str]) -> int:
    return sum(block.count("\n") for block in blocks)


def _drop_empty_end(blocks: list[str]) -> None:
    """A spreadsheet may save a million empty rows after the last one."""
    while blocks and not blocks[-1].rstrip(_BLANK):
        blocks.pop()
    if blocks and (end := blocks[-1].find("\n", len(blocks[-1].rstrip(_BLANK)))) >= 0:
        blocks[-1] = blocks[-1][: end + 1]


def _take_lines(blocks: list[str]) -> Iterator[str]:
    """Empties the list on the way, so that a file is never held both as text and as rows."""
    while blocks:
        yield from _LINE.findall(blocks.pop(0))
