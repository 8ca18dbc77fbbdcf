"""A timer that is set anew for each wait."""

from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node


class Alarm:
    """It runs on the steady clock, and goes on ringing at the last interval until it is set again."""

    def __init__(self, node: Node, seconds: float, ring: Callable[[], None]) -> None:
        self._timer = node.create_timer(seconds, ring, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def set(self, seconds: float) -> None:
        self._timer.timer_period_ns = max(round(seconds * 1e9), 100_000)
        self._timer.reset()
