from pathlib import Path

import numpy as np
import pytest

from dgbo_ros.core.config.csv_reader import CsvReader


def columns(text):
    reader = CsvReader(Path("log.csv"), text.splitlines(keepends=True), lambda cells: cells.count("x"))
    return reader.number_columns([0, 1]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "t,x\n1234,0.5\n1235.5,-2\n",
        "Run 7\nt;x\n1.234;0,5\n1.235,5;−2\n",
        't,x\n"1,234",0.5\n"1,235.5",-2\n',
        "# t x\n 1234   0.5\n1235.5 -2 \n",
        't,x,note\n1234,"0.5","wet\n1235.5,-2,\n',
        "t,x,y\n1970-01-01T00:20:34Z,0.5,0\n1970-01-01 00:20:35.5,-2,0\n1970-01-01,1",
    ],
)
def test_every_spelling_gives_the_same_columns(text):
    assert columns(text) == [[1234, 1235.5], [0.5, -2]]


def test_a_cell_without_a_number_is_nan():
    np.testing.assert_equal(columns("t,x\n1,\n2,lost\n3\n4,5\n"), [[1, 2, 3, 4], [np.nan] * 3 + [5]])
