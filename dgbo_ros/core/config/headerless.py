"""The columns of the tools that write poses without a header."""

import math

from dgbo_ros.core.config.cells import readings_of

_HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_POSE_FIELDS = [*(f"position.{axis}" for axis in "xyz"), *(f"orientation.{axis}" for axis in "xyzw")]
_TWIST_FIELDS = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
_COVARIANCE = ["covariance"] * 36
_ECHOED_MESSAGES = (
    [*_HEADER, "child_frame_id", *_POSE_FIELDS, *_COVARIANCE, *_TWIST_FIELDS, *_COVARIANCE],  # Odometry
    [*_HEADER, *_POSE_FIELDS],  # PoseStamped
    [*_HEADER, *_POSE_FIELDS, *_COVARIANCE],  # PoseWithCovarianceStamped
)


def name_columns(cells: list[str]) -> list[str] | None:
    """The names for a row of `ros2 topic echo --csv` or of a TUM trajectory, which have no header."""
    cells = cells if cells[-1] else cells[:-1]
    for names in _ECHOED_MESSAGES:
        if len(cells) == len(names) and not readings_of(cells[2]):
            return names
    quaternion = [value for cell in cells[4:] for value in list(readings_of(cell).values())[:1]]
    if len(cells) == 8 and abs(math.hypot(*quaternion) - 1) < 1e-3:
        return ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]
    return None
