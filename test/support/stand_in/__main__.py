"""The car as a ROS process, in real time: `python -m support.stand_in NAME [x y heading]`.

Its odometry starts at its own origin, and a localiser gives the pose in the map. All is best-effort. It
prints the truth, and each command, as JSON lines. The words mute, jump or heal on `fault` spoil its sensors.
Like a VESC, it sends no odometry before its first command. With --covariance, its localiser is like AMCL.
"""

import argparse
import cmath
import json
import math
import time

import rclpy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.qos import qos_profile_sensor_data as best_effort
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from support.stand_in.car import WHEELBASE, Car

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class StandIn(Node):
    def __init__(self, options):
        super().__init__("stand_in", namespace=options.name, start_parameter_services=False)
        self.start, self.fault, self.ticks = options.start or [0.0, 0.0, 0.0], "heal", 0
        self.car, self.began = Car(*self.start, spread=0.1), time.monotonic()
        self.pose_type = PoseWithCovarianceStamped if options.covariance else PoseStamped
        self.odometry = self.create_publisher(Odometry, "odom", best_effort)
        self.pose = self.create_publisher(
            self.pose_type, "pose", LATCHED if options.covariance else best_effort
        )
        self.is_awake, self.localised_at = False, complex(math.inf)
        if options.command == "AckermannDriveStamped":
            from ackermann_msgs.msg import AckermannDriveStamped

            self.create_subscription(
                AckermannDriveStamped,
                "drive",
                lambda m: self.obey(m.drive.speed, m.drive.steering_angle),
                best_effort,
            )
        else:
            self.create_subscription(
                Twist if options.command == "Twist" else TwistStamped, "cmd_vel", self.on_twist, best_effort
            )
        self.create_subscription(String, "fault", lambda word: setattr(self, "fault", word.data), 1)
        self.create_timer(0.025, self.sense)

    def on_twist(self, message):
        twist = getattr(message, "twist", message)
        self.obey(twist.linear.x, math.atan2(twist.angular.z * WHEELBASE, twist.linear.x))

    def obey(self, speed, steering):
        self.car.run_until(time.monotonic() - self.began)
        self.car.command(speed, steering)
        self.is_awake = True
        print(json.dumps({"time": time.time(), "command": [speed, steering]}), flush=True)

    def sense(self):
        self.car.run_until(time.monotonic() - self.began)
        stamp, (x, y, heading, speed, yaw_rate) = self.get_clock().now().to_msg(), self.car.measured()
        print(json.dumps({"time": time.time(), "truth": self.car.truth}), flush=True)
        if self.fault == "mute" or not self.is_awake:
            return
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.stamp, odometry.header.frame_id = stamp, "odom"
        own = (complex(x, y) - complex(*self.start[:2])) * cmath.rect(1, -self.start[2])
        fill(odometry.pose.pose, own.real, own.imag, heading - self.start[2])
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = speed, yaw_rate
        self.odometry.publish(odometry)
        self.ticks += 1
        moved = complex(x, y) - self.localised_at
        is_due = self.pose_type is PoseStamped or max(abs(moved.real), abs(moved.imag)) > 0.25
        if self.ticks % 4 == 0 and is_due:
            self.localised_at = complex(x, y)
            pose = self.pose_type()
            pose.header.stamp, pose.header.frame_id = stamp, "map"
            fill(getattr(pose.pose, "pose", pose.pose), x + 0.7 * (self.fault == "jump"), y, heading)
            self.pose.publish(pose)
            print(json.dumps({"time": time.time(), "localised": [self.fault]}), flush=True)


def fill(pose, x, y, heading):
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("name")
    parser.add_argument("start", nargs="*", type=float)
    parser.add_argument("--command", default="TwistStamped")
    parser.add_argument("--covariance", action="store_true")
    options = parser.parse_args()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    rclpy.spin(StandIn(options))
