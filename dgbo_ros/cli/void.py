"""dgbo void"""

from argparse import ArgumentParser, Namespace
from contextlib import closing

from dgbo_ros.cli.arguments import add_run_folder, add_study
from dgbo_ros.cli.operating import RunningFleet, give_order, require_all
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.journal import InUse, read_journal
from dgbo_ros.tuning.agent.state import AgentState, understand
from dgbo_ros.tuning.agent.storage import Logbook
from dgbo_ros.tuning.agent.voiding import carry_out_voids, request_void
from dgbo_ros.tuning.lost_records import refuse_if_behind_copies
from dgbo_ros.tuning.result import write_result
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.study.parameters import described


def register(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("run", nargs="?", metavar="RUN", help="its number, 'last' or 'current'")
    parser.add_argument("--agent", required=True, metavar="NAME")
    parser.add_argument("--reason", default="no reason given", metavar="TEXT", help="for the journal")
    add_run_folder(parser)
    parser.add_argument("--ros", action="store_true", help="tell the running agent, from another computer")
    parser.add_argument("--domain", type=int, metavar="N", help="with --ros: the fleet's DDS domain")
    parser.set_defaults(execute=execute, intermixed=True)


def execute(arguments: Namespace) -> None:
    setup, agent = load_setup(arguments.study, arguments.set, arguments.seed, arguments.out), arguments.agent
    setup.require_member(agent)
    path = setup.journal_path(agent)
    if arguments.ros:
        _over_ros(arguments)
        return
    if not path.is_file():
        raise InputError(f"{path}: does not exist. Give the run's --out or, for a robot elsewhere, --ros.")
    past = understand(read_journal(path), path)
    if arguments.run is None:
        _list(past)
        return
    refuse_if_behind_copies(setup, agent)
    run = request_void(path.parent, past, arguments.run, arguments.reason)
    try:
        with closing(Logbook(setup, agent, None)) as logbook:
            done = carry_out_voids(path.parent, logbook)
    except InUse:
        done = False
    if not done:
        print(f"{agent} strikes out {run} as soon as it is not experimenting.")
        return
    write_result(setup)
    print(f"{agent}'s {run} is struck out. Run the study again, without --fresh, for an answer without it.")


def _list(past: AgentState) -> None:
    for number, step in enumerate((past.steps[index] for index in past.runs), start=1):
        trial = step.trial or step.struck
        assert trial
        outcome = trial.failure or ("no cost" if trial.cost is None else f"cost {trial.cost:.6g}")
        print(
            f"{number:4}  {described(trial.setting)}: "
            f"{outcome}{'' if step.trial else f' (void: {step.void})'}"
        )
    print("Add a run's number to strike it out.")


def _over_ros(arguments: Namespace) -> None:
    if arguments.run is None:
        raise InputError(
            "--ros: the runs can be listed only on the robot. Give a number, 'last' or 'current'."
        )
    fleet = RunningFleet(Namespace(**{**vars(arguments), "agent": [arguments.agent]}))
    with fleet.console() as console:
        order = f"void {arguments.run} {arguments.reason}"
        require_all(give_order(console, fleet.find(console), order, "struck out"), "struck nothing out")
