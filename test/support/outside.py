"""Other people's data, which is not part of the project."""

import os
from pathlib import Path

import pytest


def outside(name):
    path = Path(os.environ.get("DGBO_TEST_DATA", Path(__file__).parents[3] / "shared/data"), name)
    if not path.exists():
        pytest.skip(f"needs the outside file {name}, in the folder that DGBO_TEST_DATA names")
    return path
