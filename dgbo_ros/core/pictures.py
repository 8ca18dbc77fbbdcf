"""The look and the file of a run's picture."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dgbo_ros.core.storage.files import PICTURE_DPI, PICTURE_INCHES, replace_file

_STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
}


@contextmanager
def picture(path: Path, height: float) -> Iterator[Figure]:
    """A figure of that height in inches, saved as privately as the journal: it shows costs and positions."""
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the font lacks
        figure = Figure(figsize=(PICTURE_INCHES, height), layout="constrained")
        yield figure
        figure.savefig(content, format="png", dpi=PICTURE_DPI)
    replace_file(path, content.getvalue(), private=True)
