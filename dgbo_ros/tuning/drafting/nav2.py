"""A study for the controller that Nav2's parameters name.

No range raises a limit on speed or acceleration, since those belong to the robot.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.drafting.draft import Draft, Range, around, scalar
from dgbo_ros.tuning.export.node_names import Pattern, is_wild, matches, spelt
from dgbo_ros.tuning.export.parameter_file import ParameterFile

Values = Mapping[str, Any]
Ranges = dict[str, Range | None]
"""By the name under the controller's plugin. None where there is no value to start from."""

COURSE = "course.csv"
_SERVER = "controller_server"
_OWN_NAMESPACE = "<robot_namespace>"  # nav2_bringup replaces it as it starts
_MPPI_CRITICS = ("PathAlignCritic", "PathFollowCritic", "PathAngleCritic", "CostCritic", "ObstaclesCritic")
_MARGIN = 0.05  # m beyond the robot's radius


def _around(values: Values, name: str, *factors: float, **bounds: float) -> Ranges:
    value = values.get(name)
    is_number = type(value) in (int, float) and math.isfinite(values[name])
    return {name: around(float(values[name]), *factors, **bounds) if is_number else None}


def _mppi(values: Values) -> Ranges:
    ranges = _around(values, "temperature") | _around(values, "vx_std") | _around(values, "wz_std")
    critics = values.get("critics")
    for critic in _MPPI_CRITICS:
        if isinstance(critics, list) and critic in critics and values.get(f"{critic}.enabled", True):
            weight = "repulsion_weight" if critic == "ObstaclesCritic" else "cost_weight"
            ranges |= _around(values, f"{critic}.{weight}", 3, 3)
    return ranges


def _pure_pursuit(values: Values) -> Ranges:
    if values.get("use_velocity_scaled_lookahead_dist"):
        longest = values.get("max_lookahead_dist", 0.9)
        ranges = _around(values, "lookahead_time", 3, 2) | _around(values, "min_lookahead_dist", high=longest)
    else:
        ranges = _around(values, "lookahead_dist", 3, 2)
    if values.get("use_regulated_linear_velocity_scaling", True):
        ranges |= _around(values, "regulated_linear_scaling_min_radius", 3, 2)
        ranges |= _around(
            values, "regulated_linear_scaling_min_speed", high=values.get("desired_linear_vel", 0.5)
        )
    return ranges


def _dwb(values: Values) -> Ranges:
    """It reads its critics' scales only once, which leaves the limits."""
    names = ("max_vel_x", "max_vel_theta", "acc_lim_x", "acc_lim_theta")
    return {name: _around(values, name, 2, 1)[name] for name in names}


def _graceful(values: Values) -> Ranges:
    if "motion_target_dist" in values:  # as on Humble
        ranges = _around(values, "motion_target_dist")
    else:
        ranges = _around(values, "max_lookahead", low=values.get("min_lookahead", 0.25))
    for name in ("k_phi", "k_delta", "beta", "slowdown_radius"):
        ranges |= _around(values, name)
    return ranges


_CONTROLLERS: dict[str, tuple[str, Callable[[Values], Ranges]]] = {
    "MPPIController": ("MPPI", _mppi),
    "RegulatedPurePursuitController": ("Regulated Pure Pursuit", _pure_pursuit),
    "DWBLocalPlanner": ("DWB", _dwb),
    "GracefulController": ("Graceful", _graceful),
}


def draft_from_file(file: ParameterFile, agents: Sequence[str]) -> Draft:
    """With `agents`, Nav2 runs in each one's namespace. Without, it runs where the file says."""
    servers = [each.pattern for each in file.sections.values() if each.pattern[-1] == _SERVER]
    if not servers:
        raise InputError(f"{file.source}: has no section for {_SERVER}. Name Nav2's parameter file.")
    own = [each for each in servers if agents and matches(each, (agents[0], _SERVER))]
    namespace = (own or servers)[0][:-1]
    if is_wild(namespace):
        namespace = tuple(agents[:1])

    def loaded(*node: str) -> Values:
        path: Pattern = (*namespace, *node)
        sections = [each for each in file.sections.values() if matches(each.pattern, path)]
        return {name: file.loaded(path, name) for each in sections for name in each.parameters}

    server = _SERVER if agents else spelt((*namespace, _SERVER))
    costmap = loaded("local_costmap", "local_costmap")
    map_frame = loaded("global_costmap", "global_costmap").get("global_frame", "map")
    return nav2_draft(file.source, server, loaded(_SERVER), costmap, agents, map_frame)


def nav2_draft(
    source: str, server: str, values: Values, costmap: Values, agents: Sequence[str], map_frame: str = "map"
) -> Draft:
    """`values` are the controller server's parameters, and `costmap` those of its costmap."""
    plugins = values.get("controller_plugins")
    plugin = str(plugins[0]) if isinstance(plugins, list) and plugins else "FollowPath"
    own = {
        name.removeprefix(f"{plugin}."): each
        for name, each in values.items()
        if name.startswith(f"{plugin}.")
    }
    kind = str(own.get("primary_controller") or own.get("plugin") or "not named")
    class_name = kind.replace("/", ":").rpartition(":")[2]
    if class_name not in _CONTROLLERS:
        known = ", ".join(title for title, _ in _CONTROLLERS.values())
        fix = f"Start it, and use `dgbo init --node {server}`."
        raise InputError(f"{source}: the controller of {plugin} is {kind}, and only {known} are known. {fix}")
    title, ranges_of = _CONTROLLERS[class_name]
    ranges = ranges_of(own)
    lacking = ", ".join(name for name, each in ranges.items() if not each)
    if not any(ranges.values()):
        fix = f"Add {lacking} under {plugin}, as unquoted numbers above 0."
        raise InputError(f"{source}: gives {title} nothing to start from. {fix}")

    prefix = server.rpartition("/")[0] + "/" * server.startswith("/")

    def beside(topic: Any) -> str:
        """A file for several robots names each one's namespace, or has its topics remapped into it."""
        first, _, rest = str(topic).lstrip("/").partition("/")
        if rest and (first == _OWN_NAMESPACE or (first in agents and not server.startswith("/"))):
            topic = rest
        return scalar(topic if str(topic).startswith("/") and prefix else prefix + str(topic).lstrip("/"))

    scan = _scan_topic(costmap)
    radius = costmap.get("robot_radius")
    has_radius = scan and isinstance(radius, float) and costmap.get("footprint", "[]") in ("", "[]")
    follow = f"action: {beside('follow_path')}, path: {COURSE}, goal: {_goal(values, plugin)}"
    command = "TwistStamped" if values.get("enable_stamped_cmd_vel") else "Twist"
    return Draft(
        subject=f"Nav2's {title} controller",
        node=server,
        ranges={f"{plugin}.{name}": each for name, each in ranges.items() if each},
        episode=[
            f"episode: {{{follow}}}",
            f"return: {{{follow}, reverse: true}}",
            "timeout: 120",
            *([f"cost: {{scan: {beside(scan)}}}  # its nearest reading is the clearance"] if scan else []),
        ],
        cost="time + 100 * path_error + 10 * smoothness",
        limits=[f"clearance >= {float(costmap['robot_radius']) + _MARGIN:.3g}"] if has_radius else [],
        hardware=[
            f"odometry: {beside(values.get('odom_topic', 'odom'))}",
            "pose: {type: tf}",
            f"map_frame: {scalar(map_frame)}",
            f"base_frame: {scalar(costmap.get('robot_base_frame', 'base_link'))}",
            f"command: {{type: {command}, topic: {beside('cmd_vel')}}}  # to stop the robot if Nav2 dies",
        ],
        course=COURSE,
        advice=[
            f"The robot drives {COURSE} and back. For a real one, put a free path in your map there.",
            *(
                [f"To tune {lacking} too, give each an unquoted number above 0 under {plugin}."]
                if lacking
                else []
            ),
        ],
    )


def _goal(values: Values, plugin: str) -> str:
    """Nav2 aborts a goal that names no checker, if it has several."""
    fields = [f"controller_id: {scalar(plugin)}"]
    for checker in ("goal_checker", "progress_checker"):
        if isinstance(names := values.get(f"{checker}_plugins"), list) and len(names) > 1:
            fields.append(f"{checker}_id: {scalar(names[0])}")
    return f"{{{', '.join(fields)}}}"


def _scan_topic(costmap: Values) -> str | None:
    layers = costmap.get("plugins")
    for layer in layers if isinstance(layers, list) else ():
        for source in str(costmap.get(f"{layer}.observation_sources", "")).split():
            if costmap.get(f"{layer}.{source}.data_type", "LaserScan") == "LaserScan":
                return str(costmap.get(f"{layer}.{source}.topic", source))
    return None


def is_known_controller_server(values: Values) -> bool:
    kinds = (str(each) for name, each in values.items() if name.endswith((".plugin", ".primary_controller")))
    return "controller_plugins" in values and any(kind.endswith(tuple(_CONTROLLERS)) for kind in kinds)
