"""One real vehicle's nodes: `study:=fleet.yaml agent:=car_a`."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from launch import LaunchContext, LaunchDescription


def generate_launch_description() -> LaunchDescription:
    run = PythonLaunchDescriptionSource(str(Path(__file__).with_name("run.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("study", description="a file, or a shipped study"),
            DeclareLaunchArgument("agent", description="which of the study's agents this robot is"),
            OpaqueFunction(function=require_agent),
            IncludeLaunchDescription(run, launch_arguments=[("study", LaunchConfiguration("study"))]),
        ]
    )


def require_agent(context: LaunchContext) -> None:
    if not context.launch_configurations["agent"]:
        raise ValueError("agent:= is empty. Name the agent that this robot is.")
