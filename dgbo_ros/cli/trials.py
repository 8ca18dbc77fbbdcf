"""dgbo ask, dgbo tell and dgbo add: for a rig that does the experiments itself."""

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout
from dataclasses import asdict
from typing import Any

from dgbo_ros.cli.arguments import add_run_folder, add_study, read_assignments
from dgbo_ros.cli.steering import deliver, open_states, own_turn
from dgbo_ros.core.errors import ExperimentError, InputError, RunError, TryAgain, Unavailable
from dgbo_ros.core.run import Run, open_run
from dgbo_ros.core.storage.journal import find_journals
from dgbo_ros.tuning.ask_and_tell import Trial, open_for_telling
from dgbo_ros.tuning.objectives.told import Mailbox, is_told
from dgbo_ros.tuning.result import read_states
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import Stop
from dgbo_ros.tuning.state.edits import is_edited
from dgbo_ros.tuning.steering import find_trial, read_told, to_add, told_already
from dgbo_ros.tuning.study.scoring import describe_missing
from dgbo_ros.tuning.trial_rows import trial_id
from dgbo_ros.tuning.verdict import explain_stop

_NUMBERS = "a cost, any number of NAME=NUMBER, or a JSON object as an objective prints it"


def register_ask(parser: ArgumentParser) -> None:
    add_study(parser)
    add_run_folder(parser)
    parser.add_argument("--agent", metavar="NAME", help="print only this agent's trial, if it has one")
    parser.add_argument("--fresh", action="store_true", help="move an earlier run aside and start over")
    parser.set_defaults(execute=ask)


def register_tell(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("trial", metavar="ID", help="as `dgbo ask` printed it")
    parser.add_argument("values", nargs="*", default=[], metavar="NUMBERS", help=_NUMBERS)
    parser.add_argument("--failed", metavar="CAUSE", help="the setting crashed, or gave no numbers")
    parser.add_argument("--unavailable", metavar="CAUSE", help="the robot could not try it")
    add_run_folder(parser)
    parser.set_defaults(execute=tell, intermixed=True)


def register_add(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument(
        "values", nargs="*", default=[], metavar="NAME=VALUE", help="its setting and its numbers"
    )
    parser.add_argument("--agent", required=True, metavar="NAME", help="whose robot drove it")
    parser.add_argument("--failed", metavar="CAUSE", help="the setting crashed, or gave no numbers")
    add_run_folder(parser)
    parser.set_defaults(execute=add, intermixed=True, unavailable=None)


def ask(arguments: Namespace) -> None:
    run = open_run(arguments.study, arguments.set, arguments.seed, arguments.out)
    if arguments.agent:
        run.setup.require_member(arguments.agent)
    if setup := _served_by_a_run(run):
        if arguments.fresh:
            raise InputError("--fresh: with 'objective: told', give it to `dgbo run` instead.")
        trials = _ask_running_agents(setup)
    else:
        with own_turn(run.setup), open_for_telling(run, arguments.fresh) as study:
            if not (trials := study.ask()):
                with redirect_stdout(sys.stderr):
                    run.summarise(study.result())
    own = [trial for trial in trials if arguments.agent in (None, trial.agent)]
    for trial in own:
        print(json.dumps(asdict(trial)))
    if trials and not own:
        raise TryAgain(f"{arguments.agent} has to wait for {', '.join(trial.agent for trial in trials)}.")


def tell(arguments: Namespace) -> None:
    outcome = _outcome(arguments, arguments.values)
    run = open_run(arguments.study, arguments.set, arguments.seed, arguments.out)
    if not find_journals(run.setup.out):
        raise InputError(f"{run.setup.out}: holds no run of this study. Ask first, or give the run's --out.")
    with own_turn(run.setup):
        if setup := _served_by_a_run(run):
            _tell_running_agent(setup, arguments.trial, outcome)
        else:
            with open_for_telling(run) as study:
                study.tell(arguments.trial, outcome)


def add(arguments: Namespace) -> None:
    with open_states(arguments) as (setup, states):
        parameters = setup.study.space.parameters
        numbers = [word for word in arguments.values if word.partition("=")[0] not in parameters]
        setting = read_assignments([word for word in arguments.values if word not in numbers])
        outcome = read_told(setup, _outcome(arguments, numbers))
        deliver(setup, to_add(setup, states, arguments.agent, setting, outcome))
    print(f"The run is added to those of {arguments.agent}.")


def _served_by_a_run(run: Run) -> TuningSetup | None:
    """The setup, if `dgbo run` holds the agents and those with `objective: told` wait for these commands."""
    setup = run.setup
    if isinstance(setup, TuningSetup) and any(
        is_told(each.objective) for each in setup.study.agents.values()
    ):
        return setup
    return None


def _told_states(setup: TuningSetup) -> dict[str, AgentState]:
    return read_states(setup, [name for name, each in setup.study.agents.items() if is_told(each.objective)])


def _ask_running_agents(setup: TuningSetup) -> list[Trial]:
    states, trials = _told_states(setup), []
    for agent, state in states.items():
        if (step := state.pending) is not None and Mailbox(setup.out / agent).is_open(step):
            trials.append(Trial(trial_id(agent, step), agent, state.steps[step].plan.setting or {}))
        elif isinstance(state.last_decision, Stop):
            raise RunError(explain_stop(state.last_decision))
    is_over = states and all(
        state.is_finished(setup.study.budget_of(agent)) and not is_edited(state, setup)
        for agent, state in states.items()
    )
    if not trials and not is_over:
        raise TryAgain("no trial is waiting yet. If `dgbo run` is not running for this study, start it.")
    return trials


def _tell_running_agent(setup: TuningSetup, name: str, outcome: Any) -> None:
    """It has no way to correct a trial, since the fleet goes on at once."""
    states = _told_states(setup)
    agent, step = find_trial(states, name, {})
    mailbox = Mailbox(setup.out / agent)
    # The journal is read again, since the agent may have taken an earlier outcome meanwhile.
    if mailbox.is_told(step) or step != read_states(setup, [agent])[agent].pending:
        raise told_already(name)
    reported = read_told(setup, outcome)
    mailbox.tell(step, outcome)
    if missing := setup.study.scoring.missing_in(reported):
        raise InputError(f"{describe_missing(missing[0], outcome)} The trial's other numbers are kept.")


def _outcome(arguments: Namespace, words: list[str]) -> Any:
    """Text that cannot be read is refused, since it would otherwise count as a crash."""
    if [bool(words), arguments.failed is not None, arguments.unavailable is not None].count(True) != 1:
        raise InputError(f"give the outcome in one way: as {_NUMBERS}; or with a flag such as --failed.")
    if arguments.failed is not None:
        return ExperimentError(arguments.failed)
    if arguments.unavailable is not None:
        return Unavailable(arguments.unavailable)
    numbers: dict[str, Any] = {}
    for word in words:
        name, _, text = word.rpartition("=")
        try:
            given = json.loads(word) if word.lstrip().startswith("{") else {name or "cost": float(text)}
        except ValueError:
            raise InputError(f"cannot read '{word}'. Give {_NUMBERS}, with decimal points.") from None
        if repeated := numbers.keys() & given.keys():
            raise InputError(f"'{repeated.pop()}' is given twice. Give each number once, with its name.")
        numbers |= given
    return numbers
