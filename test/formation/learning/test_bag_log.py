import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from dgbo_ros.formation.learning.bag_log import read_bag_log
from dgbo_ros.formation.learning.settings import LearnSettings

STORE = get_typestore(Stores.LATEST)


def made(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped"])
def test_poses_stand_in_for_odometry_but_goals_do_not(tmp_path, kind):
    ros_type = f"geometry_msgs/msg/{kind}"
    with Writer(tmp_path / "bag", version=9) as writer:
        for topic, y in (("/goal_pose", 9.0), ("/rover/pose", 2.0)):
            connection = writer.add_connection(topic, ros_type, typestore=STORE)
            for second in range(3):
                place = made("geometry_msgs/Point", 0.5 * second, y, 0.0)
                pose = made("geometry_msgs/Pose", place, made("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0))
                if kind != "PoseStamped":
                    pose = made("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
                header = made("std_msgs/Header", made("builtin_interfaces/Time", second, 0), "map")
                message = STORE.types[ros_type](header, pose)
                writer.write(connection, second * 10**9, STORE.serialize_cdr(message, ros_type))
    log = read_bag_log(tmp_path / "bag", LearnSettings())
    assert log.sources == {"odometry": "/rover/pose"}
    assert {name: list(signal.values) for name, signal in log.signals.items()} == {
        "x": [0, 0.5, 1], "y": [2, 2, 2], "heading": [0, 0, 0]
    }  # fmt: skip
