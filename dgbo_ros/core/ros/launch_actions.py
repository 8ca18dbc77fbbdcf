"""The process plan in the terms of ROS's launch system."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from dgbo_ros.core.process_plan import Process
from launch import LaunchDescription


def launch_description(
    arguments: Mapping[str, tuple[str | None, str]], start: Callable[[dict[str, str]], list[Any]]
) -> LaunchDescription:
    """`arguments` holds each one's default and description; `start` turns their values into actions."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    begin = OpaqueFunction(
        function=lambda context: start({name: context.launch_configurations[name] for name in arguments})
    )
    return LaunchDescription([*declarations, begin])


def fleet_actions(plan: list[Process], finish: Callable[[], None]) -> list[Node]:
    """One process that fails stops the rest. `finish` is called when the last has ended."""
    running = len(plan)

    def on_exit(event: Any, context: Any) -> list[Shutdown]:
        nonlocal running
        running -= 1
        if not running:
            finish()
        failed = event.returncode and running and not context.is_shutdown
        return [Shutdown(reason=f"{event.process_name} failed")] if failed else []

    return [
        Node(
            package="dgbo_ros",
            executable=process.executable,
            # Relative, so that the fleet can be pushed under another namespace.
            namespace=process.namespace.lstrip("/"),
            exec_name=process.namespace.lstrip("/"),
            arguments=list(process.arguments),
            output="screen",
            on_exit=on_exit,
        )
        for process in plan
    ]


def vehicle_action(arguments: Sequence[str], agent: str, use_sim_time: bool) -> Node:
    """The process names its own namespace. It is never respawned: a person decides when to go on."""
    return Node(
        package="dgbo_ros",
        executable="dgbo",
        exec_name=agent,
        arguments=list(arguments),
        parameters=[{"use_sim_time": use_sim_time}],
        output="screen",
    )
