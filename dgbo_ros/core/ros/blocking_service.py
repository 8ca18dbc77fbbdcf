"""Calls a ROS service from a worker thread while another thread spins the node."""

import threading
import time
from typing import Any

from rclpy.node import Node

from dgbo_ros.core.errors import RunError

_POLL = 0.02
"""How often (s) a waiting call looks for its cancellation."""
_RESEND_AFTER = 1.0
"""A response is lost when the server has not yet discovered the caller, so requests are repeated (s)."""


class NoAnswer(RunError):
    """The service is not there, or is silent."""


class BlockingService:
    """For services whose requests are safe to repeat."""

    def __init__(self, node: Node, service_type: Any, name: str) -> None:
        self._node = node
        self._client = node.create_client(service_type, name)
        self._name = node.resolve_service_name(name)

    def call(self, request: Any, patience: float, cancelled: threading.Event | None = None) -> Any:
        """The response. Raises NoAnswer after `patience` seconds, and RunError once `cancelled` is set."""
        began = time.monotonic()
        next_attempt = began
        announced = False
        answered = threading.Event()
        attempts: list[Any] = []
        try:
            while (now := time.monotonic()) < began + patience:
                if cancelled is not None and cancelled.is_set():
                    raise RunError("the episode was cancelled")
                if now >= next_attempt and self._send(request, attempts, answered):
                    next_attempt = now + _RESEND_AFTER
                if answered.wait(_POLL):
                    return next(attempt for attempt in attempts if attempt.done()).result()
                if not announced and now > began + 2 * _RESEND_AFTER:
                    self._node.get_logger().info(f"waiting for {self._name}")
                    announced = True
        finally:
            for attempt in attempts:
                self._client.remove_pending_request(attempt)
        raise NoAnswer(f"{self._name} did not answer within {patience:g} s; is its node running?")

    def _send(self, request: Any, attempts: list[Any], answered: threading.Event) -> bool:
        try:
            if not self._client.service_is_ready():
                return False
            attempts.append(self._client.call_async(request))
        except Exception as error:  # rclpy's errors for a destroyed node or context share no narrower base
            raise RunError(f"cannot call {self._name}: {error}") from error
        attempts[-1].add_done_callback(lambda _: answered.set())
        return True
