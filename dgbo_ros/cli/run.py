"""dgbo run"""

import contextlib
import sys
from argparse import Namespace

from dgbo_ros.cli.observing import embedded_tape, over_ros
from dgbo_ros.cli.progress import show_progress
from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.cli.summary import TWO_AGENTS, print_start, print_summary
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.process_plan import claim_domain
from dgbo_ros.robot.hardware import is_confined, own_domain
from dgbo_ros.tuning.people.front_ends import attend
from dgbo_ros.tuning.preferences.judges import Terminal, Web
from dgbo_ros.tuning.recording.embedded import Witness
from dgbo_ros.tuning.running import prepare, run_embedded, run_to_result
from dgbo_ros.tuning.setup import Setup, open_study

_UNSIGNED = (
    "dgbo: warning: this run reaches beyond localhost without a fleet key, so anyone on the network can "
    "forge its messages and orders. `dgbo keygen` makes one."
)


def execute(arguments: Namespace) -> None:
    setup = open_study(arguments.study, arguments.set, arguments.seed, arguments.out, arguments.agent)
    for flag in ("domain", "agent"):
        if getattr(arguments, flag) is not None and not arguments.ros:
            raise InputError(f"--{flag} only applies to ROS. Add --ros, or remove --{flag}.")
    with contextlib.ExitStack() as stack:
        domain = None
        if arguments.ros:
            require_ros()
            domain = (
                own_domain(arguments.domain)
                if arguments.agent
                else stack.enter_context(claim_domain(arguments.domain))
            )
        if arguments.agent and not setup.key and not is_confined():
            print(_UNSIGNED, file=sys.stderr)
        if isinstance(setup, Setup):
            _optimise(setup, arguments, domain)
        else:
            from dgbo_ros.cli import formation

            formation.run(setup, arguments, domain)


def _optimise(setup: Setup, arguments: Namespace, domain: int | None) -> None:
    reaches_nodes = arguments.agent is not None or arguments.domain is not None
    study, (objectives, aside) = setup.study, prepare(setup, arguments.fresh, reaches_nodes)
    subject = f"{study.document.name}: {setup.algorithm.name}, {len(study.agents)} agents"
    print_start(subject, domain, aside, study.robot)
    if study.robot and len(study.agents) == 2:
        print(TWO_AGENTS, flush=True)
    people = study.confirm or any(
        isinstance(getattr(each, "judge", None), Terminal | Web) for each in objectives.values()
    )
    budgets = {agent: study.budget_of(agent) for agent in study.agents}
    with contextlib.ExitStack() as stack:
        tape = stack.enter_context(
            embedded_tape(setup, arguments)
            if domain is None
            else over_ros(setup, arguments, domain, study.hardware)
        )
        observe = stack.enter_context(show_progress(budgets, plain=people or bool(study.robot)))
        if domain is None:
            result = run_embedded(
                setup, objectives, observe, attend=attend, witness=Witness(setup, tape) if tape else None
            )
        elif robot := study.robot:
            from dgbo_ros.tuning.ros.process import run_vehicle

            result = run_to_result(
                setup, lambda: run_vehicle(setup, robot, domain, arguments.ros_args, arguments.record)
            )
        else:
            from dgbo_ros.core.ros.supervisor import supervise

            result = run_to_result(setup, lambda: supervise(setup, domain, observe, arguments.record))
    print_summary(setup, result, objectives)
