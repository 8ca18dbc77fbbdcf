"""dgbo run"""

import contextlib
import importlib.util
from argparse import Namespace

from dgbo_ros.cli.progress import show_progress
from dgbo_ros.cli.summary import print_start, print_summary
from dgbo_ros.objectives.calibrator import Calibrator
from dgbo_ros.runtime.process_plan import claim_domain
from dgbo_ros.runtime.run_setup import Setup, open_study
from dgbo_ros.runtime.running import prepare, run_embedded, run_to_result
from dgbo_ros.study.errors import InputError
from dgbo_ros.web import attend


def execute(arguments: Namespace) -> None:
    setup = open_study(arguments.study, arguments.set, arguments.seed, arguments.out)
    if arguments.domain is not None and not arguments.ros:
        raise InputError("--domain only applies to ROS. Add --ros, or remove --domain.")
    if arguments.ros:
        require_ros()
    with claim_domain(arguments.domain) if arguments.ros else contextlib.nullcontext() as domain:
        if isinstance(setup, Setup):
            _optimise(setup, arguments.fresh, domain)
        else:
            from dgbo_ros.cli import formation

            formation.run(setup, arguments.fresh, domain)


def _optimise(setup: Setup, fresh: bool, domain: int | None) -> None:
    study, (objectives, aside) = setup.study, prepare(setup, fresh)
    print_start(f"{study.document.name}: {setup.algorithm.name}, {len(study.agents)} agents", domain, aside)
    people = any(isinstance(each, Calibrator) and each.is_person for each in objectives.values())
    with show_progress(list(study.agents), study.budget, plain=people) as observe:
        if domain is None:
            result = run_embedded(setup, objectives, observe, attend=attend)
        else:
            from dgbo_ros.nodes.supervisor import supervise

            result = run_to_result(setup, lambda: supervise(setup, domain, observe))
    print_summary(setup, result, objectives)


def require_ros() -> None:
    for module, missing in (("rclpy", "ROS 2"), ("dgbo_ros.msg", "this package's messages")):
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"--ros needs {missing}. Build the package with colcon and source its workspace, "
                'or install it with: DGBO_ROS=jazzy pip install ".[jazzy]"'
            )
