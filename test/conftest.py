import gc
import importlib.util
import os
import signal

import pytest
from hypothesis import settings

from support import loopback
from support.browser import chromium
from support.needs import lacks

loopback.confine()
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble's only mode, and the stricter one
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads spin, and take the other worker's core
# A shell starts background jobs with Ctrl-C ignored, and the tests' processes would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

NEEDS = {
    "dds": (
        all(map(importlib.util.find_spec, ["rclpy", "dgbo_ros.msg"])),
        "rclpy and the package's messages: run `make test`",
    ),
    "browser": (chromium(), "Chromium on the PATH, or named by CHROMIUM"),
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker runs all DDS tests, so that only a few ROS processes exist at any time."""
    for item in items:
        if item.get_closest_marker("dds"):
            item.add_marker(pytest.mark.xdist_group("dds"))


def pytest_runtest_setup(item):
    for marker, (present, what) in NEEDS.items():
        if item.get_closest_marker(marker) and not present:
            lacks(what)


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item):
    """A DDS participant lives until its nodes are collected, which must not happen amid a later test."""
    if item.get_closest_marker("dds"):
        item.funcargs.clear()
        gc.collect()


@pytest.fixture
def page():
    """A page of real Chromium, which has no network but loopback. Its `errors` are those of its console."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())
        tab = browser.new_page(viewport={"width": 1200, "height": 900})
        tab.set_default_timeout(90_000)  # ms; on a busy computer, loading Plotly alone takes long
        tab.errors = []
        tab.on("console", lambda message: message.type == "error" and tab.errors.append(message.text))
        tab.on("pageerror", lambda error: tab.errors.append(str(error)))
        yield tab
        browser.close()
