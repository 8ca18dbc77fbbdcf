"""Seven simulated trucks agree on a speed. With `set:=algorithm=ma-smgo` they drive as one platoon."""

from dgbo_ros.cli.launch_descriptions import fleet_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("platoon")
