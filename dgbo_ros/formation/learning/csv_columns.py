"""The numbers in some columns of a long CSV file, read block by block."""

import codecs
import contextlib
import csv
import itertools
import math
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import TextIO

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import InputError

DELIMITERS = ",;\t| "
_BLOCK = 20_000  # lines
_LONG_FRACTION = re.compile(r"(?<=:\d\d)\.(\d+)")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[TextIO]:
    try:
        with path.open("rb") as file:
            start = file.read(1 << 16)
        encoding = "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        if encoding != "utf-16" and b"\0" in start[:256]:
            raise InputError(
                f"{path}: is neither text nor a bag. Name a CSV file, or a bag's folder or file."
            )
        if "\ufffd" in start.decode(encoding, errors="replace")[:-1] and encoding != "utf-16":
            encoding = "cp1252"
        with path.open(encoding=encoding, errors="replace") as text:
            yield text
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line.strip("\n ")], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return []


def read_columns(path: Path, skip: int, delimiter: str, columns: list[int]) -> Array:
    """One row for each of these columns. A cell that holds no number is NaN."""
    blocks = [np.empty((0, len(columns)))]
    with opened(path) as text:
        lines = itertools.islice(text, skip, None)
        while block := list(itertools.islice(lines, _BLOCK)):
            if not block[-1].endswith("\n") and block[-1].count(delimiter) < block[0].count(delimiter):
                block.pop()  # it was cut off, perhaps within a number
            if delimiter != ",":
                block = [line.replace(",", ".") for line in block]
            blocks.append(_numbers(block, delimiter, columns).reshape(-1, len(columns)))
    return np.concatenate(blocks).T


def _numbers(lines: list[str], delimiter: str, columns: list[int]) -> Array:
    with contextlib.suppress(ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a block without data
        return np.loadtxt(lines, delimiter=None if delimiter == " " else delimiter, usecols=columns)
    plain = delimiter != " " and not any('"' in line for line in lines)
    rows = (line.split(delimiter) if plain else cells_of(line, delimiter) for line in lines)
    return np.array([[_number(row[at]) if at < len(row) else math.nan for at in columns] for row in rows])


def _number(cell: str) -> float:
    """A date with a time counts in seconds."""
    if not cell:
        return math.nan
    try:
        return float(cell)
    except ValueError:
        text = cell.strip().replace(",", ".").replace("−", "-").replace("Z", "+00:00")
    try:
        if ":" not in text:
            return float(text)
        moment = datetime.fromisoformat(_LONG_FRACTION.sub(lambda digits: f".{digits[1]:0<6.6}", text))
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
