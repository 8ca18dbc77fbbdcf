"""The simulated car as a node: a twist in, odometry and obstacles out, one episode at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.recording import topics
from dgbo_ros.demos.lane.controller import Observation
from dgbo_ros.demos.lane.drive import DriveRecord
from dgbo_ros.demos.lane.simulation import Simulation
from dgbo_ros.demos.lane.world import World
from dgbo_ros.msg import Obstacle, Obstacles
from dgbo_ros.robot.conversions import STOP, Twist, twist_in
from dgbo_ros.robot.ros.vehicle_topics import (
    PUBLISHER_QOS,
    SUBSCRIBER_QOS,
    stamp_of,
)
from dgbo_ros.srv import RunEpisode

ROAD_FRAME = "odom"
BODY_FRAME = "front_axle"

REPEAT_INTERVAL = 0.02
"""How long (s) an observation goes unanswered in lock-step before it is published again."""
HELD_STEPS = 3
"""For how many steps, in real time, the car follows an old command before it brakes."""
SILENCE_LIMIT = 2.0
"""After how long (s) without a command a real-time episode is aborted."""


@dataclass
class Episode:
    name: str
    start: int
    """The first stamp, in ns."""
    simulation: Simulation
    report: RunEpisode.Response
    command: Twist = STOP
    answered_step: int = -1
    step_at_last_tick: int = -1


class SimulatorNode(Node):
    """In lock-step a command advances the car; in real time the clock does, from the first command on.

    `simulate` makes an episode's simulation from the number of the fleet's decision.
    """

    def __init__(self, world: World, simulate: Callable[[int], Simulation], **node_options: Any) -> None:
        # Every service lengthens each turn of the executor, and this node has no parameters to serve.
        super().__init__("simulator", start_parameter_services=False, **node_options)
        self._world = world
        self._simulate = simulate
        self._period = round(world.period * 1e9)
        self._latest_stamp = 0
        self.last_drive: DriveRecord | None = None
        self._episode: Episode | None = None

        self._odometry = self.create_publisher(Odometry, topics.ODOMETRY, PUBLISHER_QOS)
        self._obstacles = self.create_publisher(Obstacles, topics.OBSTACLES, PUBLISHER_QOS)
        self.create_subscription(TwistStamped, topics.COMMAND, self._on_command, SUBSCRIBER_QOS)
        self.create_service(RunEpisode, "~/run_episode", self._on_request)
        interval = world.period if world.real_time else REPEAT_INTERVAL
        self._timer = self.create_timer(
            interval, self._on_tick, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._timer.cancel()

    def _running(self) -> Episode | None:
        episode = self._episode
        return episode if episode and episode.report.state == RunEpisode.Response.RUNNING else None

    def _on_request(self, request: RunEpisode.Request, response: RunEpisode.Response) -> RunEpisode.Response:
        episode = self._episode
        if episode is None or episode.name != request.episode:
            if request.cancel:
                return RunEpisode.Response(state=response.ABORTED, reason="this episode is not running")
            episode = self._begin(request.episode, request.decision)
        elif request.cancel and self._running():
            self._abort(episode, "it was cancelled")
        episode.report.step = episode.simulation.step
        return episode.report

    def _begin(self, name: str, decision: int) -> Episode:
        # Lock-step runs ahead of the clock, and no stamp may serve two episodes.
        start = max(self.get_clock().now().nanoseconds, self._latest_stamp + self._period)
        report = RunEpisode.Response(state=RunEpisode.Response.RUNNING, start=stamp_of(start))
        self._episode = Episode(name, start, self._simulate(decision), report)
        self._timer.reset()
        self._publish(self._episode)
        return self._episode

    def _on_command(self, command: TwistStamped) -> None:
        if not (episode := self._running()):
            return
        step = (topics.nanoseconds_of(command.header.stamp) - episode.start) // self._period
        if not episode.answered_step < step <= episode.simulation.step:
            return
        episode.command = twist_in(command)
        episode.answered_step = step
        if not self._world.real_time:
            self._advance(episode, episode.command)

    def _on_tick(self) -> None:
        if not (episode := self._running()) or not episode.simulation.observable:
            return
        step = episode.simulation.step
        if self._world.real_time and episode.answered_step >= 0:
            age = step - episode.answered_step
            if age > 0:
                episode.report.late_steps += 1
            if age > HELD_STEPS and age * self._world.period > SILENCE_LIMIT:
                self._abort(episode, f"no command came for {SILENCE_LIMIT:g} s")
            else:
                self._advance(episode, episode.command if age <= HELD_STEPS else STOP)
        elif step == episode.step_at_last_tick:
            self._publish(episode)
        episode.step_at_last_tick = step

    def _advance(self, episode: Episode, command: Twist) -> None:
        episode.simulation.advance(command)
        if not episode.simulation.finished:
            self._publish(episode)
            return
        self._timer.cancel()
        report = episode.report
        try:
            self.last_drive = drive = episode.simulation.result()
            report.state = report.FINISHED
            report.cost = drive.cost
            report.collision = drive.collision
        except ExperimentError as error:
            report.state = report.FAILED
            report.reason = str(error)

    def _abort(self, episode: Episode, reason: str) -> None:
        episode.report.state = RunEpisode.Response.ABORTED
        episode.report.reason = reason
        self._timer.cancel()

    def _publish(self, episode: Episode) -> None:
        self._latest_stamp = episode.start + episode.simulation.step * self._period
        if not episode.simulation.observable:
            return
        odometry, obstacles = observation_messages(
            episode.simulation.observe(), stamp_of(self._latest_stamp), self._world.vehicle.length
        )
        self._obstacles.publish(obstacles)
        self._odometry.publish(odometry)


def observation_messages(
    observation: Observation, stamp: Time, wheelbase: float
) -> tuple[Odometry, Obstacles]:
    odometry = Odometry(child_frame_id=BODY_FRAME)
    odometry.header.stamp = stamp
    odometry.header.frame_id = ROAD_FRAME
    position = odometry.pose.pose.position
    orientation = odometry.pose.pose.orientation
    position.x = observation.x
    position.y = observation.y
    orientation.x, orientation.y, orientation.z, orientation.w = observation.orientation
    twist = odometry.twist.twist
    twist.linear.x, twist.angular.z = observation.twist
    twist.linear.y = observation.twist.yaw_rate * wheelbase
    obstacles = [Obstacle(x=x, y=y, speed=speed) for x, y, speed in observation.obstacles]
    return odometry, Obstacles(stamp=stamp, obstacles=obstacles)
