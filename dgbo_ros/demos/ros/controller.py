"""The MPC as a node: odometry and obstacles in, a twist out, tuned through ROS parameters."""

from typing import Any

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.recording import topics
from dgbo_ros.demos.lane.controller import LaneController, observation_in
from dgbo_ros.demos.lane.world import World
from dgbo_ros.msg import Obstacles
from dgbo_ros.robot.conversions import STOP
from dgbo_ros.robot.ros.vehicle_topics import (
    PUBLISHER_QOS,
    SUBSCRIBER_QOS,
    command_message,
    stamp_of,
)
from dgbo_ros.srv import Engage


class ControllerNode(LifecycleNode):
    """Silent until engaged. It answers each odometry message with a command that has the same stamp."""

    def __init__(self, world: World, **node_options: Any) -> None:
        super().__init__("controller", **node_options)
        self._world = world
        self._names = list(world.tunable())
        self._start: int | None = None  # in ns, while engaged
        self._controller: LaneController | None = None
        self._odometry: Odometry | None = None
        self._obstacles: Obstacles | None = None
        self._command: TwistStamped | None = None

        self.add_on_set_parameters_callback(self._check_parameters)
        self.declare_parameters("", list(world.controller))
        self._commands = self.create_publisher(TwistStamped, topics.COMMAND, PUBLISHER_QOS)
        self.create_subscription(Odometry, topics.ODOMETRY, self._on_odometry, SUBSCRIBER_QOS)
        self.create_subscription(Obstacles, topics.OBSTACLES, self._on_obstacles, SUBSCRIBER_QOS)
        self.create_service(Engage, "~/engage", self._on_engage)
        self._active = False
        self.trigger_configure()
        self.trigger_activate()

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = True
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = False
        self._disengage()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self.on_deactivate(state)

    def destroy_node(self) -> None:
        """Stops the vehicle, if called while the ROS context can still publish."""
        if self.context.ok():
            self._disengage()
        super().destroy_node()

    def _check_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {each.name: each.value for each in parameters if each.name in self._names}
        if changes and self._start is not None:
            return SetParametersResult(successful=False, reason="the controller is engaged; stop it first")
        try:
            self._world.tuned(changes)
        except ExperimentError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_engage(self, request: Engage.Request, response: Engage.Response) -> Engage.Response:
        start = topics.nanoseconds_of(request.start)
        if not request.engage or not self._active:
            self._disengage()
        elif start != self._start:
            self._start = start
            self._controller = None
            self._command = None
            self._answer()
        response.solver_failures = self._controller.solver_failures if self._controller else 0
        return response

    def _disengage(self) -> None:
        if self._start is not None:
            # A stamp from this episode, so that the stop cannot pass for a command of the next.
            stamp = self._command.header.stamp if self._command else stamp_of(self._start)
            self._commands.publish(command_message(STOP, stamp))
            self._start = self._odometry = self._obstacles = None

    def _on_odometry(self, odometry: Odometry) -> None:
        self._odometry = odometry
        if self._start is not None and self._command and self._command.header.stamp == odometry.header.stamp:
            self._commands.publish(self._command)  # asked again, so the answer was lost
        else:
            self._answer()

    def _on_obstacles(self, obstacles: Obstacles) -> None:
        self._obstacles = obstacles
        self._answer()

    def _answer(self) -> None:
        """Takes one control step, if both halves of a new observation are here."""
        odometry = self._odometry
        obstacles = self._obstacles
        if self._start is None or not odometry or not obstacles or odometry.header.stamp != obstacles.stamp:
            return
        earliest = topics.nanoseconds_of(self._command.header.stamp) + 1 if self._command else self._start
        if topics.nanoseconds_of(obstacles.stamp) < earliest:
            return
        observation = observation_in(odometry, obstacles)
        world = self._world
        if self._controller is None:
            settings = world.tuned({name: self.get_parameter(name).value for name in self._names})
            self._controller = LaneController(world.road, world.vehicle, settings, world.period, observation)
        self._command = command_message(self._controller.step(observation), obstacles.stamp)
        self._commands.publish(self._command)
