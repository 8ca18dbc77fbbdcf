"""Pays off a loan: ends the episode, sees the vehicle stand, and puts the parameters back."""

import contextlib
import time
import uuid
from functools import cache, partial

from rclpy.node import Node

from dgbo_ros.core.errors import ExperimentError, InputError, RunError
from dgbo_ros.core.ros.remote_parameters import RemoteParameters
from dgbo_ros.tuning.objectives.restore_file import RestoreFile
from dgbo_ros.tuning.objectives.ros import Call
from dgbo_ros.tuning.ros.episode_client import Canceller, EpisodeClient, connect
from dgbo_ros.tuning.ros.motion_monitor import MotionMonitor

PATIENCE = 10.0
"""Seconds for a vehicle to stand, and for a node to answer."""


class Restorer:
    def __init__(self, node: Node, file: RestoreFile, monitor: MotionMonitor | None) -> None:
        self._file, self._monitor = file, monitor
        self.parameters = cache(partial(RemoteParameters, node))
        self.canceller = cache(partial(Canceller, node))
        self.stopper = cache(lambda keys: connect(node, Call.model_validate_json(keys), "stop"))

    def restore(self) -> None:
        """The parameters go back even if the vehicle does not stop. What is still owed stays on disk."""
        try:
            self._halt()
        finally:
            self._put_back_parameters()

    def _halt(self) -> None:
        pending, monitor, deadline = self._file.pending, self._monitor, time.monotonic() + PATIENCE
        if not (pending.goal or pending.stop or pending.moving):
            return
        ended: bool | None = not pending.goal
        stopping: EpisodeClient | None = None
        if monitor:
            monitor.doubt()
        while time.monotonic() < deadline:
            if pending.goal and not ended:
                ended = self.canceller(pending.goal[0]).has_ended(uuid.UUID(pending.goal[1]))
            if pending.stop and not stopping:
                with contextlib.suppress(InputError, RunError):
                    stopping = self.stopper(Call.model_validate(pending.stop).model_dump_json())
                    stopping.send(uuid.uuid4())
            stands = not pending.moving or not monitor or monitor.stands
            if stands and ended and (not stopping or _is_through(stopping)):
                break
            time.sleep(0.02)
        # A server that has died holds no goal, so a vehicle that stands is enough then.
        if (pending.moving and monitor and not monitor.stands) or ended is False:
            what = "its goal is still running" if ended is False else "its odometry does not show it standing"
            raise RunError(f"THE VEHICLE MAY STILL BE MOVING: {what} after {PATIENCE:g} s. Stop it by hand.")
        pending.goal, pending.stop, pending.moving = None, None, False
        self._file.save()

    def _put_back_parameters(self) -> None:
        originals, failures = self._file.pending.originals, []
        for owner, values in list(originals.items()):
            try:
                if self.parameters(owner).read(values, PATIENCE) != values:
                    self.parameters(owner).write(values, PATIENCE)
            except (ExperimentError, InputError, RunError) as error:
                failures.append(str(error))
            else:
                del originals[owner]
                self._file.save()
        if failures:
            fix = f"They are kept in {self._file.path}, and the same command tries again."
            raise RunError(f"the original parameters could not be put back: {'; '.join(failures)}. {fix}")


def _is_through(request: EpisodeClient) -> bool:
    try:
        return request.is_done()
    except ExperimentError:
        return True
