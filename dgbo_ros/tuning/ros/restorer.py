"""Carries out a restore file: ends the episode, sees the vehicle stand, and puts the parameters back."""

import time
import uuid
from contextlib import suppress
from functools import cache, partial

from rclpy.node import Node

from dgbo_ros.core.errors import ExperimentError, InputError, RunError, Unavailable
from dgbo_ros.core.ros.blocking_service import NoAnswer
from dgbo_ros.core.ros.remote_parameters import RemoteParameters
from dgbo_ros.robot.ros.standstill import Standstill
from dgbo_ros.tuning.objectives.restore_file import Goal, RestoreFile
from dgbo_ros.tuning.objectives.ros import Call
from dgbo_ros.tuning.ros.episode_client import Canceller, EpisodeClient, EpisodeState, client_for

WRITE_TIMEOUT = 10.0
"""Seconds for a node to take new parameters."""
_STOP_TIMEOUT = 10.0  # s for a vehicle to stand
_BRAKE_AFTER = 5.0  # s in which the vehicle's own controller may bring it to rest
_BRAKE_AFTER_SILENCE = 0.5  # s, if that controller does not answer


class Connections:
    """The clients that a restore needs. Those that are made beforehand are matched when it must be quick."""

    def __init__(self, node: Node, standstill: Standstill | None) -> None:
        self._node = node
        self.standstill = standstill
        self.parameters = cache(partial(RemoteParameters, node))
        self.canceller = cache(partial(Canceller, node))
        self._stoppers: dict[str, EpisodeClient] = {}

    def stopper(self, stop: Call) -> EpisodeClient:
        key = stop.model_dump_json()
        if key not in self._stoppers:
            self._stoppers[key] = client_for(self._node, stop, "stop")
        return self._stoppers[key]


class _CancelRequest:
    def __init__(self, connections: Connections, goal: Goal) -> None:
        self.name = goal.action
        self._identity = goal.identity
        self._canceller = connections.canceller(goal.action)
        self._canceller.reset()

    def is_listed(self) -> bool:
        return self._canceller.is_listed()

    def poll(self) -> EpisodeState:
        return self._canceller.cancel(self._identity)


class _StopRequest:
    """One call of the `stop` service, sent as soon as its server is there."""

    def __init__(self, connections: Connections, stop: Call) -> None:
        self.name = stop.service
        self._client: EpisodeClient | None = None
        self._is_sent = False
        with suppress(InputError, Unavailable):  # the rest of the restore must go on without it
            self._client = connections.stopper(stop)

    def is_listed(self) -> bool:
        return self._client is not None and self._client.is_listed()

    def poll(self) -> EpisodeState:
        if self._client is None:
            return EpisodeState.UNKNOWN
        if not self._is_sent and self._client.is_matched():
            self._client.send(uuid.uuid4())
            self._is_sent = True
        try:
            is_answered = self._is_sent and self._client.is_done()
        except ExperimentError:
            is_answered = True  # it may say that there was nothing to stop
        return EpisodeState.ENDED if is_answered else EpisodeState.UNKNOWN


def restore(file: RestoreFile, connections: Connections, patience: float) -> str:
    """Waits `patience` seconds for what is silent, and returns why something is still pending, if so.

    Raises RunError if the vehicle goes on moving, or a node refuses its own values. The parameters go back
    even if the vehicle does not stop, and whatever is still pending stays on disk.
    """
    try:
        not_stopped = _stop_episode(file, connections, patience)
    finally:
        not_put_back = _put_back_parameters(file, connections, patience)
    return "; ".join(filter(None, [not_stopped, not_put_back]))


def _stop_episode(file: RestoreFile, connections: Connections, patience: float) -> str:
    pending = file.pending
    if not (pending.goal or pending.stop or pending.may_move):
        return ""
    requests: list[_StopRequest | _CancelRequest] = []
    if pending.goal:
        requests.append(_CancelRequest(connections, pending.goal))
    if pending.stop:
        requests.append(_StopRequest(connections, pending.stop))
    standstill = connections.standstill if pending.may_move else None
    if problem := _wait_for_rest(requests, standstill, patience):
        return problem
    pending.goal = pending.stop = None
    pending.may_move = False
    file.save()
    return ""


def _wait_for_rest(
    requests: list[_StopRequest | _CancelRequest], standstill: Standstill | None, patience: float
) -> str:
    """Returns what could not be made sure of, if anything."""
    if standstill:
        standstill.forget_readings()
    began = time.monotonic()
    while True:
        states = {request: request.poll() for request in requests}
        silent = [request for request, state in states.items() if state is EpisodeState.UNKNOWN]
        is_running = EpisodeState.RUNNING in states.values()
        stands = standstill is None or standstill.stands
        if stands and not is_running and not silent:
            return ""
        elapsed = time.monotonic() - began
        is_late = elapsed > (_BRAKE_AFTER_SILENCE if silent else _BRAKE_AFTER)
        if standstill and not stands and (is_late or standstill.moves_uncommanded):
            standstill.command_stop()
        if is_running or (standstill and standstill.moves):
            if elapsed > _STOP_TIMEOUT:
                what = "its goal is still running" if is_running else "its odometry shows it moving"
                raise RunError(
                    f"THE VEHICLE MAY STILL BE MOVING: {what} after {_STOP_TIMEOUT:g} s. Stop it by hand."
                )
        elif elapsed > patience:
            if standstill and not stands:
                return f"the vehicle may still be moving: no odometry comes on {standstill.odometry_topic}"
            # A server that discovery has dropped runs no episode, so a vehicle that stands is enough then.
            listed = [request.name for request in silent if request.is_listed()]
            return f"{listed[0]} does not answer, so the episode may still be running" if listed else ""
        time.sleep(0.02)


def _put_back_parameters(file: RestoreFile, connections: Connections, patience: float) -> str:
    originals = file.pending.originals
    absences, refusals = [], []
    for owner, values in list(originals.items()):
        parameters = connections.parameters(owner)
        try:
            if parameters.read(values, patience) != values:
                parameters.write(values, WRITE_TIMEOUT)
        except (NoAnswer, InputError):  # a lifecycle node that restarts declares its parameters late
            absences.append(f"the node {owner} is away, and has not got its own parameters back")
        except (ExperimentError, RunError) as error:
            refusals.append(str(error))
        else:
            del originals[owner]
            file.save()
    if refusals:
        fix = f"They are kept in {file.path}, and the same command tries again."
        raise RunError(f"the original parameters could not be put back: {'; '.join(refusals)}. {fix}")
    return "; ".join(absences)
