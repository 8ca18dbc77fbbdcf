"""A study for a running node, from its parameters' values and descriptors."""

import math
import os
import time

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.context import Context
from rclpy.node import Node

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.ros.blocking_service import NoAnswer
from dgbo_ros.core.ros.interfaces import AWAY_AFTER, absent, node_name
from dgbo_ros.core.ros.remote_parameters import RemoteParameters
from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.tuning.drafting.draft import Draft, Range, around, scalar
from dgbo_ros.tuning.drafting.nav2 import is_known_controller_server, nav2_draft

_DISCOVERY = 8.0  # s
_MOST_PARAMETERS = 8
_ROS_OWN = ("qos_overrides.", "bond_", "diagnostic_updater.")


def draft_from_node(context: Context, owner: str, is_relative: bool) -> Draft:
    """`owner` is the node's full name. With `is_relative`, the study leaves out its first namespace."""
    node = Node(f"dgbo_init_{os.getpid()}", context=context, start_parameter_services=False)
    try:
        with spinning([node], print):
            return _draft(node, owner, is_relative)
    except NoAnswer:
        listed = [node_name(*each) for each in node.get_node_names_and_namespaces()]
        listed.remove(node.get_fully_qualified_name())
        raise RunError(f"in domain {context.get_domain_id()}, {absent(owner, listed)}") from None
    finally:
        node.destroy_node()


def _draft(node: Node, owner: str, is_relative: bool) -> Draft:
    namespace = owner.rpartition("/")[0]
    own = "/" + owner.split("/")[1] + "/"

    def written(name: str) -> str:
        return name.removeprefix(own) if is_relative else name

    parameters = RemoteParameters(node, owner)
    values = parameters.read_all(_DISCOVERY)
    if is_known_controller_server(values):
        costmap = RemoteParameters(node, f"{namespace}/local_costmap/local_costmap").read_all(_DISCOVERY)
        return nav2_draft(f"the node {owner}", written(owner), values, costmap, [own.strip("/")])

    numbers = [name for name, value in values.items() if type(value) in (int, float) and math.isfinite(value)]
    ranges = {
        name: found
        for name, descriptor in zip(numbers, parameters.describe(numbers, AWAY_AFTER), strict=False)
        if not name.startswith(_ROS_OWN) and (found := _range(values[name], descriptor))
    }
    if not ranges:
        fix = "If it is a lifecycle node, configure it first."
        raise InputError(
            f"the node {owner} has no number that can be changed, and is not 0 or has a range. {fix}"
        )
    # Real numbers first: whole ones are mostly sizes and rates.
    names = sorted(ranges, key=lambda name: isinstance(values[name], int))
    actions = [written(each) for each in _actions_of(node, owner)] or ["name_your_action"]
    return Draft(
        subject=f"the node {owner}",
        node=written(owner),
        ranges={name: ranges[name] for name in names[:_MOST_PARAMETERS]},
        spare={name: ranges[name] for name in names[_MOST_PARAMETERS:]},
        episode=[
            f"episode: {{action: {scalar(actions[0])}, goal: {{}}}}",
            "# return: {action: ..., goal: {...}}  # the way back to the starting place",
            "# cost: {path: course.csv, scan: scan}  # gives the metrics path_error and clearance",
        ],
        cost="time + 10 * smoothness",
        hardware=[
            f"odometry: {scalar(written(f'{namespace}/odom'))}",
            f"command: {{topic: {scalar(written(f'{namespace}/cmd_vel'))}}}  # only for stops",
        ],
        advice=[
            "Remove what must not change. Check that each range is safe: it may reach twice the value.",
            "Under `episode`, give the action and the goal that drive one run.",
        ],
    )


def _range(value: float, descriptor: ParameterDescriptor) -> Range | None:
    if descriptor.read_only:
        return None
    allowed = next(iter([*descriptor.floating_point_range, *descriptor.integer_range]), None)
    if allowed is None:
        return around(value)
    low, high, step = allowed.from_value, allowed.to_value, abs(allowed.step)
    near = around(value, low=low, high=high)
    if near is None:
        return Range(low, high, value, step) if low < high and math.isfinite(high - low) else None
    if not step:
        return near
    down = min(max(int((value - near.low) / step + 1e-9), 1), round((value - low) / step))
    up = min(max(int((near.high - value) / step + 1e-9), 1), int((high - value) / step + 1e-9))
    return Range(round(value - down * step, 12), round(value + up * step, 12), value, step)


def _actions_of(node: Node, owner: str) -> list[str]:
    """A node may answer its services before the graph lists it, and its actions are unknown till then."""
    path, _, name = owner.rpartition("/")
    namespace, deadline = path or "/", time.monotonic() + _DISCOVERY
    while (name, namespace) not in node.get_node_names_and_namespaces():
        if time.monotonic() > deadline:
            return []
        time.sleep(0.05)
    return sorted(action for action, _ in get_action_server_names_and_types_by_node(node, name, namespace))
