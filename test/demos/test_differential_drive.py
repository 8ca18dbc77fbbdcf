import math

import numpy as np
import pytest

from dgbo_ros.cli import main
from dgbo_ros.demos.differential_drive import PILLAR_RADIUS, PILLARS, DifferentialDrive


def test_the_wheels_lag_and_the_lidar_sees_pillars_and_the_wall():
    drive = DifferentialDrive(0.4, np.random.default_rng(0))
    scan = drive.scan()
    assert scan.min() == pytest.approx(abs(PILLARS[0]) - PILLAR_RADIUS, abs=0.005)
    assert scan[0] == pytest.approx(4)  # straight behind
    drive.command(1.0, 0.0)
    for _ in range(10):
        drive.advance(0.04)
    assert drive.speed == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize("robot", ["a", "a=0", "a=fast", "/a=0.2"])
def test_a_robot_needs_a_name_and_a_lag(robot, capsys):
    assert main(["simulate", robot]) == 2
    assert "NAME=LAG" in capsys.readouterr().err
