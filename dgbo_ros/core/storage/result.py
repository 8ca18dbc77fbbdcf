"""What a run gives back."""

import json
from pathlib import Path
from typing import Any

from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.errors import InputError

RESULT_FORMAT = 1


class Result(dict[str, Any]):
    """The content of `result.json`. Its keys can also be read as attributes: `result.best`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"a result has no '{name}', only {', '.join(self)}") from None


def read_result(path: Path) -> Result:
    """That of a finished run, from the file or its folder."""
    path = path / "result.json" if path.is_dir() else path
    try:
        result = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: is not JSON. Give the result.json of a run.") from None
    if not isinstance(result, dict) or not isinstance(result.get("best"), dict):
        raise InputError(f"{path}: holds no best setting. Give the result.json of a finished run.")
    if result.get("format", RESULT_FORMAT) != RESULT_FORMAT:
        raise InputError(f"{path}: has format {result['format']}, from a newer dgbo_ros. Upgrade to open it.")
    return Result(result)
