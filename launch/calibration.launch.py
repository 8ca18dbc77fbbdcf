"""Four simulated cars calibrate one MPC. With `study:=FILE` it runs any other study."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    run = PythonLaunchDescriptionSource(str(Path(__file__).with_name("run.launch.py")))
    study = DeclareLaunchArgument(
        "study", default_value="mpc_calibration", description="a file, or a shipped study"
    )
    return LaunchDescription(
        [study, IncludeLaunchDescription(run, launch_arguments=[("study", LaunchConfiguration("study"))])]
    )
