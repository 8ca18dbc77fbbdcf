"""CSV tables as people and spreadsheets save them."""

import csv
import io
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.config.units import split_unit
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import TABLE_BYTES

# A number in each convention: with a decimal point, and with a decimal comma.
_CONVENTIONS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}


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
        self.path, self._suffixes = path, suffixes
        self.rows: list[Row] = []
        text = read_text(path, TABLE_BYTES)
        records = {delimiter: self._split(text, delimiter) for delimiter in ",;\t|"}
        self._delimiter, start = self._find_header(records, columns)
        line, header = records[self._delimiter][start]
        positions = self._positions([*columns, *optional], header)
        positions |= {
            name: [column]
            for column, name in enumerate(header)
            if family and name.casefold().startswith(family) and name not in positions
        }
        self.columns = list(positions)
        self.units = {name: split_unit(header[found[0]])[1] for name, found in positions.items()}
        for name in (name for name, found in positions.items() if len(found) > 1):
            raise InputError(f"{path}:{line}: there are two columns for '{name}'. Rename or remove one.")
        for line, cells in records[self._delimiter][start + 1 :]:
            if not any(cells) or cells == header or _is_comment(cells):
                continue
            if any(cells[len(header) :]):
                raise InputError(
                    f"{path}:{line}: has {len(cells)} cells, but the header has {len(header)}. "
                    "With decimal commas, separate the cells with ';'."
                )
            padded = cells + [""] * len(header)
            self.rows.append(Row(line, {name: padded[found[0]] for name, found in positions.items()}))

    def numbers(self, columns: Sequence[str]) -> list[dict[str, float | None]]:
        """For each row, those columns as numbers; None where a cell holds none."""
        cells = [(row, name, _plain_digits(row.cells[name])) for row in self.rows for name in columns]
        readings = [
            {mark: _number(text, mark) for mark, form in _CONVENTIONS.items() if form.fullmatch(text)}
            for _, _, text in cells
        ]
        # 1,234 and 1.234 can be read both ways; the cells that can be read only one way decide.
        marks = {next(iter(reading)) for reading in readings if len(reading) == 1}
        values: list[float | None] = []
        for (row, name, text), reading in zip(cells, readings, strict=True):
            if len(set(reading.values())) < 2:
                values.append(next(iter(reading.values()), None))
            elif len(marks) == 1:
                values.append(reading[next(iter(marks))])
            elif not marks and ("." in text or self._delimiter == ";"):
                values.append(reading["." if "." in text else ","])
            else:
                raise self.error(
                    row, name, f"may mean {reading['.']:g} or {reading[',']:g}. Write it unambiguously."
                )
        rest = iter(values)
        return [{name: next(rest) for name in columns} for _ in self.rows]

    def error(self, row: Row, column: str, message: str) -> InputError:
        return InputError(f"{self.path}:{row.line}: {column}: '{row.cells[column]}' {message}")

    def _split(self, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{self.path}:{reader.line_num}: {error}. Check the quotes.") from None

    def _find_header(
        self, records: dict[str, list[tuple[int, list[str]]]], columns: Sequence[str]
    ) -> tuple[str, int]:
        places = [
            (delimiter, index) for delimiter, rows in records.items() for index in range(len(rows[:50]))
        ]
        if not places:
            raise InputError(f"{self.path}: is empty. It needs a header with {', '.join(columns)}.")

        def missing(place: tuple[str, int]) -> list[str]:
            found = self._positions(columns, records[place[0]][place[1]][1])
            return [name for name in columns if name not in found]

        delimiter, index = best = min(places, key=lambda place: len(missing(place)))
        if absent := missing(best):
            line, header = records[delimiter][index]
            raise InputError(
                f"{self.path}:{line}: has no column '{absent[0]}', only {', '.join(header)}. "
                f"It needs {', '.join(columns)}."
            )
        return best

    def _positions(self, names: Sequence[str], header: list[str]) -> dict[str, list[int]]:
        """Where those of the columns stand that do, each by the closest spelling that occurs."""
        bare = [cell.lstrip("# ") for cell in header]
        unitless = [split_unit(cell, self._suffixes)[0] for cell in bare]
        found: dict[str, list[int]] = {}
        folds: list[Callable[[str], str]] = [str, loosely]
        for cells, fold in itertools.product((header, bare, unitless), folds):
            places = defaultdict(list)
            for index, cell in enumerate(cells):
                places[fold(cell)].append(index)
            found = {name: places[key] for name in names if (key := fold(name)) in places} | found
        return {name: found[name] for name in names if name in found}


def loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name)).casefold()


def _is_comment(cells: list[str]) -> bool:
    # A choice such as #ff0000 may also open a row.
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _plain_digits(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").lstrip("'")


def _number(text: str, mark: str) -> float:
    return float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
