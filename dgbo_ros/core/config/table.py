"""A CSV file held in memory, with its columns found by name, as people and spreadsheets spell them."""

import io
import itertools
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dgbo_ros.core.config.cells import Readings, decimal_marks, readings_of
from dgbo_ros.core.config.csv_reader import CsvReader
from dgbo_ros.core.config.text import loosely, read_text
from dgbo_ros.core.config.units import split_unit
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import TABLE_BYTES


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]


class Table:
    """The wanted columns of a CSV file, wherever its header stands and however it is spelt.

    With `suffixes`, a unit may also follow the name without brackets, as in `x_m`. Every column whose name
    starts with `family` is wanted too.
    """

    def __init__(
        self,
        path: Path,
        columns: Sequence[str],
        optional: Sequence[str] = (),
        suffixes: bool = False,
        family: str = "",
    ) -> None:
        self.path = path
        self._suffixes = suffixes
        lines = io.StringIO(read_text(path, TABLE_BYTES))
        self._reader = CsvReader(path, lines, lambda cells: len(self._find(columns, cells)))
        header = self._reader.header
        positions = self._positions(columns, optional, family)
        self.columns = list(positions)
        self.units = {name: split_unit(header[position])[1] for name, position in positions.items()}
        self.rows: list[Row] = []
        for line, cells in self._reader.rows(lambda cells: False):
            if not any(cells) or cells == header or _is_comment(cells):
                continue
            if any(cells[len(header) :]):
                raise InputError(
                    f"{path}:{line}: has {len(cells)} cells, but the header has {len(header)}. "
                    "With decimal commas, separate the cells with ';'."
                )
            padded = cells + [""] * len(header)
            self.rows.append(Row(line, {name: padded[position] for name, position in positions.items()}))

    def numbers(self, columns: Sequence[str]) -> list[dict[str, float | None]]:
        """For each row, those columns as numbers; None where a cell holds none."""
        readings = [{name: readings_of(row.cells[name]) for name in columns} for row in self.rows]
        marks = decimal_marks(cell for cells in readings for cell in cells.values())
        return [
            {name: self._number(row, name, cell, marks) for name, cell in cells.items()}
            for row, cells in zip(self.rows, readings, strict=True)
        ]

    def error(self, row: Row, column: str, message: str) -> InputError:
        return InputError(f"{self.path}:{row.line}: {column}: '{row.cells[column]}' {message}")

    def _number(self, row: Row, column: str, readings: Readings, marks: set[str]) -> float | None:
        """`marks` are the decimal marks that the table is seen to use."""
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if len(marks) == 1:
            return readings[next(iter(marks))]
        if not marks and "." in unicodedata.normalize("NFKC", row.cells[column]):
            return readings["."]
        if not marks and self._reader.delimiter == ";":
            return readings[","]
        raise self.error(
            row, column, f"may mean {readings['.']:g} or {readings[',']:g}. Write it unambiguously."
        )

    def _positions(self, columns: Sequence[str], optional: Sequence[str], family: str) -> dict[str, int]:
        """The position of each wanted column in the header."""
        header = self._reader.header
        place = f"{self.path}:{self._reader.header_line}"
        if not header:
            raise InputError(f"{self.path}: is empty. It needs a header with {', '.join(columns)}.")
        found = self._find([*columns, *optional], header)
        for name in columns:
            if name not in found:
                raise InputError(
                    f"{place}: has no column '{name}', only {', '.join(header)}. "
                    f"It needs {', '.join(columns)}."
                )
        for name, positions in found.items():
            if len(positions) > 1:
                raise InputError(f"{place}: there are two columns for '{name}'. Rename or remove one.")
        named = {name: positions[0] for name, positions in found.items()}
        of_family = {
            name: position
            for position, name in enumerate(header)
            if family and name.casefold().startswith(family) and name not in named
        }
        return named | of_family

    def _find(self, names: Sequence[str], header: list[str]) -> dict[str, list[int]]:
        """The positions of those names that the header holds, each by the closest spelling that occurs."""
        uncommented = [cell.lstrip("# ") for cell in header]
        unitless = [split_unit(cell, self._suffixes)[0] for cell in uncommented]
        found: dict[str, list[int]] = {}
        spellings: list[Callable[[str], str]] = [str, loosely]
        for cells, spelt in itertools.product((header, uncommented, unitless), spellings):
            positions = defaultdict(list)
            for position, cell in enumerate(cells):
                positions[spelt(cell)].append(position)
            for name in names:
                if (key := spelt(name)) in positions:
                    found.setdefault(name, positions[key])
        return {name: found[name] for name in names if name in found}


def _is_comment(cells: list[str]) -> bool:
    # A choice such as #ff0000 may also open a row.
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))
