"""A ROS context that cannot reach another machine."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rclpy.context import Context
from rclpy.node import Node


class DomainContext(Context):
    """Remembers how it was opened, so that a watchdog's process can join the same domain in the same way."""

    def __init__(self, domain: int, ros_arguments: Sequence[str], is_local: bool) -> None:
        super().__init__()
        self.ros_arguments = list(ros_arguments)
        self.is_local = is_local
        self.init(args=["--ros-args", *ros_arguments], domain_id=domain)


@contextmanager
def local_context(domain: int, ros_arguments: Sequence[str] = ()) -> Iterator[Context]:
    """The environment is changed only while the context starts, so experiments inherit the user's own.

    It is not rclpy's default context either, which a Python objective may want for itself.
    """
    humble = os.environ.get("ROS_DISTRO") == "humble"
    wanted = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1" if humble else None,
        "ROS_STATIC_PEERS": None,
        "ROS_DISCOVERY_SERVER": None,
    }
    before = {name: os.environ.get(name) for name in wanted}
    try:
        _set_environment(wanted)
        context = DomainContext(domain, ros_arguments, is_local=True)
        # The DDS participant is made with the first node, reads the environment too, and ends with the last.
        anchor = Node(
            f"_dgbo_{os.getpid()}", context=context, start_parameter_services=False, enable_rosout=False
        )
    finally:
        _set_environment(before)
    try:
        yield context
    finally:
        anchor.destroy_node()
        context.try_shutdown()


def _set_environment(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
