"""One formation vehicle's process: its controller and, unless the vehicle is real, its simulator."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

from rclpy.node import Node

from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.ros.event_publisher import process_stream
from dgbo_ros.core.ros.orphans import leave_with_parent
from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.formation.recording import publish_description
from dgbo_ros.formation.ros.controller import ControllerNode
from dgbo_ros.formation.ros.simulator import SimulatorNode
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.storage import JournalStorage
from dgbo_ros.robot.ros.domains import contexts
from dgbo_ros.robot.ros.recording import record_vehicle

_LINGER = 1.0  # s at the end, in which the last plans are still repeated


def drive_vehicle(
    setup: FormationSetup, vehicle: str, domain: int, ros_arguments: Sequence[str], record: bool = False
) -> None:
    settings = setup.study.settings
    errors: list[BaseException] = []
    if not setup.robot:
        leave_with_parent(setup.out)
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        storage = stack.enter_context(closing(JournalStorage(setup, vehicle)))
        own, fleet = stack.enter_context(
            contexts(settings.hardware if setup.robot else None, domain, ros_arguments)
        )
        stream = stack.enter_context(process_stream(setup.out, vehicle, record, setup.robot is not None))
        simulator = (
            None if setup.robot else SimulatorNode(setup.study, vehicle, namespace=vehicle, context=own)
        )
        link = None if fleet is own else Node("link", namespace=vehicle, context=fleet)
        controller = ControllerNode(
            storage, simulator.truth if simulator else None, link, stream, namespace=vehicle, context=own
        )
        publish_description(stream, setup, vehicle)
        record_vehicle(stream, controller, vehicle, None if simulator else settings.hardware)

        def fail(error: BaseException) -> None:
            errors.append(error)
            controller.port.close(error)

        nodes: list[Node | None] = [controller, simulator, link]
        for node in filter(None, nodes):
            stack.callback(node.destroy_node)
        stack.enter_context(spinning([controller, simulator] if simulator else [controller], fail))
        if link:
            stack.enter_context(spinning([link], fail))
        stack.push(lambda _, error, __: controller.port.close(error))
        while not storage.runner.finished and not errors:
            time.sleep(0.1)
        if errors:
            raise errors[0]
        time.sleep(_LINGER + settings.period)
