"""Pays off a loan: ends the episode, sees the vehicle stand, and puts the parameters back."""

import contextlib
import time
import uuid
from functools import cache, partial

from rclpy.node import Node

from dgbo_ros.core.errors import ExperimentError, InputError, RunError
from dgbo_ros.core.ros.remote_parameters import RemoteParameters
from dgbo_ros.tuning.objectives.restore_file import Loan
from dgbo_ros.tuning.objectives.ros import Call
from dgbo_ros.tuning.ros.episode_client import Canceller, Errand, errand
from dgbo_ros.tuning.ros.motion_monitor import MotionMonitor

PATIENCE = 10.0
"""Seconds for a vehicle to stand, and for a node to answer."""


class Restorer:
    def __init__(self, node: Node, loan: Loan, lookout: MotionMonitor | None) -> None:
        self._loan, self._lookout = loan, lookout
        self.parameters = cache(partial(RemoteParameters, node))
        self.canceller = cache(partial(Canceller, node))
        self.stopper = cache(lambda keys: errand(node, Call.model_validate_json(keys), "stop"))

    def settle(self) -> None:
        """The parameters go back even if the vehicle does not stop. What is still owed stays on disk."""
        try:
            self._halt()
        finally:
            self._restore()

    def _halt(self) -> None:
        debts, lookout, deadline = self._loan.debts, self._lookout, time.monotonic() + PATIENCE
        if not (debts.goal or debts.stop or debts.moving):
            return
        ended: bool | None = not debts.goal
        stopping: Errand | None = None
        if lookout:
            lookout.doubt()
        while time.monotonic() < deadline:
            if debts.goal and not ended:
                ended = self.canceller(debts.goal[0]).has_ended(uuid.UUID(debts.goal[1]))
            if debts.stop and not stopping:
                with contextlib.suppress(InputError, RunError):
                    stopping = self.stopper(Call.model_validate(debts.stop).model_dump_json())
                    stopping.send(uuid.uuid4())
            stands = not debts.moving or not lookout or lookout.stands
            if stands and ended and (not stopping or _is_through(stopping)):
                break
            time.sleep(0.02)
        # A server that has died holds no goal, so a vehicle that stands is enough then.
        if (debts.moving and lookout and not lookout.stands) or ended is False:
            what = "its goal is still running" if ended is False else "its odometry does not show it standing"
            raise RunError(f"THE VEHICLE MAY STILL BE MOVING: {what} after {PATIENCE:g} s. Stop it by hand.")
        debts.goal, debts.stop, debts.moving = None, None, False
        self._loan.save()

    def _restore(self) -> None:
        originals, failures = self._loan.debts.originals, []
        for owner, values in list(originals.items()):
            try:
                if self.parameters(owner).read(values, PATIENCE) != values:
                    self.parameters(owner).write(values, PATIENCE)
            except (ExperimentError, InputError, RunError) as error:
                failures.append(str(error))
            else:
                del originals[owner]
                self._loan.save()
        if failures:
            fix = f"They are kept in {self._loan.path}, and the same command tries again."
            raise RunError(f"the original parameters could not be put back: {'; '.join(failures)}. {fix}")


def _is_through(request: Errand) -> bool:
    try:
        return request.is_done()
    except ExperimentError:
        return True
