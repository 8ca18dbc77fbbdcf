"""dgbo evaluate"""

import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from dgbo_ros.objectives.calibrator import Calibrator
from dgbo_ros.objectives.registry import build_objective
from dgbo_ros.runtime.run_setup import load_setup
from dgbo_ros.study.errors import InputError, RunError
from dgbo_ros.study.parameters import Setting
from dgbo_ros.study.result import RESULT_FORMAT
from dgbo_ros.study.space import Space
from dgbo_ros.study.text import read_text, suggest


def execute(arguments: Namespace) -> None:
    study = load_setup(arguments.study, arguments.set, arguments.seed).study
    texts = _best_of(Path(arguments.at)) if arguments.at else {}
    for assignment in arguments.values:
        name, equals, texts[name] = assignment.partition("=")
        if not equals:
            raise InputError(f"{assignment}: write a parameter's value as NAME=VALUE.")
    setting = _setting(study.space, texts)

    with _output_to_stderr():
        objectives = {agent: build_objective(study, agent) for agent in study.agents}
        for agent, objective in objectives.items():
            if isinstance(objective, Calibrator) and not objective.experiment:
                problem = (
                    "has only a preference, which gives no cost. Add an 'experiment' to try one setting."
                )
                raise study.document.error(("agents", agent), problem)
        trials = {agent: objective.run(setting) for agent, objective in objectives.items()}
    costs = {agent: trial.cost for agent, trial in trials.items()}
    failures = [f"{agent}: {trial.failure}" for agent, trial in trials.items() if trial.failure]
    print(
        json.dumps(
            {
                "costs": costs,
                "sum": None if None in costs.values() else math.fsum(filter(None, costs.values())),
            }
        )
    )
    if failures:
        raise RunError(f"an experiment failed. {'; '.join(failures)}")


def _best_of(path: Path) -> dict[str, str]:
    path = path / "result.json" if path.is_dir() else path
    try:
        result = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: is not JSON. Give the result.json of a run.") from None
    if not isinstance(result, dict) or not isinstance(result.get("best"), dict):
        raise InputError(f"{path}: holds no best setting. Give the result.json of a finished run.")
    if result.get("format", RESULT_FORMAT) != RESULT_FORMAT:
        raise InputError(f"{path}: has format {result['format']}, from a newer dgbo_ros. Upgrade to open it.")
    return {name: str(value) for name, value in result["best"].items()}


def _setting(space: Space, texts: dict[str, str]) -> Setting:
    for name in texts:
        if name not in space.parameters:
            raise InputError(f"'{name}' is not a parameter. {suggest(name, space.parameters)}")
    if missing := [
        name for name, parameter in space.parameters.items() if name not in texts and parameter.count > 1
    ]:
        raise InputError(f"no value for {', '.join(missing)}. Add {missing[0]}=VALUE, or --at RESULT.json.")
    setting: Setting = {}
    for name, parameter in space.parameters.items():
        try:
            setting[name] = parameter.parse(texts[name]) if name in texts else parameter.values()[0]
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if broken := space.broken_by(setting):
        raise InputError(f"this setting breaks the constraint '{broken[0].text}'. Choose one that meets it.")
    return setting


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keeps what an objective prints, also from compiled code or a child process, out of the JSON."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)
