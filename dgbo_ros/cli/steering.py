"""dgbo best, dgbo queue and dgbo finish: they work whether or not the study is running."""

import fcntl
import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from dgbo_ros.cli.arguments import add_run_folder, add_study, read_assignments
from dgbo_ros.cli.running_fleet import RunningFleet, give_order, require_all
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.run import Runtime, open_run
from dgbo_ros.core.setup import Setup
from dgbo_ros.core.storage.folder import free_journals
from dgbo_ros.core.storage.journal import InUse
from dgbo_ros.core.terminal import show_progress
from dgbo_ros.tuning.ask_and_tell import open_for_telling
from dgbo_ros.tuning.result import read_states, result_of, write_result
from dgbo_ros.tuning.running import TuningRun
from dgbo_ros.tuning.setup import TuningSetup, load_setup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.edits import as_edited, is_edited
from dgbo_ros.tuning.state.requests import leave_request
from dgbo_ros.tuning.state.resuming import refuse_if_behind_copies
from dgbo_ros.tuning.steering import Requests, carry_out_if_idle, to_finish, to_queue
from dgbo_ros.tuning.summary import print_standing


def register_best(parser: ArgumentParser) -> None:
    add_study(parser)
    add_run_folder(parser)
    parser.set_defaults(execute=best)


def register_queue(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("values", nargs="*", default=[], metavar="NAME=VALUE", help="a parameter's value")
    parser.add_argument("--agent", metavar="NAME", help="only this one tries it")
    _add_where(parser)
    parser.set_defaults(execute=queue, intermixed=True)


def register_finish(parser: ArgumentParser) -> None:
    add_study(parser)
    _add_where(parser)
    parser.set_defaults(execute=finish, agent=None)


def _add_where(parser: ArgumentParser) -> None:
    add_run_folder(parser)
    parser.add_argument("--ros", action="store_true", help="tell the running fleet, from another computer")
    parser.add_argument("--domain", type=int, metavar="N", help="with --ros: the fleet's DDS domain")


def best(arguments: Namespace) -> None:
    """It writes nothing, so that another `cost` can be tried out with --set."""
    setup = _load(arguments)
    states = {agent: as_edited(state, setup) for agent, state in _require_states(setup).items()}
    print_standing(setup, result_of(setup, states))


def queue(arguments: Namespace) -> None:
    given = read_assignments(arguments.values)
    if arguments.ros:
        _order(arguments, f"queue {json.dumps(_load(arguments).study.space.read(given))}", "queued")
        return
    with open_states(arguments) as (setup, states):
        requests = to_queue(setup, states, given, arguments.agent)
        deliver(setup, requests)
    print(f"The setting is queued for {', '.join(requests)}.")


def finish(arguments: Namespace) -> None:
    if arguments.ros:
        _order(arguments, "finish", "told to finish")
        return
    _require_states(_load(arguments))
    with open_states(arguments) as (setup, states):
        if all(state.is_finished(setup.study.budget_of(agent)) for agent, state in states.items()):
            print("This run has finished already.")
            print_standing(setup, result_of(setup, states))
            return
        deliver(setup, to_finish(states))
        is_running = _is_running(setup)
    run = open_run(arguments.study, arguments.set, arguments.seed, arguments.out)
    assert isinstance(run, TuningRun)
    if is_running:
        print("The running fleet ends its search after the present experiments, validates, and answers.")
    elif states.keys() == setup.study.agents.keys() and run.can_run_here:
        _validate(run)
    else:
        print("The search is over. To validate the answer, go on as before: with `dgbo ask`, or `dgbo run`.")


@contextmanager
def own_turn(setup: Setup) -> Iterator[None]:
    """Several commands may come at once. Each waits for a lock on the study's file, which is only read."""
    assert setup.document.path
    with setup.document.path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@contextmanager
def open_states(arguments: Namespace) -> Iterator[tuple[TuningSetup, dict[str, AgentState]]]:
    """Of the agents whose journals are in the run's folder. Other commands wait meanwhile."""
    setup = _load(arguments)
    with own_turn(setup):
        _open_if_new_or_edited(arguments, setup)
        yield setup, read_states(setup)


def _open_if_new_or_edited(arguments: Namespace, setup: TuningSetup) -> None:
    states = read_states(setup)
    if not states or any(is_edited(state, setup) for state in states.values()):
        if _is_running(setup):
            raise InputError(f"the run in {setup.out} goes on under another study. Start it again first.")
        # A folder with one of several journals is a robot's own.
        robot = (
            next(iter(states)) if len(states) == 1 and len(next(iter(states.values())).agents) > 1 else None
        )
        run = open_run(arguments.study, arguments.set, arguments.seed, arguments.out, robot)
        if robot:
            print(*run.prepare(False, Runtime(is_told=True)), sep="\n")
        else:
            open_for_telling(run).close()


def deliver(setup: TuningSetup, requests: Requests) -> None:
    for agent in requests:
        refuse_if_behind_copies(setup, agent)
    for agent, request in requests.items():
        leave_request(setup.out / agent, request)
    if any([carry_out_if_idle(setup, agent) for agent in requests]):  # noqa: C419
        write_result(setup)


def _load(arguments: Namespace) -> TuningSetup:
    return load_setup(arguments.study, arguments.set, arguments.seed, arguments.out)


def _require_states(setup: TuningSetup) -> dict[str, AgentState]:
    states = read_states(setup)
    if not states:
        raise InputError(f"{setup.out}: holds no run of this study. Run it first, or give the run's --out.")
    return states


def _is_running(setup: TuningSetup) -> bool:
    try:
        free_journals(setup)
    except InUse:
        return True
    return False


def _validate(run: TuningRun) -> None:
    def run_members() -> None:
        with show_progress(run.budgets, run.prompts, run.unit) as observe:
            run.run(observe)

    print(*run.prepare(False, Runtime()), "The search is over, and validation follows.", sep="\n")
    run.summarise(run.complete(run_members))


def _order(arguments: Namespace, order: str, done: str) -> None:
    agents = [arguments.agent] if arguments.agent else []
    fleet = RunningFleet(Namespace(**{**vars(arguments), "agent": agents}))
    with fleet.console() as console:
        found = fleet.find(console)
        refusals = give_order(console, found, order, done)
    if order != "finish" or len(refusals) == len(found):  # one agent's wish ends the whole fleet's search
        require_all(refusals, f"could not be {done}")
