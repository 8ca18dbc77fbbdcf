"""One experiment over ROS: tune the controller, let it drive the simulator, and fetch the cost."""

import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from rclpy.node import Node

from dgbo_ros.core.errors import ExperimentError, RunError
from dgbo_ros.core.ros.blocking_service import BlockingService
from dgbo_ros.core.ros.remote_parameters import RemoteParameters
from dgbo_ros.demos.lane.world import World
from dgbo_ros.srv import Engage, RunEpisode

_POLL_INTERVAL = 0.05
_ABORT_PATIENCE = 0.25
"""Per call (s), and short: whoever cancels may have stopped the executor already."""


class LaneEpisodeClient:
    """Runs experiments on the controller and simulator in `node`'s namespace, one at a time.

    `patience` is how long (s) a node may take to appear or answer, and an episode to take its next step.
    """

    def __init__(self, node: Node, world: World, patience: float = 30.0) -> None:
        self._node = node
        self._world = world
        self._patience = patience
        self._cancelled = threading.Event()
        self._parameters = RemoteParameters(node, "controller")
        self._controller = BlockingService(node, Engage, "controller/engage")
        self._simulator = BlockingService(node, RunEpisode, "simulator/run_episode")

    def run(self, params: Mapping[str, float | int | str], decision: int = 0) -> float:
        """The episode's cost. Blocks, so call it from another thread than the one that spins the node.

        Raises ExperimentError if the parameters are refused or the drive gives no cost, or else RunError.
        """
        settings = dict(self._world.tuned(params))
        episode = uuid.uuid4().hex
        # An earlier caller may have died and left the controller engaged.
        self._call(self._controller, Engage.Request(engage=False))
        originals = self._parameters.read(settings, self._patience, self._cancelled)
        try:
            self._parameters.write(settings, self._patience, self._cancelled)
            report = self._drive(RunEpisode.Request(episode=episode, decision=decision))
            failures = self._call(self._controller, Engage.Request(engage=False)).solver_failures
        except BaseException:
            self._abort(episode, originals)
            raise
        if failures or report.late_steps:
            self._node.get_logger().warning(
                f"of {report.step} steps, the solver failed in {failures} and {report.late_steps} were late"
            )
        return report.cost

    def cancel(self) -> None:
        """Makes the present run() and every later one raise RunError. Safe from any thread."""
        self._cancelled.set()

    def _drive(self, request: RunEpisode.Request) -> RunEpisode.Response:
        report = self._call(self._simulator, request)
        start = report.start
        moved_at = time.monotonic()
        self._call(self._controller, Engage.Request(engage=True, start=start))
        while report.state == report.RUNNING:
            self._cancelled.wait(_POLL_INTERVAL)
            step = report.step
            report = self._call(self._simulator, request)
            if report.start != start:
                raise RunError(
                    "the simulator restarted the episode; does a second caller share its namespace?"
                )
            if report.step != step:
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > self._patience:
                raise RunError(f"the controller sent no command for {self._patience:g} s, at step {step}")
        if report.state == report.ABORTED:
            raise RunError(f"the simulator aborted the episode: {report.reason}")
        if report.state == report.FAILED:
            raise ExperimentError(report.reason)
        return report

    def _call(self, service: BlockingService, request: Any) -> Any:
        return service.call(request, self._patience, self._cancelled)

    def _abort(self, episode: str, originals: Mapping[str, Any]) -> None:
        """Undoes what it can. A failure here must not hide the error that led to it."""
        with suppress(RunError, ExperimentError):
            self._controller.call(Engage.Request(engage=False), _ABORT_PATIENCE)
            self._parameters.write(originals, _ABORT_PATIENCE)
        with suppress(RunError):
            self._simulator.call(RunEpisode.Request(episode=episode, cancel=True), _ABORT_PATIENCE)
