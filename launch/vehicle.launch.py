"""One real vehicle's nodes: `study:=fleet.yaml agent:=car_a`."""

from dgbo_ros.cli.launch_descriptions import vehicle_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return vehicle_launch()
