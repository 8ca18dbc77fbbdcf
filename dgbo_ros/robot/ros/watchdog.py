"""A second process that stops the vehicle when the first dies.

It joins the DDS domain beforehand, since starting and discovery would take too long afterwards.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection, Pipe
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter

from dgbo_ros.core.errors import RunError
from dgbo_ros.core.process import python_command
from dgbo_ros.core.ros.isolation import DomainContext, local_context
from dgbo_ros.robot.ros.domains import open_context


class Watchdog:
    """The watched end. Making one waits until the process is ready, and it ends with the node's context.

    `main` runs in that process, and begins with `watching`. It inherits the descriptors in `keep_open`.
    """

    def __init__(
        self, node: Node, main: Callable[[], None], settings: dict[str, Any], keep_open: Sequence[int] = ()
    ) -> None:
        context = node.context
        assert isinstance(context, DomainContext)
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [*python_command(main.__module__, main.__name__), str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *keep_open],
                start_new_session=True,
            )
        context.on_shutdown(self.close)
        self.tell(
            {
                "domain": context.get_domain_id(),
                "ros_arguments": context.ros_arguments,
                "is_local": context.is_local,
                "namespace": node.get_namespace(),
                "use_sim_time": node.get_parameter("use_sim_time").value,
                "settings": settings,
            }
        )
        try:
            self._connection.recv_bytes()
        except (EOFError, OSError):
            raise RunError("the vehicle's watchdog could not start. Its error is shown above.") from None
        os.set_blocking(self._connection.fileno(), False)  # one that hangs must not block a controller

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def tell(self, news: Any) -> bool:
        """Sends JSON data, and says whether the watchdog could take it."""
        try:
            self._connection.send_bytes(json.dumps(news).encode())
        except OSError:
            return False
        return True

    def close(self) -> None:
        """The watchdog takes this as it would a death, and stops whatever has not been stopped."""
        self._connection.close()
        self._process.wait()


class WatchdogConnection:
    """The connection to the watched process, as the watchdog's process uses it."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def report_ready(self) -> None:
        self._connection.send_bytes(b"ready")

    def has_news(self, timeout: float | None) -> bool:
        """Waits for news, or for the end."""
        return self._connection.poll(timeout)

    def news(self) -> Any:
        """Waits for what it is told next. None means that the watched process has ended."""
        try:
            return json.loads(self._connection.recv_bytes())
        except (EOFError, OSError):
            return None


@contextmanager
def watching() -> Iterator[tuple[WatchdogConnection, Node, dict[str, Any]]]:
    """The watched process, a node beside that one's, and the settings. Names in those must be resolved."""
    watched = WatchdogConnection(Connection(int(sys.argv[1])))
    given = watched.news()
    if given is None:
        sys.exit()
    opened = local_context if given["is_local"] else open_context
    with opened(given["domain"], given["ros_arguments"]) as context:
        node = Node(
            f"_watchdog_{os.getpid()}",
            namespace=given["namespace"],
            context=context,
            use_global_arguments=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("use_sim_time", value=given["use_sim_time"])],
        )
        try:
            yield watched, node, given["settings"]
        finally:
            node.destroy_node()
