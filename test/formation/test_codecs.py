"""What release 0.1 stored of a formation is written again byte for byte."""

import json
from pathlib import Path

import pytest

from dgbo_ros.core.errors import InputError
from dgbo_ros.formation.dynamics.model_file import as_text, from_data, read_model
from dgbo_ros.formation.trace_codec import decode_row, encode_row, trajectory_csv

STORED = Path(__file__).parents[1] / "stored/release_0_1/formation/a"


def test_the_rows_of_a_journal_and_the_trajectory():
    entries = map(json.loads, (STORED / "journal.jsonl").read_text().splitlines())
    stored = [row for entry in entries for row in entry.get("rows", ())]
    rows = [decode_row(row) for row in stored]
    assert [encode_row(row) for row in rows] == stored
    assert trajectory_csv(rows, rows[0].tick, 0.2) == (STORED / "trajectory.csv").read_text()
    with pytest.raises(InputError, match="upgrade"):
        decode_row([*stored[0], 1.0])


def test_a_model():
    assert as_text(read_model(STORED / "model.json")) == (STORED / "model.json").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "from a newer dgbo_ros"),
        ({"format": 0}, "not a whole model"),
        ({"samples": {"speed": [1.0]}}, "not a whole model"),
        ({"hyperparameters": {"body": [[1.0]]}}, "not a whole model"),
    ],
)
def test_another_format_or_a_damaged_model_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        from_data(json.loads((STORED / "model.json").read_text()) | change, STORED)
