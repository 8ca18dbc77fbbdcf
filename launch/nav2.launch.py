"""Tunes Nav2's controller on two simulated robots, whose wheels lag differently. It needs Nav2 installed.

Everything stays on this computer, in a DDS domain of its own.
"""

import re
import shlex
import tempfile
import textwrap
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

LAGS = {"robot_1": 0.15, "robot_2": 0.4}  # s
PATIENT = ("hardware.odometry_timeout=2", "hardware.pose_timeout=3")  # a busy computer stalls a simulation
ARGUMENTS = {
    "params_file": ("", "Nav2's parameters (default: the stock nav2_params.yaml of nav2_bringup)"),
    "folder": ("nav2_tuning", "where the study and its run are kept; a study that is there is resumed"),
    "set": ("", "KEY=VALUE pairs, separated by spaces, that replace keys of the study"),
    "tune": ("true", "with false, only the robots and Nav2 start"),
    "domain": ("231", "the DDS domain"),
}


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def start(context: LaunchContext) -> list[Any]:
    given = context.launch_configurations
    if given["tune"].lower() not in ("true", "false"):
        raise ValueError(f"tune:={given['tune']}: give true or false.")
    params = Path(
        given["params_file"] or Path(get_package_share_directory("nav2_bringup"), "params/nav2_params.yaml")
    )
    text = params.read_text(encoding="utf-8-sig")
    stamped = re.search(r"^\s*enable_stamped_cmd_vel:\s*true", text, re.MULTILINE | re.IGNORECASE)
    robots = [f"{name}={lag}" for name, lag in LAGS.items()]
    simulator = dgbo(
        ["simulate", *robots, f"--domain={given['domain']}", *["--stamped"] * bool(stamped)], end
    )
    copies = tempfile.TemporaryDirectory()
    actions = [RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: copies.cleanup())), simulator]
    for name in LAGS:
        copy = Path(copies.name, f"{name}.yaml")
        copy.write_text(in_namespace(text, name), encoding="utf-8")
        actions += nav2(name, copy, given["domain"], context.environment.get("ROS_DISTRO") == "humble")
    if given["tune"].lower() == "true":
        actions.append(tuning(params, Path(given["folder"]), given["domain"], shlex.split(given["set"])))
    return actions


def in_namespace(parameters: str, namespace: str) -> str:
    """As nav2_bringup does, since a section controller_server does not apply in a namespace."""
    parameters = parameters.replace("<robot_namespace>", f"/{namespace}")
    # ROS joins nested names with a slash, and refuses two in a row, as before /**.
    parameters = re.sub(r"""(?m)^["']?/([^\s"':]+)["']? *:""", r'"\1":', parameters)
    return f"{namespace}:\n" + textwrap.indent(re.sub(r"(?m)^(---|%YAML).*", "", parameters), "  ")


def nav2(name: str, parameters: Path, domain: str, is_humble: bool) -> list[Node]:
    local = {"ROS_LOCALHOST_ONLY": "1"} if is_humble else {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    environment = {"ROS_DOMAIN_ID": domain, "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": "", **local}
    shared = {"namespace": name, "additional_env": environment, "output": "log"}
    return [
        Node(
            package="nav2_controller",
            executable="controller_server",
            parameters=[str(parameters), {"use_sim_time": True}],
            remappings=[(topic, f"/{name}{topic}") for topic in ("/tf", "/tf_static", "/scan", "/odom")],
            ros_arguments=["--log-level", "warn"],
            **shared,
        ),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            parameters=[{"autostart": True, "node_names": ["controller_server"]}],
            ros_arguments=["--log-level", "warn"],
            **shared,
        ),
    ]


def tuning(params: Path, folder: Path, domain: str, changes: list[str]) -> Node:
    study = folder / "study.yaml"
    options = ["--ros", "--no-terminal", f"--domain={domain}", f"--out={folder / 'run'}"]
    run = dgbo(["run", str(study), *options, *(f"--set={each}" for each in (*PATIENT, *changes))], end)
    if study.exists():
        return run

    def after_init(event: Any, context: LaunchContext) -> list[Any]:
        return end(event, context) if event.returncode else [run]

    return dgbo(["init", str(folder), f"--nav2={params}", *(f"--agent={name}" for name in LAGS)], after_init)


def dgbo(arguments: list[str], on_exit: Any) -> Node:
    return Node(
        package="dgbo_ros",
        executable="dgbo",
        exec_name=f"dgbo_{arguments[0]}",
        arguments=arguments,
        additional_env={"PYTHONUNBUFFERED": "1"},
        sigterm_timeout="30",
        output="screen",
        on_exit=on_exit,
    )


def end(event: Any, context: LaunchContext) -> list[Shutdown]:
    return [] if context.is_shutdown else [Shutdown(reason=f"{event.process_name} has ended")]
