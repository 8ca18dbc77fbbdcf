"""Rovers that know nothing of this package: `python -m support.rover [--pace N] [--part P] NAME...`.

Each has a base with lagging wheels, and a pure-pursuit node with the action `drive`. The goal's `order` picks
what it does. With a pace above 1 they run that much faster than real time, and publish /clock.
"""

import argparse
import cmath
import itertools
import random
import sys
import time

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data as best_effort
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from test_msgs.action import Fibonacci

FOLLOW, RETURN, GIVE_UP, CIRCLE, BLOCK, CRASH, REJECT, LINGER = range(1, 9)
PATH = [[round(x, 3), round(0.25 * (1 - np.cos(np.pi * x)), 3)] for x in np.linspace(0, 4, 41).tolist()]
ORIGINALS = {"Pursuit.lookahead": 1.2, "Pursuit.gain": 1.0, "limits": [1.0, 4.0], "picky": 0.0, "deaf": 0.0}
STEP = 0.05


class Base(Node):
    def __init__(self, name, lag):
        super().__init__("base", namespace=name, start_parameter_services=False)
        self.lag, self.wanted, self.noise = lag, Twist(), random.Random(name)
        self.position, self.heading, self.speed, self.turning = 0j, 0.0, 0.0, 0.0
        self.odometry = self.create_publisher(Odometry, "odom", best_effort)
        self.create_subscription(Twist, "cmd_vel", lambda twist: setattr(self, "wanted", twist), 1)

    def step(self, stamp):
        self.speed += (self.wanted.linear.x - self.speed) * STEP / self.lag
        self.turning += (self.wanted.angular.z - self.turning) * STEP / self.lag
        self.heading += STEP * (self.turning + self.noise.gauss(0, 0.1) * self.speed)
        self.position += STEP * cmath.rect(self.speed, self.heading)
        odometry = Odometry()
        pose, twist, turn = odometry.pose.pose, odometry.twist.twist, cmath.rect(1, self.heading / 2)
        odometry.header.stamp, pose.position.x, pose.position.y = (
            stamp,
            self.position.real,
            self.position.imag,
        )
        pose.orientation.z, pose.orientation.w = turn.imag, turn.real
        twist.linear.x, twist.angular.z = self.speed, self.turning
        self.odometry.publish(odometry)


class Pursuit(Node):
    """It refuses a `picky` above 0.5, and keeps its own `deaf`. Like DWB, it never uses `Dwb.*`."""

    def __init__(self, name):
        super().__init__("pursuit", namespace=name)
        self.declare_parameters("", list(ORIGINALS.items()))
        self.add_pre_set_parameters_callback(
            lambda new: [self.get_parameter("deaf") if p.name == "deaf" else p for p in new]
        )
        self.add_on_set_parameters_callback(self.on_set)
        self.path, self.goal, self.order, self.done = np.array([complex(*xy) for xy in PATH]), None, 0, None
        self.lingered = 0
        self.declare_parameter("wheels", 2.0, ParameterDescriptor(read_only=True))
        steps = FloatingPointRange(from_value=0.1, to_value=0.7, step=0.1)
        self.declare_parameter("margin", 0.5, ParameterDescriptor(floating_point_range=[steps]))
        self.declare_parameters("Dwb", [("plugin", "dwb_core::DWBLocalPlanner"), ("PathAlign.scale", 32.0)])
        self.commands = self.create_publisher(Twist, "cmd_vel", 1)
        self.costs = self.create_publisher(Float64, "cost", 1)
        self.create_subscription(Odometry, "odom", self.on_odometry, best_effort)
        self.create_service(Trigger, "run", self.on_run)
        self.create_service(Trigger, "circle", self.on_circle, callback_group=ReentrantCallbackGroup())
        self.create_service(Trigger, "halt", self.on_halt)
        self.server = ActionServer(
            self,
            Fibonacci,
            "drive",
            self.execute,
            goal_callback=self.on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def on_goal(self, goal):
        """As Nav2 does while it is not active."""
        return GoalResponse.REJECT if goal.order == REJECT else GoalResponse.ACCEPT

    def on_set(self, parameters):
        picky = any(each.name == "picky" and each.value > 0.5 for each in parameters)
        return SetParametersResult(successful=not picky, reason="too high" * picky)

    async def execute(self, goal):
        if goal.request.order == BLOCK:  # as the simplest action servers do, it answers nothing meanwhile
            time.sleep(4)
            goal.succeed()
            return Fibonacci.Result()
        self.goal, self.order, self.done = goal, goal.request.order, Future(executor=self.executor)
        getattr(goal, await self.done)()
        return Fibonacci.Result()

    def on_run(self, _, response):
        """Starts to circle, and leaves the stopping to `halt`."""
        self.order, response.success = CIRCLE * (self.get_parameter("picky").value > 0), True
        self.costs.publish(Float64(data=self.get_parameter("limits").value[1]))
        response.success, response.message = not self.order, "lost"
        return response

    async def on_circle(self, _, response):
        """Never answers."""
        self.order = CIRCLE
        await Future(executor=self.executor)

    def on_halt(self, _, response):
        self.end("abort")
        response.success = True
        return response

    def on_odometry(self, odometry):
        pose = odometry.pose.pose
        here, facing = (
            complex(pose.position.x, pose.position.y),
            complex(pose.orientation.w, pose.orientation.z) ** 2,
        )
        top_speed, top_turning = self.get_parameter("limits").value
        if self.order == LINGER:  # as Nav2 does while it brakes, it is slow to end a cancelled goal
            self.lingered += self.goal.is_cancel_requested
            if self.lingered > 80:
                self.costs.publish(Float64(data=self.get_parameter("Pursuit.gain").value))
                self.end("canceled")
        elif self.goal and self.goal.is_cancel_requested:
            self.end("canceled")
        elif self.order == CRASH:
            sys.exit("pursuit has crashed")
        elif self.order == CIRCLE:
            self.command(0.5, 2.0)
        elif self.order == RETURN:
            self.go_home(here, facing)
        elif self.order and here.real > (0.5 if self.order == GIVE_UP else self.path[-1].real - 0.2):
            self.end("abort" if self.order == GIVE_UP else "succeed")
        elif self.order:
            ahead = self.path[np.argmin(abs(self.path - here)) :]
            far = abs(ahead - here) >= self.get_parameter("Pursuit.lookahead").value
            target = (ahead[np.argmax(far) if far.any() else -1] - here) / facing
            turning = (
                self.get_parameter("Pursuit.gain").value * top_speed * 2 * target.imag / abs(target) ** 2
            )
            self.command(top_speed, np.clip(turning, -top_turning, top_turning))

    def go_home(self, here, facing):
        if here.real < 0.05:
            self.end("succeed")
        else:
            target = (complex(here.real - 0.8, 0) - here) / facing
            speed = -min(0.3 + 2 * here.real, 2.0)
            self.command(speed, np.clip(speed * 2 * target.imag / abs(target) ** 2, -4, 4))

    def command(self, speed, turning):
        twist = Twist()
        twist.linear.x, twist.angular.z = float(speed), float(turning)
        self.commands.publish(twist)

    def end(self, ending):
        self.command(0, 0)
        if self.goal:
            self.done.set_result(ending)
        self.goal, self.order = None, 0


def bases(names, pace):
    nodes = [Base(name, 0.1 + 0.05 * index) for index, name in enumerate(names)]
    clock = nodes[0].create_publisher(Clock, "/clock", 1)
    steps = itertools.count(1)

    def step():
        if pace == 1:
            stamp = nodes[0].get_clock().now().to_msg()
        else:
            stamp = Time(seconds=next(steps) * STEP).to_msg()
            clock.publish(Clock(clock=stamp))
        for base in nodes:
            base.step(stamp)

    nodes[0].create_timer(STEP / pace, step)
    return nodes


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="+")
    parser.add_argument("--pace", type=float, default=1)
    parser.add_argument("--part", action="append", choices=["base", "pursuit"])
    options = parser.parse_args()
    parts = options.part or ["base", "pursuit"]
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    nodes = bases(options.names, options.pace) if "base" in parts else []
    if "pursuit" in parts:
        nodes = [*nodes, *map(Pursuit, options.names)]
    executor = SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)
    try:
        executor.spin()
    finally:
        for node in nodes:
            node.destroy_node()


if __name__ == "__main__":
    main()
