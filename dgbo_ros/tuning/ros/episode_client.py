"""One call of an action or a service. Unlike a parameter's, it must never be sent twice."""

import math
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from nav_msgs.msg import Path
from rclpy.action import ActionClient, get_action_names_and_types
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.task import Future
from unique_identifier_msgs.msg import UUID

from dgbo_ros.core.errors import ExperimentError, InputError, Unavailable
from dgbo_ros.core.ros.interfaces import (
    AWAY_AFTER,
    absent,
    discovered_type,
    filled,
    load_type,
    node_name,
    type_name,
)
from dgbo_ros.core.ros.qos import LATCHED_QOS
from dgbo_ros.tuning.objectives.nav2 import ERROR_NAMES, Blame, blame_for
from dgbo_ros.tuning.objectives.ros import Call
from dgbo_ros.tuning.ros.probe import ListingCheck, Probe, node_probe

_MATCHING = 0.3  # s for the server to find a new client; an answer that comes sooner can be lost
_ACCEPTANCE = 2.0  # s
_DELIVERY = 0.2  # s, after which a service has begun on its request
_RESULT_PERIOD = 2.0  # s
_CANCEL_PERIOD = 0.05  # s
_CANCEL_SILENCE = 1.5  # s
_ENDINGS = (GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED, GoalStatus.STATUS_ABORTED)


class NotTheSettingsFault(Unavailable):
    """However often it happens with one setting."""


class EpisodeState(Enum):
    RUNNING = auto()
    ENDED = auto()
    UNKNOWN = auto()
    """Its server does not answer."""


class EpisodeClient(ABC):
    """`place` names the call's key in the study."""

    is_cancellable = False

    def __init__(self, node: Node, name: str, given_type: str | None, place: str) -> None:
        self._node = node
        self.name = name
        self._place = place
        category = "action" if self.is_cancellable else "srv"
        self._kind = (
            load_type(given_type, category) if given_type else discovered_type(name, self._graph, category)
        )
        self.type = type_name(self._kind)
        self.probe: Probe | None = None
        self._listed_since = math.inf
        self.listing = ListingCheck(self.is_listed, name)

    @abstractmethod
    def send(self, identity: uuid.UUID, path: Path | None = None) -> None: ...

    @abstractmethod
    def has_begun(self) -> bool: ...

    @abstractmethod
    def is_done(self) -> bool:
        """Raises ExperimentError if it has ended badly."""

    @abstractmethod
    def is_listed(self) -> bool:
        """Whether discovery knows of its server."""

    @abstractmethod
    def _graph(self) -> list[tuple[str, list[str]]]: ...

    def await_acceptance(self) -> None:  # noqa: B027
        """So that a cancellation cannot overtake what it is meant to cancel."""

    def is_matched(self) -> bool:
        """Whether the server has been listed for long enough to know of this client."""
        now = time.monotonic()
        self._listed_since = min(self._listed_since, now) if self.is_listed() else math.inf
        return now >= self._listed_since + _MATCHING

    def await_server(self) -> None:
        """Raises Unavailable, unless the study names the wrong type."""
        deadline = time.monotonic() + AWAY_AFTER
        while not self.is_matched():
            if time.monotonic() > deadline and not self.is_listed():
                self._check_type()
                # This client itself has put the name into the graph.
                raise absent(self.name, dict(self._graph()).keys() - {self.name})
            time.sleep(0.02)
        if self.probe and not self.probe.answers():
            self._listed_since = math.inf
            raise absent(self.name, [])

    def _check_type(self) -> None:
        for listed in dict(self._graph()).get(self.name, []):
            if listed != self.type:
                raise InputError(
                    f"{self._place}.type: {self.name} is a {listed}, not a {self.type}. Correct it."
                )


def client_for(node: Node, call: Call, place: str, tuned_nodes: Sequence[str] = ()) -> EpisodeClient:
    """Raises Unavailable if the call names no type, and its server is not there to tell."""
    return _GoalClient(node, call, place, tuned_nodes) if call.action else _RequestClient(node, call, place)


class _GoalClient(EpisodeClient):
    is_cancellable = True

    def __init__(self, node: Node, call: Call, place: str, tuned_nodes: Sequence[str]) -> None:
        super().__init__(node, node.resolve_topic_name(call.action), call.type, place)
        self._tuned_nodes = tuned_nodes
        self._goal_with = partial(goal_of, self._kind, call, place)
        self._goal_with(None if call.path is None else Path())  # so that a mistake shows before any drive
        self._client = ActionClient(node, self._kind, self.name)
        no_goal = _cancel_request(uuid.uuid4())
        self.probe = Probe(node, CancelGoal, _cancel_service(self.name), no_goal, self.name)
        self._acceptance: Any = None
        self._results: list[Any] = []
        self._asked_at = -math.inf

    def send(self, identity: uuid.UUID, path: Path | None = None) -> None:
        self._results = []
        self._asked_at = -math.inf
        self._acceptance = self._ask(
            partial(self._client.send_goal_async, self._goal_with(path), goal_uuid=_goal_id(identity))
        )

    def has_begun(self) -> bool:
        return self._acceptance.done()

    def is_done(self) -> bool:
        if not self._acceptance.done():
            return False
        handle = self._acceptance.result()
        if not handle.accepted:
            raise NotTheSettingsFault(f"{self.name} rejected its goal. Is its node active?")
        for result in self._results:
            if result.done():
                check_ending(self.name, self.type, result.result(), self._tuned_nodes)
                return True
        # Asked again and again, since a server that has restarted never got the earlier requests.
        if time.monotonic() > self._asked_at + _RESULT_PERIOD:
            self._asked_at = time.monotonic()
            self._results.append(self._ask(handle.get_result_async))
        return False

    def is_listed(self) -> bool:
        return self._client.server_is_ready()

    def await_acceptance(self) -> None:
        deadline = time.monotonic() + _ACCEPTANCE
        while self._acceptance is not None and not self._acceptance.done():
            if time.monotonic() > deadline:
                self._acceptance.add_done_callback(_cancel_late_goal)
                return
            time.sleep(0.01)

    def _ask(self, request: Callable[[], Future]) -> Future:
        """On the executor's thread. rclpy drops an answer that comes before it has noted the request."""
        answer = Future()
        self._node.executor.create_task(
            lambda: request().add_done_callback(lambda done: answer.set_result(done.result()))
        )
        return answer

    def _graph(self) -> list[tuple[str, list[str]]]:
        return get_action_names_and_types(self._node)


def goal_of(kind: Any, call: Call, place: str, path: Path | None) -> Any:
    goal = filled(kind.Goal, call.goal, f"{place}.goal")
    if path is not None:
        if not isinstance(getattr(goal, "path", None), Path):
            fix = "Name an action such as Nav2's follow_path, or give a 'goal'."
            raise InputError(f"{place}.path: the goal of {type_name(kind)} has no path. {fix}")
        goal.path = path
    return goal


def _cancel_late_goal(acceptance: Future) -> None:
    """Its episode is over, and the server may have been asked to cancel it before it knew of it."""
    if (handle := acceptance.result()).accepted:
        handle.cancel_goal_async()


def check_ending(action: str, kind: str, response: Any, tuned_nodes: Sequence[str]) -> None:
    """Raises ExperimentError if the setting is to blame for a goal's result, and otherwise Unavailable."""
    if response.status == GoalStatus.STATUS_SUCCEEDED:
        return
    if response.status == GoalStatus.STATUS_UNKNOWN:
        raise Unavailable(f"{action} no longer knows its goal, as after a restart")
    cancelled = response.status == GoalStatus.STATUS_CANCELED
    ending = f"{action} had its goal cancelled" if cancelled else f"{action} aborted its goal"
    code = getattr(response.result, "error_code", None)  # Humble's Nav2 has none
    blame = Blame.SETTING
    if kind.startswith("nav2_msgs/") and code is not None and not cancelled:
        blame = blame_for(code, tuned_nodes)
        ending += f" with error code {code}" + (f" ({ERROR_NAMES[code]})" if code in ERROR_NAMES else "")
    if message := getattr(response.result, "error_msg", ""):
        ending += f": {message}"
    errors = {
        Blame.SETTING: ExperimentError,
        Blame.CIRCUMSTANCES: NotTheSettingsFault,
        Blame.UNKNOWN: Unavailable,
    }
    raise errors[blame](ending)


class _RequestClient(EpisodeClient):
    def __init__(self, node: Node, call: Call, place: str) -> None:
        super().__init__(node, node.resolve_service_name(call.service), call.type, place)
        self._request = filled(self._kind.Request, call.request, f"{place}.request")
        self._client = node.create_client(self._kind, self.name)

    def send(self, identity: uuid.UUID, path: Path | None = None) -> None:
        self._sent_at = time.monotonic()
        self._response = self._client.call_async(self._request)

    def has_begun(self) -> bool:
        return time.monotonic() > self._sent_at + _DELIVERY

    def is_done(self) -> bool:
        if not self._response.done():
            return False
        response = self._response.result()
        if not getattr(response, "success", True):
            raise ExperimentError(f"{self.name} failed: {getattr(response, 'message', '') or 'no message'}")
        return True

    def is_listed(self) -> bool:
        return self._client.service_is_ready()

    def await_server(self) -> None:
        super().await_server()
        self.probe = self.probe or self._probe_of_server()

    def _graph(self) -> list[tuple[str, list[str]]]:
        return self._node.get_service_names_and_types()

    def _probe_of_server(self) -> Probe | None:
        """The service itself must not be called twice, so its node's parameters are asked for."""
        for name, namespace in self._node.get_node_names_and_namespaces():
            with suppress(NodeNameNonExistentError):
                services = dict(self._node.get_service_names_and_types_by_node(name, namespace))
                server = node_name(name, namespace)
                if self.name in services and f"{server}/get_parameters" in services:
                    probe = node_probe(self._node, server)
                    return probe if probe.answers() else None
        return None


class Canceller:
    """Needs only a goal's id, so it also reaches one that an earlier process sent."""

    def __init__(self, node: Node, action: str) -> None:
        self._client = node.create_client(CancelGoal, _cancel_service(action))
        self._requests: list[tuple[float, Any]] = []
        self._ended: set[bytes] = set()
        node.create_subscription(GoalStatusArray, f"{action}/_action/status", self._on_status, LATCHED_QOS)

    def is_listed(self) -> bool:
        return self._client.service_is_ready()

    def reset(self) -> None:
        for _, response in self._requests:
            self._client.remove_pending_request(response)
        self._requests = []

    def cancel(self, identity: uuid.UUID) -> EpisodeState:
        """Asks without waiting, and returns what the newest answer says. Call it until the goal has ended."""
        now = time.monotonic()
        if self.is_listed() and (not self._requests or now > self._requests[-1][0] + _CANCEL_PERIOD):
            self._requests.append((now, self._client.call_async(_cancel_request(identity))))
        if identity.bytes in self._ended:
            return EpisodeState.ENDED
        for asked_at, response in reversed(self._requests):
            # ERROR_GOAL_TERMINATED is no end: a goal that is still being cancelled gets that answer too.
            if response.done() and response.result().return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
                return EpisodeState.ENDED
            if response.done() and now < asked_at + _CANCEL_SILENCE:
                return EpisodeState.RUNNING
        return EpisodeState.UNKNOWN

    def _on_status(self, goals: GoalStatusArray) -> None:
        ended = (goal for goal in goals.status_list if goal.status in _ENDINGS)
        self._ended = {bytes(goal.goal_info.goal_id.uuid) for goal in ended}


def _cancel_service(action: str) -> str:
    return f"{action}/_action/cancel_goal"


def _cancel_request(identity: uuid.UUID) -> CancelGoal.Request:
    request = CancelGoal.Request()
    request.goal_info.goal_id = _goal_id(identity)
    return request


def _goal_id(identity: uuid.UUID) -> UUID:
    return UUID(uuid=list(identity.bytes))
