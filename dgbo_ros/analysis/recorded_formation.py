"""A formation's study, from a bag's description of it."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dgbo_ros.core.config.document import Document, open_document
from dgbo_ros.formation.recording import recorded_study
from dgbo_ros.formation.study.study import FormationStudy


def recorded_formation(description: dict[str, Any], overrides: Sequence[str] = ()) -> FormationStudy:
    """Without any saved `model` that it started from, which the bag does not hold."""
    with tempfile.TemporaryDirectory() as folder:
        return recorded_study(description, _document(description, overrides, Path(folder)))


def _document(description: dict[str, Any], overrides: Sequence[str], folder: Path) -> Document:
    document = open_document(description["formation"])
    if description["waypoints"]:
        document.data["reference"]["waypoints"] = str(path := folder / "waypoints.csv")
        path.write_text(description["waypoints"])
    document.data.pop("model", None)
    for assignment in overrides:
        document.override(assignment)
    return document
