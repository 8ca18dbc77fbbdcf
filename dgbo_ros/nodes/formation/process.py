"""One formation vehicle's process: its controller and its simulator."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

from rclpy.executors import SingleThreadedExecutor

from dgbo_ros.nodes.formation.controller import ControllerNode
from dgbo_ros.nodes.formation.simulator import SimulatorNode
from dgbo_ros.nodes.isolation import local_context
from dgbo_ros.nodes.orphans import leave_with_parent
from dgbo_ros.runtime.formation.logbook import Logbook
from dgbo_ros.runtime.formation.run_setup import FormationSetup
from dgbo_ros.runtime.running import one_blas_thread

_LINGER = 1.0  # s at the end, in which the last plans are still repeated


def drive_vehicle(setup: FormationSetup, vehicle: str, domain: int, ros_arguments: Sequence[str]) -> None:
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        logbook = stack.enter_context(closing(Logbook(setup, vehicle)))
        context = stack.enter_context(local_context(domain, ros_arguments))
        executor = SingleThreadedExecutor(context=context)
        simulator = SimulatorNode(setup.mission, vehicle, context=context)
        controller = ControllerNode(logbook, simulator.truth, context=context)
        for node in (simulator, controller):
            executor.add_node(node)
            stack.callback(node.destroy_node)
        leave_with_parent(controller)
        while not logbook.pilot.finished:
            executor.spin_once(timeout_sec=0.2)
        end = time.monotonic() + _LINGER + setup.mission.settings.period
        while time.monotonic() < end:
            executor.spin_once(timeout_sec=0.1)
