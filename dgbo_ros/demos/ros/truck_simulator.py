"""A truck's simulator node, which in a platoon follows what the simulator of the truck ahead publishes."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile

from dgbo_ros import msg
from dgbo_ros.demos.platoon.objective import PlatoonObjective
from dgbo_ros.demos.platoon.truck import TruckMotion, TruckSimulation
from dgbo_ros.demos.ros.simulator import Episode, SimulatorNode
from dgbo_ros.robot.conversions import Twist
from dgbo_ros.tuning.study.parameters import Setting

# Each message holds the whole track, so only the last matters, and a late subscriber still gets it.
_TRACK_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_PATIENCE = 10.0  # seconds


class TruckSimulatorNode(SimulatorNode):
    """After a restart the truck ahead may have driven already. Its drive is then simulated here."""

    def __init__(
        self, objective: PlatoonObjective, setting: Callable[[], Setting], **node_options: Any
    ) -> None:
        super().__init__(objective.world, self._simulate_truck, **node_options)
        self._objective = objective
        self._setting = setting
        self._heard: dict[int, TruckMotion] = {}
        self._decision = -1
        self._began = 0.0
        self._truck: TruckSimulation | None = None
        self._track = self.create_publisher(msg.Track, "track", _TRACK_QOS)
        if objective.ahead:
            fleet = self.get_namespace().rpartition("/")[0]
            self._topic_ahead = f"{fleet}/{list(objective.ahead)[-1]}/track"
            self.create_subscription(msg.Track, self._topic_ahead, self._on_track, _TRACK_QOS)
            self.create_timer(1.0, self._on_silence_check, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _simulate_truck(self, decision: int) -> TruckSimulation:
        self._decision = decision
        self._began = time.monotonic()
        ahead = self._heard.get(decision, TruckMotion()) if self._objective.ahead else None
        self._truck = self._objective.simulation(decision, ahead)
        self._publish_track()
        return self._truck

    def _advance(self, episode: Episode, command: Twist) -> None:
        super()._advance(episode, command)
        self._publish_track()

    def _publish_track(self) -> None:
        assert self._truck
        distance, speed, complete = self._truck.track
        self._track.publish(
            msg.Track(decision=self._decision, distance=distance, speed=speed, complete=complete)
        )

    def _on_track(self, track: msg.Track) -> None:
        self._heard = {track.decision: TruckMotion(tuple(track.distance), tuple(track.speed), track.complete)}
        self._follow(self._heard.get(self._decision))

    def _on_silence_check(self) -> None:
        heard_nothing = self._truck is not None and self._truck.ahead == TruckMotion()
        if self._running() and heard_nothing and time.monotonic() - self._began > _PATIENCE:
            self.get_logger().info(f"{self._topic_ahead} is silent, so that truck's drive is repeated here")
            self._follow(self._objective.track_ahead(self._setting()))

    def _follow(self, track: TruckMotion | None) -> None:
        episode = self._running()
        truck = self._truck
        if track and episode and truck and truck.ahead and not truck.ahead.complete:
            was_waiting = not truck.observable
            truck.ahead = track
            if was_waiting:
                self._publish(episode)
