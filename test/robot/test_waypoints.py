import numpy as np
import pytest

from dgbo_ros.core.errors import InputError
from dgbo_ros.robot.waypoints import read_waypoints, without_jitter


@pytest.mark.parametrize(
    "text",
    [
        "0,0,0,1\n2,0.5,0,1\n4,1,0,1\n",
        "0,0,0.2\n2,0.5,0.25\n4,1,0.2\n",
        "Hall 3\n0;0\n2,0;0,5\n4;1\n",
        "0 0\n2 0.5\n# a remark\n4 1\n",
        "x,y\ncm,cm\n0,0\n200,50\n400,100\n",
        "x_cm,y\n0,0\n200,50\n400,100\n",
        "7.1 0 0 0 0 0 0 1\n7.2 2 0.5 0 0 0 0 1\n7.3 4 1 0 0 0 0 1\n",
        "x,y\n0,0\n-0.003,0.001\n0.001,0.002\n2,0.5\n4,1\n",
    ],
)
def test_every_form_gives_the_same_waypoints(tmp_path, text):
    (tmp_path / "track.csv").write_text(text)
    assert read_waypoints(tmp_path / "track.csv") == pytest.approx([0, 2 + 0.5j, 4 + 1j])


@pytest.mark.parametrize("step", [0.01, 0.1, 0.5])
@pytest.mark.parametrize("noise", [0.0005, 0.005, 0.03])
def test_a_recording_that_rests_and_rolls_back_only_goes_forward(step, noise):
    random = np.random.default_rng(0)

    def rest(at):
        return at + noise * random.standard_normal((60, 2)) @ [1, 1j]

    first, back, second = np.arange(0, 5, step), np.linspace(5, 4.8, 9), np.arange(4.8, 10, step)
    points = np.r_[rest(0), first, rest(5), back, second, rest(10)]
    kept = points[without_jitter(points)]
    assert abs(np.angle(np.diff(kept), deg=True)).max() < 45
    assert abs(kept[[0, -1]] - [0, 10]).max() < 4 * noise


@pytest.mark.parametrize("points_per_side", [1, 300])
def test_drawn_corners_stay(points_per_side):
    corners = np.array([0, 3, 3 + 2j, 0.2j, 3 + 3j, 0])
    points = np.interp(np.linspace(0, 5, 5 * points_per_side + 1), np.arange(6), corners)
    assert len(without_jitter(points)) == len(points)


def test_a_time_is_not_taken_for_x(tmp_path):
    (tmp_path / "track.csv").write_text("0.1,0,0\n0.2,2,0.5\n0.3,1,2\n")
    with pytest.raises(InputError, match="may be x or a time"):
        read_waypoints(tmp_path / "track.csv")


@pytest.mark.parametrize("seed", range(5))
def test_a_drift_at_rest_leaves_no_tight_bend(seed):
    steps = 0.002 * np.random.default_rng(seed).standard_normal((2, 300, 2)) @ [1, 1j]
    points = np.r_[steps[0].cumsum(), np.arange(0, 10, 0.05), 10 + steps[1].cumsum()]
    moves = np.diff(points[without_jitter(points)])
    curvatures = 2 * np.angle(moves[1:] / moves[:-1]) / (abs(moves[1:]) + abs(moves[:-1]))
    assert abs(curvatures).max() < 1
