"""Reading `result.json` in every format."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.limits import TABLE_BYTES
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result


class _Validation(BaseModel):
    unacceptable: int = 0
    difference: float | None = None
    """The answer's cost less the start's."""
    standard_error: float | None = None


class _Findings(BaseModel):
    """The keys of a tuning result that decide whether its setting may be used."""

    status: str = "finished"
    best: dict[str, Any] | None
    verdict: Literal["better", "driven", "start", "untested", "none"] | None = None
    acceptable: bool | None = None
    validation: _Validation | None = None
    agents: dict[str, dict[str, Any]] = {}


def read_result(path: Path) -> Result:
    """A `result.json`, or the one in a folder, in the current format.

    A finished tuning run always has a `verdict`.
    """
    path = _result_file(path)
    try:
        data = json.loads(read_text(path, TABLE_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: is not JSON. Give the result.json of a run.") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply. Give the result.json of a run.") from None
    version = data.get("format", 1) if isinstance(data, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: is not a result. Give the result.json of a run.")
    if version > RESULT_FORMAT:
        raise InputError(f"{path}: has format {version}, from a newer dgbo_ros. Upgrade to open it.")
    result = Result(data, format=RESULT_FORMAT)
    if "best" not in result:  # of a formation, a replay or `dgbo learn`
        return result
    try:
        findings = _Findings.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: {key}: {problem['msg']}. Give the result.json of a run.") from None
    if findings.verdict is None and findings.status == "finished" and findings.best is not None:
        _add_verdict(result, findings)
    return result


def read_answer(path: Path) -> Result:
    """The result of a finished tuning run whose `best` may be used. Any other is refused with the cause."""
    path = _result_file(path)
    result = read_result(path)
    if "best" not in result:
        raise InputError(f"{path}: holds no best setting. Give the result.json of a finished tuning run.")
    status = result.get("status", "finished")
    if status != "finished":
        cause = result.get("message") or "Run the same command again to finish it."
        raise InputError(f"{path}: the run has no answer, since its status is '{status}'. {cause}")
    if result.get("verdict") == "none" or result.best is None:
        cause = result.get("message") or "Nothing acceptable was found."
        raise InputError(f"{path}: the run has no answer. {cause}")
    return result


def _result_file(path: Path) -> Path:
    return path / "result.json" if path.is_dir() else path


def _add_verdict(result: Result, findings: _Findings) -> None:
    """Format 1 named a best setting even where its own evidence spoke against that setting."""
    refutation = _refutation(findings)
    if refutation is None:
        message = "The result carries no verdict, so its setting counts as untested."
        result.update(verdict="untested", message=f"{message} {result.get('message') or ''}".strip())
        return
    message = f"The setting that was found is rejected, since {refutation}."
    failed_in_validation = findings.validation is not None and findings.validation.unacceptable > 0
    reason = "unacceptable" if findings.acceptable is False or failed_in_validation else "worse"
    rejected = [{"setting": result.best, "reason": reason}]
    result.update(verdict="none", message=message, rejected=rejected, best=None)
    for agent in result.get("agents", {}).values():
        agent["best"] = None


def _refutation(findings: _Findings) -> str | None:
    if findings.acceptable is False:
        return "not every agent is sure to accept it"
    validation = findings.validation or _Validation()
    if validation.unacceptable > 0:
        return f"it failed or was unacceptable in {validation.unacceptable} of its validation runs"
    difference = validation.difference or 0.0
    if difference > 0 and difference >= (validation.standard_error or 0.0):
        return f"it was worse than the start in validation, by {difference:.3g}"
    return None
