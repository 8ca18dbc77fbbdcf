"""What one experiment leaves, and what it costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.demos.lane.settings import CostWeights
from dgbo_ros.robot.conversions import Twist

if TYPE_CHECKING:
    from dgbo_ros.demos.lane.controller import Observation


@dataclass(frozen=True, eq=False)
class DriveRecord:
    """The arrays are read-only, with one row for the start and one for the end of each step."""

    cost: float
    collision: bool
    solver_failures: int
    time: Array
    """In s."""
    pose: Array
    """Columns: the front wheel's x and y (m), and the heading (rad), which has no jumps."""
    speed: Array
    """The front wheel's (m/s), over the step that ends at this row."""
    steering_angle: Array
    """In rad, over the step that ends at this row."""
    obstacles: Array
    """Rows × obstacles × 2: the x and y (m) of each one's front."""

    exchanges: Sequence[tuple["Observation", Twist]] = ()
    """What the controller was given in each step, and what it asked for."""

    def __post_init__(self) -> None:
        for array in (self.time, self.pose, self.speed, self.steering_angle, self.obstacles):
            array.setflags(write=False)

    @property
    def numbers(self) -> dict[str, float]:
        """The cost and the metrics, in m/s and rad."""
        return {
            "cost": self.cost,
            "mean_speed": float(self.speed[1:].mean()),
            "speed_deviation": float(self.speed[1:].std()),
            "steering": float(np.abs(self.steering_angle[1:]).mean()),
            "collision": float(self.collision),
        }


def drive_cost(
    speed: Array, steering_angle: Array, collision: bool, reference_speed: float, weights: CostWeights
) -> float:
    """Equations 19 and 20 of the D-GLIS paper: -2.5 for a steady, straight drive, and at most 2.5."""
    speed_variation = float(np.mean(np.abs(speed - reference_speed))) / reference_speed
    steering_variation = float(np.mean(np.abs(steering_angle))) / 0.1
    total = weights.speed * speed_variation + weights.steering * steering_variation
    if collision:
        total += weights.collision
    return 5 * (1 - math.exp(-total)) - 2.5
