"""A formation as separate processes, over real DDS."""

import json

import pytest

from dgbo_ros.cli import main
from support.formations import flags, trajectories
from support.processes import mentioning, started

pytestmark = pytest.mark.dds


def over_dds(out, *arguments):
    with started(*arguments, "--ros", "--out", out) as process:
        _, errors = process.communicate()
    assert (process.returncode, mentioning(out)) == (0, []), errors
    return json.loads((out / "result.json").read_text())


def test_lock_step_is_the_same_embedded_and_over_dds(tmp_path):
    arguments = ["run", "formation", *flags("vehicles=3")]
    assert over_dds(tmp_path / "ros", *arguments)["lead_error_m"] < 0.1
    assert main([*arguments, "--out", str(tmp_path / "embedded")]) == 0
    assert trajectories(tmp_path / "ros") == trajectories(tmp_path / "embedded")


def test_in_real_time_the_fleet_starts_together_and_ends_at_rest(tmp_path):
    result = over_dds(tmp_path, "run", "formation", *flags("real_time=true", "algorithm.experiment_steps=0"))
    assert result["status"] == "finished" and result["min_distance_m"] > 0.6
    for rows in trajectories(tmp_path).values():
        assert float(rows[-1]["x"]) - float(rows[0]["x"]) > 3 and float(rows[-1]["speed"]) == 0
