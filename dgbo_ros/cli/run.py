"""dgbo run"""

import contextlib
from argparse import Namespace

from dgbo_ros.cli.progress import show_progress
from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.cli.summary import print_start, print_summary
from dgbo_ros.objectives.calibrator import Calibrator
from dgbo_ros.runtime.process_plan import claim_domain
from dgbo_ros.runtime.run_setup import Setup, open_study
from dgbo_ros.runtime.running import prepare, run_embedded, run_to_result
from dgbo_ros.study.errors import InputError
from dgbo_ros.study.hardware import own_domain
from dgbo_ros.web import attend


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
        if isinstance(setup, Setup):
            _optimise(setup, arguments.fresh, domain, arguments.ros_args)
        else:
            from dgbo_ros.cli import formation

            formation.run(setup, arguments.fresh, domain, arguments.ros_args)


def _optimise(setup: Setup, fresh: bool, domain: int | None, ros_arguments: list[str]) -> None:
    study, (objectives, aside) = setup.study, prepare(setup, fresh)
    subject = f"{study.document.name}: {setup.algorithm.name}, {len(study.agents)} agents"
    print_start(subject, domain, aside, study.robot)
    people = any(isinstance(each, Calibrator) and each.is_person for each in objectives.values())
    with show_progress(list(study.agents), study.budget, plain=people or bool(study.robot)) as observe:
        if domain is None:
            result = run_embedded(setup, objectives, observe, attend=attend)
        elif robot := study.robot:
            from dgbo_ros.nodes.vehicle_process import run_vehicle

            result = run_to_result(setup, lambda: run_vehicle(setup, robot, domain, ros_arguments))
        else:
            from dgbo_ros.nodes.supervisor import supervise

            result = run_to_result(setup, lambda: supervise(setup, domain, observe))
    print_summary(setup, result, objectives)
