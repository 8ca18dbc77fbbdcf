"""`dgbo run STUDY --ros`, with its options as launch arguments.

`ros2` runs under the system's Python, which lacks this package's libraries. So no launch file imports it.
"""

import shlex

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

ARGUMENTS = {
    "study": (None, "a YAML file, or the name of a shipped study"),
    "agent": ("", "run only this agent, on its real robot"),
    "seed": ("", "replaces the study's seed"),
    "out": ("", "where the run is kept (default: runs/<study>)"),
    "domain": ("", "the DDS domain (default: an unused one; on a robot, ROS_DOMAIN_ID)"),
    "fresh": ("false", "move an earlier run aside and start over"),
    "record": ("false", "write a bag into the run's folder"),
    "set": ("", "KEY=VALUE pairs, separated by spaces, that replace keys of the study"),
    "use_sim_time": ("false", "follow /clock"),
}
TIME_TO_STOP = "30"  # s after Ctrl-C, in which the vehicle is stopped and its parameters are put back


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def start(context: LaunchContext) -> list[Node]:
    """The process is never respawned: a person decides when to go on."""
    given = context.launch_configurations
    flags = [f"--{name}={given[name]}" for name in ("agent", "seed", "out", "domain") if given[name]]
    flags += [f"--set={each}" for each in shlex.split(given["set"])]
    flags += [f"--{name}" for name in ("fresh", "record") if is_true(name, given[name])]
    follows_clock = given["agent"] and is_true("use_sim_time", given["use_sim_time"])
    dgbo = Node(
        package="dgbo_ros",
        executable="dgbo",
        exec_name=given["agent"] or "dgbo",
        arguments=["run", given["study"], "--ros", "--no-terminal", *flags],
        parameters=[{"use_sim_time": True}] if follows_clock else None,
        additional_env={"PYTHONUNBUFFERED": "1"},
        sigterm_timeout=TIME_TO_STOP,
        output="screen",
    )
    return [dgbo]


def is_true(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"{name}:={text}: give true or false.")
    return text.lower() == "true"
