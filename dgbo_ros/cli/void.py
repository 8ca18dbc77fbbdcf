"""dgbo void"""

from argparse import ArgumentParser, Namespace

from dgbo_ros.cli.arguments import add_run_folder, add_study
from dgbo_ros.cli.running_fleet import RunningFleet, give_order, require_all
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.notices import printable
from dgbo_ros.tuning.result import write_result
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.state.requests import ADDED, request_void
from dgbo_ros.tuning.state.resuming import refuse_if_behind_copies
from dgbo_ros.tuning.steering import carry_out_if_idle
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
    state = read_state(path)
    if arguments.run is None:
        _list(state)
        return
    refuse_if_behind_copies(setup, agent)
    number = request_void(path.parent, state, arguments.run, arguments.reason)
    if not carry_out_if_idle(setup, agent):
        print(f"{agent} voids run {number} as soon as it is not experimenting.")
        return
    write_result(setup)
    print(f"Run {number} of {agent} is void. Run the study again, without --fresh, for an answer without it.")


def _list(state: AgentState) -> None:
    runs = {f"{ADDED}{number}": record for number, record in enumerate(state.added, start=1)}
    runs |= {str(number): state.steps[index] for number, index in enumerate(state.ended_steps, start=1)}
    for number, step in runs.items():
        trial = step.recorded_trial
        assert trial
        outcome = trial.failure or ("no cost" if trial.cost is None else f"cost {trial.cost:.6g}")
        if step.void_reason is not None:
            outcome += f" (void: {printable(step.void_reason)})"
        elif step.robot_at_fault:
            outcome += " (the robot was at fault)"
        print(f"{number:>4}  {described(trial.setting)}: {outcome}")
    print("Add a run's number to void it.")


def _over_ros(arguments: Namespace) -> None:
    if arguments.run is None:
        raise InputError(
            "--ros: the runs can be listed only on the robot. Give a number, 'last' or 'current'."
        )
    fleet = RunningFleet(Namespace(**{**vars(arguments), "agent": [arguments.agent]}))
    with fleet.console() as console:
        order = f"void {arguments.run} {arguments.reason}"
        require_all(give_order(console, fleet.find(console), order, "voided"), "voided nothing")
