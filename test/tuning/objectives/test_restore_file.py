import json
import shutil
import uuid
from pathlib import Path

import pytest

from dgbo_ros import InputError
from dgbo_ros.tuning.objectives.restore_file import Goal, PendingRestore, RestoreFile

RELEASED = Path(__file__).parents[2] / "stored" / "release_0_1" / "loan" / "a.loan.json"
STORED = json.loads(RELEASED.read_text())


def test_the_first_releases_file_is_read_and_written_alike(tmp_path):
    shutil.copy(RELEASED, tmp_path)
    file = RestoreFile(tmp_path, "a")
    assert file.pending == PendingRestore(
        originals={"/a/pursuit": {"Pursuit.lookahead": 1.2, "Pursuit.gain": 1.25}},
        goal=Goal("/a/drive", uuid.UUID("a3730fee148347d682e3560f4f496cd7")),
        may_move=True,
        left_start=True,
    )
    file.save()
    assert file.path.read_text() == RELEASED.read_text()


def test_a_stop_service_needs_only_its_name(tmp_path):
    (tmp_path / "a.loan.json").write_text(json.dumps({**STORED, "stop": {"service": "halt"}}))
    RestoreFile(tmp_path, "a").save()
    assert RestoreFile(tmp_path, "a").pending.stop.service == "halt"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "from a newer dgbo_ros"),
        ({"format": None}, "is damaged"),
        ({"goal": ["/a/drive", "no id"]}, "is damaged"),
        ({"stop": {"service": "no name"}}, "is damaged"),
        ({"originals": [1]}, "is damaged"),
    ],
)
def test_a_file_that_cannot_be_understood_is_refused(tmp_path, change, message):
    (tmp_path / "a.loan.json").write_text(json.dumps({**STORED, **change}))
    with pytest.raises(InputError, match=message):
        RestoreFile(tmp_path, "a")
