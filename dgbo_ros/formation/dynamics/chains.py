"""From the processes' outputs in each step to positions over the horizon, differentiated by casadi.

A process enters by its value and slope at the given controls, which is all that a first derivative needs.
"""

from functools import cache

import casadi
from casadi import SX

from dgbo_ros.robot.kinematics import Bicycle, Kinematics


class _Chain:
    """Builds a casadi function of the state, the controls, and the inputs that each `processes` call adds.

    `within` is the share of a period after which its speed is taken: 0 for its start, 0.5 for its mean.
    """

    def __init__(self, horizon: int, period: float, within: float) -> None:
        self._state = SX.sym("state", 4)
        self._controls = SX.sym("controls", horizon, 2)
        self._given = SX.sym("given", horizon, 2)
        self._inputs = [self._state, self._controls]
        self._entropy = SX(0)
        gains = period * self._controls[:, 0]
        self.speeds = self._state[3] + casadi.cumsum(gains) - (1 - within) * gains
        self.steering = self._controls[:, 1]

    def processes(self, count: int, *columns: SX) -> SX:
        """The outputs (step, process) of `count` processes on these inputs, to first order.

        Their means, the means' slopes and the entropy's slopes become inputs of the function.
        """
        points = casadi.horzcat(*columns).T
        change = points - casadi.substitute(points, self._controls, self._given)
        width, horizon = points.shape
        tag = len(self._inputs)  # casadi.cse takes symbols of one name for the same
        means = SX.sym(f"means{tag}", horizon, count)
        slopes = SX.sym(f"slopes{tag}", width, horizon * count)
        entropy_slopes = SX.sym(f"entropy{tag}", width, horizon)
        self._inputs += [means, slopes, entropy_slopes]
        self._entropy += casadi.dot(entropy_slopes, change)
        return means + casadi.reshape(casadi.sum1(slopes * casadi.repmat(change, 1, count)), horizon, count)

    def directions(self, turns: SX) -> tuple[SX, SX]:
        """The cosine and sine of the heading before each step."""
        headings = self._state[2] + casadi.cumsum(turns) - turns
        return casadi.cos(headings), casadi.sin(headings)

    def function(self, moves_x: SX, moves_y: SX, turns: SX) -> casadi.Function:
        """Stacks x and y after each step, their Jacobian, the entropy's gradient, and the first heading."""
        sums = casadi.horzcat(
            self._state[0] + casadi.cumsum(moves_x), self._state[1] + casadi.cumsum(moves_y)
        )
        positions = casadi.vec(sums.T)
        controls = casadi.vec(self._controls)
        slopes = casadi.vec(casadi.jacobian(positions, controls)), casadi.gradient(self._entropy, controls)
        stacked = casadi.vertcat(positions, *slopes, self._state[2] + turns[0])
        stacked = casadi.densify(casadi.substitute(stacked, self._given, self._controls))
        return casadi.Function("chain", self._inputs, [casadi.cse(stacked)])


@cache
def world_chain(horizon: int, period: float, bicycle: Bicycle) -> casadi.Function:
    chain = _Chain(horizon, period, 0.0)
    forward, left, turns = bicycle.motion(period * chain.speeds, chain.steering, casadi)
    turns += chain.processes(1, chain.speeds, chain.steering)
    cosine, sine = chain.directions(turns)
    errors = chain.processes(2, cosine, sine, chain.speeds, chain.steering)
    moves = cosine * forward - sine * left + errors[:, 0], sine * forward + cosine * left + errors[:, 1]
    return chain.function(*moves, turns)


@cache
def body_chain(horizon: int, period: float, kinematics: Kinematics) -> casadi.Function:
    chain = _Chain(horizon, period, 0.5)
    errors = chain.processes(3, chain.speeds, chain.steering)
    scale = kinematics.error_scale(chain.speeds, period)
    nominal = kinematics.step(chain.speeds, chain.steering, period, casadi)
    forward, left, turns = (nominal[output] + scale * errors[:, output] for output in range(3))
    cosine, sine = chain.directions(turns)
    return chain.function(cosine * forward - sine * left, sine * forward + cosine * left, turns)
