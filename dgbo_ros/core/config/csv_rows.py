"""Splitting lines into cells, such that a stray quote never swallows a cell or a row."""

import csv
from collections import deque
from collections.abc import Callable, Iterable, Iterator

DITTO = '"'


def split_line(line: str, delimiter: str, width: int = 0) -> list[str]:
    """The cells of a line that stands alone. `width` is the header's number of cells, if it is known."""
    return _split_line(line, delimiter, width)[0]


def split_rows(
    lines: Iterable[str], delimiter: str, is_one_row: Callable[[list[list[str]]], bool], width: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """The number of each row's last line, counted from 1, and its cells.

    A quoted cell spans lines only if they pass `is_one_row`, which is given the cells of each. Otherwise its
    quote is a ditto mark, or was never closed.
    """
    unread = iter(lines)
    put_back: deque[str] = deque()

    def next_line() -> str | None:
        return put_back.popleft() if put_back else next(unread, None)

    number = 0
    for line in iter(next_line, None):
        cells, quote_is_open = _split_line(line, delimiter, width)
        number += 1
        if quote_is_open:
            whole, following = _spanning_row(line, iter(next_line, None), delimiter)
            if whole and is_one_row([split_line(each, delimiter) for each in (line, *following)]):
                cells = whole
                number += len(following)
            else:
                put_back.extendleft(reversed(following))
        yield number, cells


def _split_line(line: str, delimiter: str, width: int) -> tuple[list[str], bool]:
    """The cells, and whether the line ends within quotes."""
    line = line.rstrip("\r\n")
    literal = line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    if '"' not in line:
        return literal, False
    try:
        cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell is too long to be meant as one
        return literal, False
    quote_is_open = cells[-1].endswith("\n")
    if quote_is_open:
        cells += (DITTO + cells.pop()).split(delimiter)
    if DITTO in literal and len(cells) < len(literal) <= width:  # two ditto marks enclose what lies between
        cells = literal
    return [cell.strip() for cell in cells], quote_is_open


def _spanning_row(first: str, rest: Iterator[str], delimiter: str) -> tuple[list[str], list[str]]:
    """The row's cells, or none if its quotes are not closed properly, and the lines taken from `rest`."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        yield first
        for line in rest:
            taken.append(line)
            yield line

    try:
        cells = next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        cells = []
    return [cell.strip() for cell in cells], taken
