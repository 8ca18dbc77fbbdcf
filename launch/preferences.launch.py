"""Four simulated calibrators compare drives. `set:=agents.car_1.preference=web` makes one a person."""

from dgbo_ros.cli.launch_descriptions import fleet_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("mpc_preferences")
