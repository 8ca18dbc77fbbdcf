"""The studies and settings that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
# An install holds the folder inside the package; a checkout holds it beside the package.
CONFIG = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"


DEFINITIONS = _PACKAGE / "definitions" if CONFIG.parent == _PACKAGE else _PACKAGE.parent / "msg"
"""The package's .msg files."""


def shipped_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted((CONFIG / "studies").glob("*.yaml"))}
