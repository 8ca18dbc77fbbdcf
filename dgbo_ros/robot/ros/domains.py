"""The ROS contexts of a process that is meant to reach other machines."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rclpy.context import Context

from dgbo_ros.core.ros.isolation import DomainContext, local_context
from dgbo_ros.robot.hardware import Hardware


@contextmanager
def open_context(domain: int, ros_arguments: Sequence[str] = ()) -> Iterator[Context]:
    """Discovery is as the user's environment says."""
    context = DomainContext(domain, ros_arguments, is_local=False)
    try:
        yield context
    finally:
        context.try_shutdown()


@contextmanager
def contexts(
    robot: Hardware | None, domain: int, ros_arguments: Sequence[str]
) -> Iterator[tuple[Context, Context]]:
    """The vehicle's and the fleet's, which may be the same. Without a robot, they stay on this machine."""
    with ExitStack() as stack:
        opened = open_context if robot else local_context
        fleet = own = stack.enter_context(opened(domain, ros_arguments))
        if robot and robot.fleet_domain is not None and robot.fleet_domain != domain:
            fleet = stack.enter_context(open_context(robot.fleet_domain, ros_arguments))
        yield own, fleet
