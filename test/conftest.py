import importlib.util
import os

import pytest
from hypothesis import settings

from support import loopback

loopback.confine()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

HAS_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "dgbo_ros.msg"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("dds") and not HAS_ROS:
        reason = "needs rclpy and the package's messages: run `make test`"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
