"""Notices that another node has died. DDS goes on listing one that was killed, for up to 20 seconds."""

import math
import time
from collections.abc import Callable
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node

from dgbo_ros.core.errors import Unavailable
from dgbo_ros.core.ros.interfaces import AWAY_AFTER

_PERIOD = 0.25  # s
_FLICKER = 0.5  # s for which a server may seem missing while discovery drops its dead predecessor
_URGENT_PATIENCE = 0.5  # s
_LISTED_AFTER_DEATH = 25.0  # s


class ListingCheck:
    """Notices that discovery has dropped a server."""

    def __init__(self, is_listed: Callable[[], bool], subject: str) -> None:
        self._is_listed = is_listed
        self._subject = subject
        self._missing_since = math.inf

    def check(self) -> None:
        """Raises Unavailable."""
        now = time.monotonic()
        self._missing_since = math.inf if self._is_listed() else min(self._missing_since, now)
        if now > self._missing_since + _FLICKER:
            raise Unavailable(f"{self._subject} went away during the episode")


class Probe:
    """Repeats a request that changes nothing. `subject` names what answers it.

    A node with one thread answers nothing while it runs an episode. So silence counts only once the node has
    answered during the episode, and never again after it has once answered late.
    """

    def __init__(self, node: Node, kind: Any, service: str, request: Any, subject: str) -> None:
        self._client = node.create_client(kind, service)
        self._listing = ListingCheck(self._client.service_is_ready, subject)
        self._request = request
        self._subject = subject
        self._has_answered_late = False
        self.reset()

    def reset(self) -> None:
        """Call it before each episode."""
        self._asked_at = self._answered_at = -math.inf
        self._unanswered_since = math.inf

    def check(self, is_urgent: bool = False) -> None:
        """Call it steadily once the episode has begun. Raises Unavailable, and sooner if it `is_urgent`."""
        patience = _URGENT_PATIENCE if is_urgent else AWAY_AFTER
        silence_counts = self._answered_at > -math.inf and not self._has_answered_late
        self._listing.check()
        if silence_counts and time.monotonic() - self._unanswered_since > patience:
            raise Unavailable(f"{self._subject} stopped answering during the episode")
        self._ask()

    def confirm(self) -> None:
        """After a failure: returns if the node lives, so that the setting is to blame."""
        began = time.monotonic()
        while self._answered_at < began and time.monotonic() < began + _LISTED_AFTER_DEATH:
            self.check()
            time.sleep(0.01)

    def answers(self) -> bool:
        """Waits for an answer, between episodes."""
        self.reset()
        began = time.monotonic()
        while self._answered_at < began:
            if time.monotonic() > began + AWAY_AFTER:
                return False
            if self._client.service_is_ready():
                self._ask()
            time.sleep(0.01)
        return True

    def _ask(self) -> None:
        now = time.monotonic()
        if now >= self._asked_at + _PERIOD:
            self._asked_at = now
            self._unanswered_since = min(self._unanswered_since, now)
            self._client.call_async(self._request).add_done_callback(lambda _: self._on_answer(now))

    def _on_answer(self, asked_at: float) -> None:
        self._answered_at = time.monotonic()
        self._unanswered_since = math.inf
        if self._answered_at - asked_at > AWAY_AFTER - _PERIOD:
            self._has_answered_late = True


def node_probe(node: Node, other: str) -> Probe:
    """For a node that has parameter services."""
    return Probe(node, GetParameters, f"{other}/get_parameters", GetParameters.Request(), f"the node {other}")
