import json
import os

import pytest

from dgbo_ros.cli import main

pytestmark = pytest.mark.dds


def test_two_rovers_are_tuned_from_a_study_file_alone(tmp_path):
    from support.rovers import rover_study, rovers, write

    study = rover_study("cd", ros={"use_sim_time": True}, budget=8, validate=1)
    study["agents"]["d"] = {
        "objective": {"ros": study["agents"]["d"]["objective"]["ros"] | {"node": "/d/pursuit"}}
    }
    with rovers("c", "d", pace=4):
        domain = f"--domain={os.environ['ROS_DOMAIN_ID']}"
        assert (
            main(["run", str(write(tmp_path / "s.yaml", study)), "--ros", domain, f"--out={tmp_path}"]) == 0
        )
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["validation"]["answer"] < result["validation"]["start"] * 2 / 3
    assert (result["driven_by"], list(result["nodes"])) == (["c", "d"], ["pursuit"])
    assert list(result["agents"]["d"]["nodes"]) == ["/d/pursuit"] and "nodes" not in result["agents"]["c"]
