import gzip
import json
from pathlib import Path

import pytest

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.demos.laps.description import lap_fields, lap_in

STORED = Path(__file__).parents[2] / "stored/release_0_1/lap/bag-1/bag-1.mcap.gz"


@pytest.fixture
def stored_lap(tmp_path):
    (tmp_path / "lap.mcap").write_bytes(gzip.decompress(STORED.read_bytes()))
    return next(each.message.data for each in Bag(tmp_path / "lap.mcap") if each.topic == "/a/lap")


def test_a_lap_is_described_as_release_0_1_described_it(stored_lap):
    assert json.loads(lap_fields(lap_in(stored_lap, {}))["data"]) == json.loads(stored_lap)


def test_a_lap_of_a_newer_format_is_refused(stored_lap):
    with pytest.raises(InputError, match="newer dgbo_ros"):
        lap_in(json.dumps({**json.loads(stored_lap), "format": 2}), {})
