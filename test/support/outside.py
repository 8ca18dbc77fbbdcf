"""Other people's data, which is not part of the project."""

import os
from pathlib import Path

from support.needs import lacks


def outside(name):
    """The path of that file. Without the file a test is skipped, except in CI, where it fails."""
    path = Path(os.environ.get("DGBO_TEST_DATA", Path(__file__).parents[3] / "shared/data"), name)
    if not path.exists():
        lacks(f"the outside file {name}, in the folder that DGBO_TEST_DATA names")
    return path
