import numpy as np

from dgbo_ros.tuning.models.crash_edges import CrashEdges


def test_one_good_run_among_crashes_is_not_called_safe():
    points = np.array([[0.1], [0.2], [0.3], [0.4], [0.5], [0.7], [0.8], [0.9], [1.0]])
    crashed = np.isin(points[:, 0], [0.7, 0.9, 1.0])
    safe, lucky = CrashEdges(points, crashed).probability(np.array([[0.1], [0.8]]))
    assert safe < 0.05
    assert lucky > 0.5


def test_a_mishap_amid_many_good_runs_marks_no_region():
    points = np.random.default_rng(0).random((40, 3))
    points[0] = 0.5
    assert CrashEdges(points, np.arange(40) == 0).probability(points).max() < 0.01
