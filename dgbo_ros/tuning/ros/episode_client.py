"""One call of an action or a service. Unlike a parameter's, it must never be sent twice."""

import time
import uuid
from abc import ABC, abstractmethod
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient, get_action_names_and_types
from rclpy.node import Node
from unique_identifier_msgs.msg import UUID

from dgbo_ros.core.errors import ExperimentError, RunError
from dgbo_ros.core.ros.blocking_service import BlockingService
from dgbo_ros.core.ros.interfaces import DISCOVERY, discovered_type, filled, load_type
from dgbo_ros.tuning.objectives.ros import Call

_MATCHING = 0.3  # s for the server to find a new client; an answer that comes sooner can be lost
_ACCEPTANCE = 2.0  # s
_ENDINGS = {
    GoalStatus.STATUS_ABORTED: "aborted its goal",
    GoalStatus.STATUS_CANCELED: "had its goal cancelled",
}


class EpisodeClient(ABC):
    name: str
    is_cancellable = False

    @abstractmethod
    def send(self, identity: uuid.UUID) -> None: ...

    @abstractmethod
    def is_done(self) -> bool:
        """Raises ExperimentError if it has ended badly."""

    @abstractmethod
    def is_served(self) -> bool: ...

    def await_acceptance(self) -> None:  # noqa: B027
        """So that a cancellation cannot overtake what it is meant to cancel."""

    def await_server(self) -> None:
        deadline = time.monotonic() + DISCOVERY
        while not self.is_served():
            if time.monotonic() > deadline:
                raise RunError(f"{self.name} is not served. Start its node, and run the same command again.")
            time.sleep(0.05)


def connect(node: Node, call: Call, place: str) -> EpisodeClient:
    """Waits for its server. `place` names its key in the study."""
    made = (_Goal if call.action else _Request)(node, call, place)
    made.await_server()
    time.sleep(_MATCHING)
    return made


class _Goal(EpisodeClient):
    is_cancellable = True

    def __init__(self, node: Node, call: Call, place: str) -> None:
        self.name = node.resolve_topic_name(call.action)
        kind = (
            load_type(call.type, "action")
            if call.type
            else discovered_type(self.name, lambda: get_action_names_and_types(node), "action")
        )
        self._goal, self._client = (
            filled(kind.Goal, call.goal, f"{place}.goal"),
            ActionClient(node, kind, self.name),
        )
        self._accepted: Any = None
        self._result: Any = None

    def send(self, identity: uuid.UUID) -> None:
        self._accepted, self._result = self._client.send_goal_async(self._goal, goal_uuid=_id(identity)), None

    def is_done(self) -> bool:
        if not self._accepted.done():
            return False
        if not self._accepted.result().accepted:
            raise ExperimentError(f"{self.name} rejected its goal")
        if self._result is None:
            self._result = self._accepted.result().get_result_async()
        if self._result.done() and (status := self._result.result().status) != GoalStatus.STATUS_SUCCEEDED:
            said = getattr(self._result.result().result, "error_msg", "")
            raise ExperimentError(f"{self.name} {_ENDINGS.get(status, 'lost its goal')}{said and ': '}{said}")
        return self._result.done()

    def is_served(self) -> bool:
        return self._client.server_is_ready()

    def await_acceptance(self) -> None:
        deadline = time.monotonic() + _ACCEPTANCE
        while self._accepted is not None and not self._accepted.done() and time.monotonic() < deadline:
            time.sleep(0.01)


class _Request(EpisodeClient):
    def __init__(self, node: Node, call: Call, place: str) -> None:
        self.name = node.resolve_service_name(call.service)
        kind = (
            load_type(call.type, "srv")
            if call.type
            else discovered_type(self.name, node.get_service_names_and_types, "srv")
        )
        self._request, self._client = (
            filled(kind.Request, call.request, f"{place}.request"),
            node.create_client(kind, self.name),
        )

    def send(self, identity: uuid.UUID) -> None:
        self._response = self._client.call_async(self._request)

    def is_done(self) -> bool:
        if self._response.done() and not getattr(response := self._response.result(), "success", True):
            raise ExperimentError(f"{self.name} failed: {getattr(response, 'message', '') or 'no message'}")
        return self._response.done()

    def is_served(self) -> bool:
        return self._client.service_is_ready()


class Canceller:
    """Needs only a goal's id, so it also reaches one that an earlier process sent."""

    def __init__(self, node: Node, action: str) -> None:
        self._service = BlockingService(node, CancelGoal, f"{action}/_action/cancel_goal")

    def has_ended(self, identity: uuid.UUID) -> bool | None:
        """Asks for it to be cancelled. None if the server does not answer."""
        request = CancelGoal.Request()
        request.goal_info.goal_id = _id(identity)
        try:
            code = self._service.call(request, 1.5).return_code
        except RunError:
            return None
        return code in (CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID, CancelGoal.Response.ERROR_GOAL_TERMINATED)


def _id(identity: uuid.UUID) -> UUID:
    return UUID(uuid=list(identity.bytes))
