"""The ROS contexts of a process that is meant to reach other machines."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rclpy.context import Context

from dgbo_ros.core.ros.isolation import local_context
from dgbo_ros.robot.hardware import Hardware


@contextmanager
def open_context(domain: int, ros_arguments: Sequence[str] = ()) -> Iterator[Context]:
    """Discovery is as the user's environment says."""
    context = Context()
    context.init(args=["--ros-args", *ros_arguments], domain_id=domain)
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
        fleet = own = stack.enter_context((open_context if robot else local_context)(domain, ros_arguments))
        if robot and robot.fleet_domain not in (None, domain):
            fleet = stack.enter_context(open_context(robot.fleet_domain or 0, ros_arguments))
        yield own, fleet
