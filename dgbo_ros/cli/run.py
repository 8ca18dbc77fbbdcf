"""dgbo run"""

import math
import time
from argparse import REMAINDER, ArgumentParser, Namespace
from contextlib import ExitStack, suppress
from functools import partial

from dgbo_ros.cli.arguments import add_run_folder, add_study
from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.fleet_key import require_key
from dgbo_ros.core.process_plan import claim_domain
from dgbo_ros.core.run import Run, Runtime, open_run
from dgbo_ros.core.status import Observer, Status
from dgbo_ros.core.terminal import show_progress
from dgbo_ros.robot.hardware import is_confined, own_domain

_ADVICE_INTERVAL = 60.0  # s
_ADVICE_PAUSE = 50  # times as long as seeking the advice took


def register(parser: ArgumentParser) -> None:
    add_study(parser)
    add_run_folder(parser)
    parser.add_argument("--fresh", action="store_true", help="move an earlier run aside and start over")
    parser.add_argument("--ros", action="store_true", help="run as ROS 2 nodes, one process per agent")
    parser.add_argument("--agent", metavar="NAME", help="with --ros: run only this agent, on its real robot")
    parser.add_argument(
        "--domain",
        type=int,
        metavar="N",
        help="the DDS domain (default: an unused one; on a robot, ROS_DOMAIN_ID)",
    )
    parser.add_argument("--record", action="store_true", help="write a bag into the run's folder")
    parser.add_argument("--dashboard", action="store_true", help="show the fleet live, in a browser")
    parser.add_argument(
        "--listen", metavar="[HOST:]PORT", help="for --dashboard (default: any port on 127.0.0.1)"
    )
    parser.add_argument(
        "--no-terminal", action="store_true", help="with --ros: refuse a study that asks at the prompt"
    )
    parser.add_argument("--ros-args", nargs=REMAINDER, default=[], help="for the agents' nodes")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    run = open_run(arguments.study, arguments.set, arguments.seed, arguments.out, arguments.agent)
    for flag in ("domain", "agent"):
        if getattr(arguments, flag) is not None and not arguments.ros:
            raise InputError(f"--{flag} only applies to ROS. Add --ros, or remove --{flag}.")
    if arguments.ros_args and not arguments.ros:
        raise InputError("--ros-args only applies to ROS. Add --ros before it, or remove it.")
    with ExitStack() as stack:
        domain = _domain(stack, arguments)
        if arguments.agent and not is_confined() and not _only_simulates(run.setup.document):
            require_key(run.setup.document)
        reaches_nodes = arguments.agent is not None or arguments.domain is not None
        runtime = Runtime(arguments.ros, reaches_nodes, has_terminal=not arguments.no_terminal)
        _begin(run, arguments.fresh, runtime, domain)
        try:
            result = run.complete(partial(_run_members, run, arguments, domain, stack))
        except KeyboardInterrupt:
            with suppress(OSError):  # the terminal may have been closed
                run.show_standing()
            raise
    run.summarise(result)


def _begin(run: Run, fresh: bool, runtime: Runtime, domain: int | None) -> None:
    """Prepares the run, and says what is about to happen."""
    setup = run.setup
    notices = run.prepare(fresh, runtime)
    if domain is None:
        where = "in one process"
    elif setup.robot:
        where = f"of which this is {setup.robot} (ROS_DOMAIN_ID={domain})"
    else:
        where = f"as ROS 2 nodes (localhost, ROS_DOMAIN_ID={domain})"
    print(f"{setup.document.name}: {run.title}, {where}", *notices, *run.notes, sep="\n", flush=True)


def _only_simulates(document: Document) -> bool:
    """Anything else may move a vehicle, with whatever setting a forged decision names."""
    entries = [entry for entry in document.data.get("agents", {}).values() if entry]
    experiments = [entry.get("objective") or entry.get("experiment") for entry in entries]
    return bool(experiments) and all(isinstance(each, dict) and "simulation" in each for each in experiments)


def _domain(stack: ExitStack, arguments: Namespace) -> int | None:
    """The DDS domain, or None for a run in this process."""
    if not arguments.ros:
        return None
    require_ros()
    if arguments.agent:
        return own_domain(arguments.domain)
    return stack.enter_context(claim_domain(arguments.domain))


def _advising(run: Run, observe: Observer) -> Observer:
    """Gives the run's advice once. That takes a model, so it is sought only now and then."""
    counts: dict[str, int] = {}
    next_look = time.monotonic() + _ADVICE_INTERVAL

    def advising(status: Status) -> None:
        nonlocal next_look
        observe(status)
        is_new = status.experiments > counts.get(status.agent, status.experiments)
        counts[status.agent] = status.experiments
        if is_new and (began := time.monotonic()) > next_look:
            advice = run.advice()
            next_look = (
                math.inf
                if advice
                else began + max(_ADVICE_INTERVAL, _ADVICE_PAUSE * (time.monotonic() - began))
            )
            if advice:
                with suppress(OSError):
                    print(advice, flush=True)

    return advising


def _run_members(run: Run, arguments: Namespace, domain: int | None, sinks: ExitStack) -> None:
    """`sinks` is closed after the result is written, so that the live view learns how the run has ended."""
    setup = run.setup
    with ExitStack() as stack:
        stream = None
        if arguments.record or arguments.dashboard:
            from dgbo_ros.cli.event_sinks import embedded_stream, over_ros

            if domain is None:
                stream = sinks.enter_context(embedded_stream(setup, arguments))
            else:
                sinks.enter_context(over_ros(setup, arguments, domain))
        plain = run.prompts or setup.robot is not None
        observe = _advising(run, stack.enter_context(show_progress(run.budgets, plain, run.unit)))
        if domain is None:
            run.run(observe, stream)
        elif setup.robot:
            run.run_node(setup.robot, domain, arguments.ros_args, arguments.record)
        else:
            from dgbo_ros.core.ros.supervisor import supervise

            supervise(setup, domain, observe, arguments.record, arguments.ros_args)
