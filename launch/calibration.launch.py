"""Four simulated cars calibrate one MPC. With `study:=FILE` it runs any other study."""

from dgbo_ros.cli.launch_descriptions import fleet_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("mpc_calibration")
