import math

import numpy as np
import pytest

from dgbo_ros.robot.course import Course

CORNER = Course.through(np.array([0, 1, 1, 1 + 1j]))


def test_a_course_has_a_pose_every_five_centimetres_that_faces_along_it():
    assert abs(np.diff(CORNER.positions)) == pytest.approx(np.full(40, 0.05))
    assert CORNER.headings[[0, -1]] == pytest.approx([0, math.pi / 2])


def test_the_way_back_begins_at_the_robot_and_ends_facing_forward():
    back = CORNER.reversed().rest_from(0.5 + 0.2j)
    assert back.positions[[0, -1]] == pytest.approx([0.5, 0])
    assert abs(back.headings[[0, -1]]) == pytest.approx([math.pi, 0])
    assert len(CORNER.reversed().rest_from(-1).positions) == 2
