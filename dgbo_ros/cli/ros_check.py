"""Whether ROS is there."""

import importlib.util

from dgbo_ros.core.errors import InputError


def require_ros() -> None:
    for module, missing in (("rclpy", "ROS 2"), ("dgbo_ros.msg", "this package's messages")):
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"this needs {missing}. Build the package with colcon and source its workspace, "
                'or install it with: DGBO_ROS=jazzy pip install ".[jazzy]"'
            )
