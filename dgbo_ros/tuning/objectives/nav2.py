"""What is particular to Nav2: whom its error codes blame, and what it cannot change at run time."""

from collections.abc import Iterable
from enum import Enum, auto

ERROR_NAMES = {
    first + index: name
    for first, names in {
        100: "UNKNOWN INVALID_CONTROLLER TF_ERROR INVALID_PATH PATIENCE_EXCEEDED FAILED_TO_MAKE_PROGRESS "
        "NO_VALID_CONTROL CONTROLLER_TIMED_OUT",
        **dict.fromkeys(
            (200, 300),
            "UNKNOWN INVALID_PLANNER TF_ERROR START_OUTSIDE_MAP GOAL_OUTSIDE_MAP START_OCCUPIED "
            "GOAL_OCCUPIED TIMEOUT NO_VALID_PATH NO_VIAPOINTS_GIVEN",
        ),
        500: "UNKNOWN INVALID_SMOOTHER TIMEOUT SMOOTHED_PATH_IN_COLLISION FAILED_TO_SMOOTH_PATH INVALID_PATH",
    }.items()
    for index, name in enumerate(names.split())
}
"""As in the results of FollowPath, ComputePathToPose, ComputePathThroughPoses and SmoothPath."""
_DRIVING_ERRORS = {104, 105, 106}
_PLANNING_ERRORS = {205, 206, 207, 208, 305, 306, 307, 308}
_ERRORS_OF_NODES = {
    "planner": _PLANNING_ERRORS,
    "global_costmap": _PLANNING_ERRORS,
    "smoother_server": {502, 503, 504},
}

DWB = "dwb_core::DWBLocalPlanner"
DWB_AT_RUN_TIME = (
    *(f"{limit}_{axis}" for limit in ("acc_lim", "decel_lim", "max_vel") for axis in ("x", "y", "theta")),
    *("min_vel_x", "min_vel_y", "min_speed_xy", "max_speed_xy", "min_speed_theta"),
)
"""DWB accepts new values for all its parameters, but uses only these."""


class Blame(Enum):
    SETTING = auto()
    CIRCUMSTANCES = auto()
    UNKNOWN = auto()


def blame_for(error_code: int, tuned_nodes: Iterable[str]) -> Blame:
    """For an aborted goal. A planner's errors count against the setting only if that is the planner's."""
    own = [codes for word, codes in _ERRORS_OF_NODES.items() if any(word in node for node in tuned_nodes)]
    if error_code in _DRIVING_ERRORS.union(*own):
        return Blame.SETTING
    return Blame.UNKNOWN if ERROR_NAMES.get(error_code, "UNKNOWN") == "UNKNOWN" else Blame.CIRCUMSTANCES
