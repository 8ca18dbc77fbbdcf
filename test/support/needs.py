"""A test that lacks something is skipped. In CI it fails instead, so that none goes unrun."""

import importlib.util
import os

import pytest


def lacks(what):
    if os.environ.get("CI"):
        pytest.fail(f"needs {what}")
    pytest.skip(f"needs {what}", allow_module_level=True)


def require_module(name):
    if importlib.util.find_spec(name) is None:
        lacks(f"the module {name}: run `make test`")
