"""A timer that does not stop with simulated time."""

from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node


class SteadyTimer:
    """Calls back on the steady clock, and keeps its period until it is set again."""

    def __init__(self, node: Node, seconds: float, callback: Callable[[], None]) -> None:
        self._timer = node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def set(self, seconds: float) -> None:
        self._timer.timer_period_ns = max(round(seconds * 1e9), 100_000)
        self._timer.reset()
