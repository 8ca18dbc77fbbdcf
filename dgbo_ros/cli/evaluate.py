"""dgbo evaluate"""

import json
import math
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from dgbo_ros.cli.arguments import add_study, read_assignments
from dgbo_ros.cli.export import print_verdict
from dgbo_ros.core.errors import RunError
from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.storage.result_reader import read_answer
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.objectives.objective import Gate, Objective, Ride
from dgbo_ros.tuning.objectives.told import Told
from dgbo_ros.tuning.setup import TuningSetup, load_setup
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Trial


def register(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("--at", metavar="RESULT.json", help="start from this result's best setting")
    parser.add_argument("values", nargs="*", default=[], metavar="NAME=VALUE", help="a parameter's value")
    parser.set_defaults(execute=execute, intermixed=True)


def execute(arguments: Namespace) -> None:
    setup = load_setup(arguments.study, arguments.set, arguments.seed)
    answers: dict[str, dict[str, Any]] = {agent: {} for agent in setup.study.agents}
    if arguments.at:
        result = read_answer(Path(arguments.at))
        print_verdict(result, sys.stderr)
        answers = {agent: _answer_for(setup, agent, result) for agent in answers}
    given = read_assignments(arguments.values)
    settings = {agent: setup.study.space.read(answer | given) for agent, answer in answers.items()}

    with _output_to_stderr():
        objectives = {agent: _objective(setup, agent) for agent in setup.study.agents}
        trials = {agent: _try(each, settings[agent], setup) for agent, each in objectives.items()}
    costs = {agent: trial.cost for agent, trial in trials.items()}
    weights = {agent: weight for agent in costs if (weight := setup.study.weight_of(agent))}
    terms = [weight * cost for agent, weight in weights.items() if (cost := costs[agent]) is not None]
    findings: dict[str, object] = {
        "costs": costs,
        "sum": math.fsum(terms) if len(terms) == len(weights) else None,
    }
    if constraints := {agent: trial.constraints for agent, trial in trials.items() if trial.constraints}:
        findings["constraints"] = constraints
    if metrics := {agent: trial.metrics for agent, trial in trials.items() if trial.metrics}:
        findings["metrics"] = metrics
    print(json.dumps(findings))
    failures = [f"{agent}: {trial.failure}" for agent, trial in trials.items() if trial.failure]
    if failures:
        raise RunError(f"an experiment failed. {'; '.join(failures)}")


def _answer_for(setup: TuningSetup, agent: str, result: Result) -> dict[str, Any]:
    """A twin has no `per_agent` values of its own, and takes those of the start."""
    start = {} if setup.study.weight_of(agent) else setup.study.space.start or {}
    return start | result.best | (result.get("agents", {}).get(agent, {}).get("best") or {})


def _objective(setup: TuningSetup, agent: str) -> Objective:
    objective = setup.check_agent(agent).objective
    if objective is None:
        problem = "has only a preference, which gives no cost. Add an 'experiment' to try one setting."
        raise setup.document.error(("agents", agent), problem)
    if objective.needs_ros or isinstance(objective, Manual | Told):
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
