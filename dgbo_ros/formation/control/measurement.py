"""What a vehicle's controller is told of its own state at a tick."""

from typing import NamedTuple

from dgbo_ros.robot.conversions import Quaternion, heading_of, quaternion_of
from dgbo_ros.robot.kinematics import State


class StateMeasurement(NamedTuple):
    """The pose (m, in the fleet's frame) and the speed (m/s), in the form of an odometry message.

    A run in one process uses this form too, so that it rounds exactly as a run over ROS does.
    """

    x: float
    y: float
    orientation: Quaternion
    speed: float
    passed: tuple[int, State] | None = None
    """A real vehicle's state is predicted over its delay. This is the last tick that it really measured."""

    @classmethod
    def of(cls, state: State, passed: tuple[int, State]) -> "StateMeasurement":
        position = state.position
        return cls(position.real, position.imag, quaternion_of(state.heading), state.speed, passed)

    @property
    def state(self) -> State:
        return State(complex(self.x, self.y), heading_of(self.orientation), self.speed)
