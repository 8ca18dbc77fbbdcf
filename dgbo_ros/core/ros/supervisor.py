"""Starts the process plan, watches it, and leaves no process behind."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Sequence

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from dgbo_ros.core.errors import RunError
from dgbo_ros.core.process import end_group, python_command
from dgbo_ros.core.process_plan import Process, process_plan
from dgbo_ros.core.ros.isolation import local_context
from dgbo_ros.core.ros.orphans import PARENT_VARIABLE
from dgbo_ros.core.setup import Setup
from dgbo_ros.core.status import Observer, status_in
from dgbo_ros.msg import AgentStatus

_GRACE = 6.0  # seconds in which a process must stop its experiment and leave


def supervise(
    setup: Setup, domain: int, observe: Observer, record: bool = False, ros_arguments: Sequence[str] = ()
) -> None:
    """Every process gets `ros_arguments`. A namespace among them goes in front of the agents' own."""

    def report(status: AgentStatus) -> None:
        observe(status_in(status))

    children: dict[str, subprocess.Popen[bytes]] = {}
    with local_context(domain, ros_arguments) as context:
        node = Node("dgbo_run", context=context, start_parameter_services=False)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        try:
            for process in process_plan(setup, domain, record):
                namespace = node.get_namespace().rstrip("/") + process.namespace
                node.create_subscription(AgentStatus, f"{namespace}/status", report, 1)
                # Of two rules for the namespace, the first counts.
                own_arguments = ["--remap", f"__ns:={namespace}", *ros_arguments]
                children[process.namespace] = _start(process, own_arguments)
            while _all_well_and_some_running(children):
                executor.spin_once(timeout_sec=0.1)
        finally:
            _stop(list(children.values()))
            executor.shutdown(timeout_sec=0)
            node.destroy_node()


def _start(process: Process, ros_arguments: Sequence[str]) -> "subprocess.Popen[bytes]":
    command = [*python_command("dgbo_ros.cli", "main"), *process.arguments, "--ros-args", *ros_arguments]
    environment = {**os.environ, PARENT_VARIABLE: str(os.getpid())}
    # In a session of its own, so that a terminal's Ctrl-C reaches it once, through us. It may read answers.
    return subprocess.Popen(command, start_new_session=True, env=environment)


def _all_well_and_some_running(children: "dict[str, subprocess.Popen[bytes]]") -> bool:
    statuses = {namespace: child.poll() for namespace, child in children.items()}
    for namespace, status in statuses.items():
        if status:
            raise RunError(
                f"the process of {namespace[1:]} ended with status {status}, so the fleet was stopped. "
                "Run it again, without --fresh, to resume."
            )
    return None in statuses.values()


def _stop(children: "list[subprocess.Popen[bytes]]") -> None:
    for child in children:
        child.send_signal(signal.SIGTERM)
    deadline = time.monotonic() + _GRACE
    for child in children:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(max(deadline - time.monotonic(), 0))
        end_group(child, 0.2)
