"""dgbo evaluate"""

import json
import math
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from dgbo_ros.cli.arguments import add_study
from dgbo_ros.cli.export import print_verdict
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.storage.result_reader import read_answer
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.objectives.objective import Gate, Objective, Ride
from dgbo_ros.tuning.setup import TuningSetup, load_setup
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Trial


def register(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("--at", metavar="RESULT.json", help="start from this result's best setting")
    parser.add_argument("values", nargs="*", default=[], metavar="NAME=VALUE", help="a parameter's value")
    parser.set_defaults(execute=execute, intermixed=True)


def execute(arguments: Namespace) -> None:
    setup = load_setup(arguments.study, arguments.set, arguments.seed)
    texts = {}
    if arguments.at:
        result = read_answer(Path(arguments.at))
        print_verdict(result, sys.stderr)
        texts = {name: str(value) for name, value in result.best.items()}
    for assignment in arguments.values:
        name, equals, texts[name] = assignment.partition("=")
        if not equals:
            raise InputError(f"{assignment}: write a parameter's value as NAME=VALUE.")
    setting = _setting(setup.study.space, texts)

    with _output_to_stderr():
        objectives = {agent: _objective(setup, agent) for agent in setup.study.agents}
        trials = {agent: _try(each, setting, setup) for agent, each in objectives.items()}
    costs = {agent: trial.cost for agent, trial in trials.items()}
    findings: dict[str, object] = {
        "costs": costs,
        "sum": None if None in costs.values() else math.fsum(filter(None, costs.values())),
    }
    if constraints := {agent: trial.constraints for agent, trial in trials.items() if trial.constraints}:
        findings["constraints"] = constraints
    if metrics := {agent: trial.metrics for agent, trial in trials.items() if trial.metrics}:
        findings["metrics"] = metrics
    print(json.dumps(findings))
    failures = [f"{agent}: {trial.failure}" for agent, trial in trials.items() if trial.failure]
    if failures:
        raise RunError(f"an experiment failed. {'; '.join(failures)}")


def _objective(setup: TuningSetup, agent: str) -> Objective:
    objective = setup.check_agent(agent).objective
    if objective is None:
        problem = "has only a preference, which gives no cost. Add an 'experiment' to try one setting."
        raise setup.document.error(("agents", agent), problem)
    if objective.needs_ros or isinstance(objective, Manual):
        problem = (
            "its experiments are always journalled. To try one setting, run it as 'start' with budget 1."
        )
        raise setup.document.error(("agents", agent), problem)
    return objective


def _try(objective: Objective, setting: Setting, setup: TuningSetup) -> Trial:
    """A calibrator's experiment need not give a cost."""
    if not setup.optimiser.by_preference:
        return Trial(setting, setup.study.scoring.score(objective.run(setting).outcome))
    ride = objective.run_ride(setting, 0, Gate())
    return Trial(setting, ride.measurement if isinstance(ride, Ride) else ride)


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
