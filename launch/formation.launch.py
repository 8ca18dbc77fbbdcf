"""Five simulated vehicles learn their dynamics in formation, then track a figure-eight."""

from dgbo_ros.cli.launch_descriptions import fleet_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("formation")
