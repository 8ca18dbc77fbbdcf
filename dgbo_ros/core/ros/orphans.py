"""Ends a vehicle's process when whatever started it has died."""

import os
import signal

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

_PARENT = os.getppid()  # at import, since the parent may die while the nodes are being built


def leave_with_parent(node: Node) -> None:
    def look() -> None:
        if os.getppid() != _PARENT:
            os.kill(os.getpid(), signal.SIGTERM)

    node.create_timer(1.0, look, clock=Clock(clock_type=ClockType.STEADY_TIME))
